"""Runs a generated QT flowgraph: FILE PICTURE [STATEMENT].

Prints its probe's error rate over 200,000 bits. Given a statement, which sees the flowgraph as
`tb`, it runs that and prints the rate again.
"""

import runpy
import sys
import time
from pathlib import Path

from PyQt5 import Qt

path, picture = Path(sys.argv[1]), sys.argv[2]
application = Qt.QApplication([])
tb = runpy.run_path(str(path))[path.stem]()
tb.resize(900, 600)
tb.start()
tb.show()
for statement in ["", *sys.argv[3:]]:
    exec(statement)
    tb.probe.reset()
    while tb.probe.bits() < 200_000:
        application.processEvents()
        time.sleep(0.01)
    print(tb.probe.ber())
tb.grab().save(picture)
tb.stop()
tb.wait()
