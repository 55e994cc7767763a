"""The type stubs against the signatures that pybind11 writes into each binding's docstring."""

import ast
import importlib
import re

import pytest

from support import ROOT

STUBS = sorted((ROOT / "python/mucss").glob("_*.pyi"))

#: What may stand in a stub for each element type of a bound array.
ARRAY_ALIASES = {
    "Samples": "complex64",
    "Symbols": "uint8",
    "Floats": "float64",
    "Integers": "int64",
}


def split_arguments(text):
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip() not in ("", "*", "/")]


def bound_signature(function):
    """Names and types of the arguments after `self`, and the type returned."""
    arguments, result = re.match(r"\w+\((.*)\) -> (.*)", function.__doc__).groups()
    pairs = [argument.split(" = ")[0].split(": ", 1) for argument in split_arguments(arguments)]
    return [pair for pair in pairs if pair[0] != "self"], result


def agrees(annotation, bound):
    """Plain types and arrays' element types must match. pybind11 says too little of the rest."""
    stated, lower = ast.unparse(annotation), bound.lower()
    if stated in ("int", "float", "bool", "str", "None"):
        return bound in (stated, "object") or f"supports{stated}" in lower
    if stated in ARRAY_ALIASES:
        return ARRAY_ALIASES[stated] in bound
    return bound not in ("int", "float", "bool", "None") or stated == "Any"


def differences(body, bound):
    """Between the statements of a stub, or of a class in it, and what they describe."""
    stated = {}
    for node in body:
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            stated[node.name] = node
        elif isinstance(node, ast.AnnAssign | ast.Assign):
            stated[(node.target if isinstance(node, ast.AnnAssign) else node.targets[0]).id] = node
    public = {name for name in vars(bound) if not name.startswith("_")}
    if "->" in (getattr(vars(bound).get("__init__"), "__doc__", None) or ""):
        public.add("__init__")
    yield from (f"{name} is not in the stub" for name in public - stated.keys())
    yield from (f"{name} is not bound" for name in stated.keys() - public if name[0] != "_")

    for name in public & stated.keys():
        node, value = stated[name], getattr(bound, name)
        if isinstance(node, ast.ClassDef):
            bases = [base.__name__ for base in value.__bases__ if "pybind11" not in base.__name__]
            if bases != [ast.unparse(base) for base in node.bases]:
                yield f"{name} derives from {bases}"
            yield from (f"{name}.{each}" for each in differences(node.body, value))
        elif isinstance(node, ast.FunctionDef) and not isinstance(value, property):
            if not same_signature(node, value):
                yield f"{name} is bound as {value.__doc__.splitlines()[0]}"
        elif isinstance(node, ast.AnnAssign):
            kind = re.fullmatch(r"(?:ClassVar\[)?(int|float|str)\]?", ast.unparse(node.annotation))
            if kind and not isinstance(value, property) and type(value).__name__ != kind[1]:
                yield f"{name} is {value!r}"


def same_signature(node, function):
    arguments, result = bound_signature(function)
    stated = [each for each in node.args.posonlyargs + node.args.args if each.arg != "self"]
    stated += node.args.kwonlyargs
    if len(arguments) == len(stated) + 1 and arguments[0][1].startswith("gnuradio."):
        arguments = arguments[1:]  # `self`, under another name
    return (
        len(stated) == len(arguments)
        and agrees(node.returns, result)
        and all(
            agrees(own.annotation, kind)
            and (own.arg == name or own in node.args.posonlyargs or re.fullmatch(r"arg\d+", name))
            for own, (name, kind) in zip(stated, arguments, strict=True)
        )
    )


@pytest.mark.parametrize("stub", STUBS, ids=lambda stub: stub.stem)
def test_a_stub_matches_its_bindings(stub):
    module = importlib.import_module(f"gnuradio.mucss.{stub.stem}")
    assert list(differences(ast.parse(stub.read_text()).body, module)) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("KNOT_COUNT: int", ""),
        ("KNOT_COUNT: int", "KNOT_COUNT: str"),
        ("def simd_path()", "def gone() -> None: ...\ndef simd_path()"),
        ("variance: float, /) -> Samples", "/) -> Samples"),
        ("variance: float, /) -> Samples", "variance: float, /) -> Symbols"),
        ("rounds: int", "rounds: bool"),
        ("rounds: int", "passes: int"),
    ],
)
def test_a_wrong_stub_is_noticed(right, wrong):
    text = (ROOT / "python/mucss/_kernels.pyi").read_text().replace(right, wrong)
    assert list(
        differences(ast.parse(text).body, importlib.import_module("gnuradio.mucss._kernels"))
    )
