"""What Quipper's names of gates and classical functions stand for."""

import functools
import math
from collections.abc import Callable

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, modifiers
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate

GATES = {
    **dict.fromkeys(("not", "X", "x", "multinot"), "x"),
    **dict.fromkeys(("H", "hadamard"), "h"),
    **{name: name.lower() for name in "YZST"},
    **{name: name for name in ("E", "W", "YY", "iX", "omega", "swap")},
    "V": "sxdg",
}

OLD_KEYWORDS = {"QNot": "not", "QHad": "H", "QMultinot": "multinot", "QSwap": "swap", "QW": "W"}

# The gate of the table, and its angle for Quipper's parameter. Each is written on one wire.
ROTATIONS: dict[str, tuple[str, Callable[[float], float]]] = {
    "exp(-i%Z)": ("rz", lambda t: 2 * t),
    "R(2pi/%)": ("p", lambda divisor: math.tau / divisor if divisor else math.nan),
    "Rz(%)": ("rz", lambda t: t),
    "T(%)": ("p", lambda t: -t),
    "G(%)": ("gphase", lambda t: -t),
    "exp(% pi i)": ("gphase", lambda t: math.pi * t),
}

# How many inputs each function takes, where that is fixed, and its value.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    "xor": (None, lambda *bits: ex.modulo(ex.add(*bits), 2)),
    "and": (None, ex.all_of),
    "or": (None, ex.any_of),
    "not": (1, ex.negate),
    "eq": (2, ex.equal),
    "if": (3, ex.choose),
}


@functools.lru_cache(maxsize=4096)
def adjoint(gate: Gate) -> Gate:
    """The inverse of a gate named above, from the gate table where it is there."""
    if gate.parameters:
        return gates.standard(gate.name, -gate.parameters[0])
    inverse = modifiers.adjoint(gate)
    return gates.standard(inverse.name) if inverse.name in gates.TABLE else inverse
