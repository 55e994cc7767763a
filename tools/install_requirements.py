"""Install the dependencies in pyproject.toml, and those of the extras named, into this Python."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    from pip._vendor import tomli as tomllib

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra in sys.argv[1:]:
    requirements += project["optional-dependencies"][extra]
# GNU Radio's bindings work only with the NumPy they were built for, so pip must not replace it.
requirements.append(f"numpy=={importlib.metadata.version('numpy')}")
sys.exit(subprocess.call([sys.executable, "-m", "pip", "install", *requirements]))
