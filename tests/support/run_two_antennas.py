"""Runs the generated example of two antennas: FILE PICTURE.

Prints how many frames arrive in two seconds with both antennas, with one, and with both again.
"""

import runpy
import sys
import time

from PyQt5 import Qt


def good_after(stream_s):
    end = example.switch.nitems_written(0) + stream_s * example.samp_rate
    while example.receiver.nitems_read(1) < end:
        application.processEvents()
        time.sleep(0.02)
    return example.probe.counts().good


application = Qt.QApplication([])
example = runpy.run_path(sys.argv[1])["two_antennas"]()
example.start()
example.show()
for use_both in (1, 0, 1):
    example.set_use_both(use_both)
    before = good_after(0.5)  # by when the frames from before the switch are out
    print(good_after(2) - before)
example.grab().save(sys.argv[2])
example.stop()
example.wait()
