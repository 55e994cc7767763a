"""Bit error rates through real radios: one radio sends the signal of all users of a sweep.

`plan` says what a test holds, and `layout` cuts it into blocks, each behind one of the `markers`.
`sending` makes its samples. `capture` finds the blocks again, `alignment` undoes the radios'
offsets, and `measuring` hands the result to the simulator's own detectors.
"""
