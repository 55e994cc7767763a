"""Runs a generated QT flowgraph: FILE PICTURE [STATEMENT ...].

Prints its probe's error rate over 200,000 bits. Then it runs each statement, and prints the rate
again. A statement sees the flowgraph as `tb`, and may call `wait_until`.
"""

import runpy
import sys
import time
from pathlib import Path

from PyQt5 import Qt


def wait_until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)


path, picture = Path(sys.argv[1]), sys.argv[2]
application = Qt.QApplication([])
program = runpy.run_path(str(path))
tb = program[path.stem]()
if snippets := program.get("snippets_main_after_init"):
    snippets(tb)
tb.resize(1000, 760)
tb.start()
tb.show()
for statement in ["", *sys.argv[3:]]:
    exec(statement)
    tb.probe.reset()
    wait_until(lambda: tb.probe.bits() >= 200_000)
    print(tb.probe.ber())
tb.grab().save(picture)
tb.stop()
tb.wait()
