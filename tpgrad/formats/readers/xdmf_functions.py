"""XDMF's functions of arrays: arithmetic, and `JOIN`. They are parsed, and never run as code."""

from __future__ import annotations

import ast
import re
from typing import Any

import numpy as np

from tpgrad.arrays import Array
from tpgrad.errors import TpgradError
from tpgrad.formats.readers.series import BY_PARAVIEW

_OPERATORS: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.USub: np.negative, ast.UAdd: np.positive}
_CALLS = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")}
_CALLS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
# No file has a longer term, and one that long cannot exhaust the parser's stack.
LONGEST = 400


def evaluated(function: str, arrays: list[Array]) -> Array:
    """`JOIN($0, 2*$1)` makes its terms components, and `JOIN($0; $1)` puts them in turn."""
    text = "".join(function.split()).lower()
    inner = re.fullmatch(r"join\((.*)\)", text)
    if inner and "," in text and ";" in text:
        raise _unsupported(function)
    parts = [
        _term(term, function, arrays) for term in (re.split("[,;]", inner[1]) if inner else [text])
    ]
    if not inner:
        return parts[0]
    if ";" in text:
        return np.concatenate(parts, axis=None)
    # The grid checks the shape, so the components keep theirs.
    return np.stack(_alike(parts, function), axis=-1)


def _term(text: str, function: str, arrays: list[Array]) -> Array:
    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return number if abs(number) < 2**31 else float(str(number))
            case ast.Name(name) if re.fullmatch(r"_[0-9]+", name):
                if int(name[1:]) >= len(arrays):
                    raise TpgradError(f"its function {function} has only {len(arrays)} items")
                return arrays[int(name[1:])]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                pair = [np.asarray(value(side), float) for side in (left, right)]
                return _OPERATORS[type(sign)](
                    *(_alike(pair, function) if all(p.ndim for p in pair) else pair)
                )
            case ast.Call(ast.Name(name), [argument], []) if name in _CALLS:
                return _CALLS[name](value(argument))
        raise _unsupported(function)

    if len(text) > LONGEST or "$" not in text:
        raise _unsupported(function)
    try:
        tree = ast.parse(text.replace("$", "_"), mode="eval")
    except (SyntaxError, ValueError):
        raise _unsupported(function) from None
    with np.errstate(all="ignore"):
        return np.atleast_1d(value(tree.body))


def _alike(parts: list[Array], function: str) -> list[Array]:
    """The arrays in their one shape, or else flat."""
    if len({part.size for part in parts}) > 1:
        raise TpgradError(f"the items of its function {function} differ in length")
    return parts if len({part.shape for part in parts}) == 1 else [part.ravel() for part in parts]


def _unsupported(function: str) -> TpgradError:
    return TpgradError(f"its function {function[:80]} is not supported; {BY_PARAVIEW}")
