"""From users' symbols to the samples that a receiver hears.

Every stage here and in `detection` has one life cycle: `process` any number of pieces, `flush` at
the end of the stream, and `reset` to begin another. How the input is cut never changes the output.
"""
