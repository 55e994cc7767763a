"""Imports point one way, and only blocks and flowgraph builders import GNU Radio."""

import ast

import pytest

from support import ROOT

PACKAGE = ROOT / "python/mucss"
LAYERS = [
    "waveform",
    "theory",
    "channel",
    "detection",
    "packet",
    "measurement",
    "recordings",
    "blocks",
    "sim",
    "plots",
    "reproduction",
    "bench",
    "cli",
]


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if (PACKAGE / layer).is_dir()])
def test_a_layer_imports_only_those_before_it(layer):
    forbidden = set(LAYERS[LAYERS.index(layer) + 1 :])
    if "blocks" in forbidden:
        forbidden |= {"gnuradio", "pmt"}
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None)
                names = [module] if module else [alias.name for alias in node.names]
                assert not forbidden & {name.split(".")[0] for name in names}, path
