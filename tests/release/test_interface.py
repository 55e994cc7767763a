"""What was written against the first release still means the same."""

import json

import pytest
from gnuradio import mucss
from release import interface

PINNED = json.loads((interface.SNAPSHOT / "interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# This default is the version that is running.
for _parameter in PINNED["names"]["sim"]["Results"]:
    if _parameter[0] == "software_version":
        _parameter[2] = repr(mucss.__version__)


def broken_calls(old, new):
    """How a call that suits the signature `old` could fail, or mean something else, with `new`."""
    faults = []
    old_order, new_order = ([name for name, kind, _ in s if kind in POSITIONAL] for s in (old, new))
    if new_order[: len(old_order)] != old_order:
        faults.append(f"the order was {old_order}, and is {new_order}")
    new_defaults = {name: default for name, _, default in new}
    has_keywords = any(kind == "VAR_KEYWORD" for _, kind, _ in new)
    for name, kind, default in old:
        if kind == "VAR_KEYWORD" and has_keywords:
            continue
        if name not in new_defaults:
            faults.append(f"{name} is gone")
        elif default is not None and new_defaults[name] != default:
            faults.append(f"{name} defaulted to {default}, and now to {new_defaults[name]}")
    old_names = [name for name, _, _ in old]
    for name, kind, default in new:
        if name not in old_names and default is None and not kind.startswith("VAR"):
            faults.append(f"{name} is new and required")
    return faults


@pytest.mark.parametrize(
    ("changed", "is_broken"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, False),
        (lambda a=0, b=1: 0, False),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, b=1, *, c: 0, True),
        (lambda a: 0, True),
    ],
)
def test_additions_pass_and_changes_do_not(changed, is_broken):
    old = interface.signature(lambda a, b=1: 0)
    assert bool(broken_calls(old, interface.signature(changed))) == is_broken


def assert_kept(pinned, owner):
    for name, old in pinned.items():
        value = getattr(owner, name)
        if old is not None:
            assert broken_calls(old, interface.signature(value)) == [], name


@pytest.mark.parametrize("module", PINNED["names"])
def test_public_names_and_their_arguments(module):
    assert set(PINNED["names"][module]) <= set(interface.MODULES[module].__all__)
    assert_kept(PINNED["names"][module], interface.MODULES[module])


def test_methods_and_fields():
    for pinned, example in zip(
        PINNED["members"].values(), interface.examples().values(), strict=True
    ):
        assert_kept(pinned, example)


@pytest.mark.parametrize("command", PINNED["flags"])
def test_flags(command):
    pinned, flags = PINNED["flags"][command], interface.flags(command)
    for flag, old in pinned.items():
        new = flags[flag]
        assert new["takes_a_value"] == old["takes_a_value"], flag
        # A default of None is filled in later; test_files.py checks what it comes to.
        assert old["default"] in (None, new["default"]), flag
        assert not new["choices"] or set(old["choices"] or ()) <= set(new["choices"]), flag
    for flag, new in flags.items():
        assert not new["required"] or pinned[flag]["required"], flag


@pytest.mark.parametrize("command", PINNED["json_keys"])
def test_json_keys(command):
    keys = interface.json_keys(interface.JSON_COMMANDS[command])
    assert set(PINNED["json_keys"][command]) <= set(keys)


def test_grc_parameters_and_ports():
    blocks = interface.grc_blocks()
    for block, pinned in PINNED["grc"].items():
        for name, old in pinned["parameters"].items():
            new = blocks[block]["parameters"][name]
            assert new["default"] == old["default"], (block, name)
            assert not new["options"] or set(old["options"] or ()) <= set(new["options"])
        for side in ("inputs", "outputs"):
            assert pinned[side].items() <= blocks[block][side].items(), block
