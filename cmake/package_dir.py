"""Print the folder, relative to an install prefix, from which this Python imports packages."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in [*site.getsitepackages(), site.getusersitepackages()]]
below_prefix = [folder.relative_to(prefix) for folder in searched if folder.parents[2] == prefix]
conventional = Path(f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages")
print(below_prefix[0] if below_prefix else conventional)
