"""Classical values of many branches at once. A column is an array, or one int that all branches share."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError

Column = Any
Index = NDArray[np.intp]

_CHUNK = 2**18  # rows at a time, so that intermediate values stay small beside the state


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: functools.reduce(function, args)


def _partial(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """All arguments are computed, needed or not, so a fault is a NaN that spreads unless a condition masks it."""

    def guarded(*args: Any) -> Any:
        if any(arg != arg for arg in args):
            if name == "if" and args[0] == args[0]:
                return function(*args)
            decisive = {"and": 0, "or": 1}.get(name)
            return decisive if decisive in args else math.nan
        try:
            return function(*args)
        except (ArithmeticError, ValueError):
            return math.nan

    return guarded


def _members(values: Column, mask: int) -> Column:
    size = mask.bit_length()
    table = np.frombuffer(mask.to_bytes(size // 8 + 1, "little"), np.uint8)
    at = np.where((values >= 0) & (values < size), values, size)  # the bit after the last is 0
    return table[at >> 3].astype(np.int64) >> (at & 7) & 1


_SCALAR: dict[str, Callable[..., Any]] = {
    "+": _fold(operator.add),
    "*": operator.mul,
    "div": operator.floordiv,
    "mod": operator.mod,
    "bits": lambda *bits: sum(bit << at for at, bit in enumerate(bits)),
    "=": lambda a, b: (a == b) * 1,
    "<": lambda a, b: (a < b) * 1,
    "member": lambda value, mask: mask >> value & 1 if value >= 0 else 0,
    "not": lambda a: 1 - a,
    "and": _fold(operator.and_),
    "or": _fold(operator.or_),
    "if": lambda test, then, otherwise: then if test else otherwise,
    **ex.REAL_FUNCTIONS,
}
_REAL = {name: _partial(name, function) for name, function in _SCALAR.items()}
_ARRAY: dict[str, Callable[..., Any]] = {
    **_SCALAR,
    "if": np.where,
    "member": _members,
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
}


@functools.lru_cache(maxsize=2**14)
def _plan(expression: Expr) -> tuple[list[Expr], bool]:
    parts = ex.subexpressions(expression)
    numbers = [
        expression,
        *(arg for part in parts for arg in part.args[: 1 if part.op == "member" else None]),
    ]
    return parts, all(part.is_integer and max(part.high, -part.low) < 2**62 for part in numbers)


def evaluate(expression: Expr, columns: Mapping[Wire, Column]) -> Column:
    """A variable with no column is 0."""
    if not expression.args:
        return columns.get(expression, 0) if isinstance(expression, ex.Variable) else expression.low
    parts, fits = _plan(expression)
    given: dict[Expr, Column] = {variable: columns.get(variable, 0) for variable in expression.variables}
    arrays = {variable: column for variable, column in given.items() if isinstance(column, np.ndarray)}
    if not arrays:
        return _run(parts, given, _SCALAR if fits else _REAL)
    rows = len(next(iter(arrays.values())))
    if not fits:  # Python's own numbers, a row at a time
        lists = zip(*(column.tolist() for column in arrays.values()), strict=True)
        values = [_run(parts, given | dict(zip(arrays, row, strict=True)), _REAL) for row in lists]
        return np.array(values, dtype_for(expression))
    result: Column = np.empty(rows, dtype_for(expression))
    for start in range(0, rows, _CHUNK):
        chunk = {v: column[start : start + _CHUNK].astype(np.int64) for v, column in arrays.items()}
        result[start : start + _CHUNK] = _run(parts, given | chunk, _ARRAY)
    return result


def _run(parts: list[Expr], values: dict[Expr, Any], functions: dict[str, Callable[..., Any]]) -> Any:
    for part in parts:
        if part.args:
            values[part] = functions[part.op](*[values[arg] for arg in part.args])
        elif part.op == "const":
            values[part] = part.low
    result = values[parts[-1]]
    if functions is _REAL and result != result:
        raise BridgeError("an expression has no value: it divides by zero or leaves a function's domain")
    return result


def dtype_for(wire: Wire | Expr) -> type:
    if isinstance(wire, int) or ex.is_truth_value(wire):
        return np.int8
    return np.int64 if wire.is_integer and max(wire.high, -wire.low) < 2**62 else object


def spread(wire: Wire, column: Column, rows: int) -> Any:
    return column if isinstance(column, np.ndarray) else np.full(rows, column, dtype_for(wire))


def settled(column: Column) -> Column:
    """One int where all rows agree."""
    if (
        isinstance(column, np.ndarray)
        and len(column)
        and column[0] == column[-1]
        and (column == column[0]).all()
    ):
        return int(column[0])
    return column


def groups(columns: Iterable[Column], rows: int) -> tuple[Index, Index]:
    """An order of the rows that brings equal ones together, and where in it each group starts."""
    code, span = np.zeros(rows, np.int64), 1
    for column in columns:
        if isinstance(column, np.ndarray):
            digits = column if column.dtype == np.int8 else np.unique(column, return_inverse=True)[1]
            base = int(digits.max()) + 1
            if span * base > 2**62:
                code, span = np.unique(code, return_inverse=True)[1], rows
            code, span = code * base + digits, span * base
    order = np.argsort(code, kind="stable")
    return order, np.flatnonzero(np.diff(code[order], prepend=-1))
