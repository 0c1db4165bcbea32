"""The built-in gates and the two standard includes, in terms of the gate table."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qpmc_bridge.circuit import gates

Angles = Callable[..., Sequence[Any]]


class Step(NamedTuple):
    """A gate of the table, after `controls` controls.

    `angles` makes its parameters from the caller's, and `positions` picks its qubits. None passes them on.
    """

    gate: str
    controls: int = 0
    angles: Angles | None = None
    positions: tuple[int, ...] | None = None


class LibraryGate(NamedTuple):
    parameters: int
    qubits: int
    steps: tuple[Step, ...]
    size: int = 1


def _same(name: str) -> LibraryGate:
    gate, controls = gates.CONTROLLED.get(name, (name, 0))
    entry = gates.TABLE[gate]
    return LibraryGate(entry.parameters, controls + entry.targets, (Step(gate, controls),))


def _single(parameters: int, gate: str, angles: Angles) -> LibraryGate:
    return LibraryGate(parameters, 1, (Step(gate, 0, angles),))


def _u3(theta: Any, phi: Any, lam: Any) -> tuple[Any, ...]:
    return theta, phi, lam, (phi + lam) * -0.5


_SHARED = {
    name: _same(name)
    for name in (
        "id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "p", "rx", "ry", "rz", "swap",
        "cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "cu", "ccx", "cswap",
        "sxdg",  # not in stdgates.inc, but Cirq's export takes it to be
    )
} | {"u1": _same("p")}  # fmt: skip

DELAY = _single(1, "id", lambda _: ())

INCLUDES = {
    "qelib1.inc": {
        **_SHARED,
        **{name: _same(name) for name in ("u", "cu1", "cu3", "csx", "rxx", "rzz", "c3x", "c4x")},
        "u0": DELAY,
        "u2": _single(2, "u", lambda phi, lam: (math.pi / 2, phi, lam)),
        "u3": _same("u"),
        "c3sqrtx": _same("c3sx"),
        "rccx": LibraryGate(0, 3, (Step("z", 1, None, (0, 2)), Step("iX", 2))),
        "rc3x": LibraryGate(0, 4, (Step("rz", 2, lambda: (-math.pi,), (0, 1, 3)), Step("iX", 3))),
    },
    "stdgates.inc": {
        **_SHARED,
        "CX": _same("cx"),
        "phase": _same("p"),
        "cphase": _same("cp"),
        "u2": _single(2, "u_phased", lambda phi, lam: _u3(math.pi / 2, phi, lam)),
        "u3": _single(3, "u_phased", _u3),
    },
}

BUILT_IN = {
    2: {"U": _same("u"), "CX": _same("cx")},
    3: {
        "U": _single(3, "u_phased", lambda theta, phi, lam: (theta, phi, lam, theta * 0.5)),
        "gphase": _same("gphase"),
    },
}
