"""The one gate table.

In every matrix the first target is the most significant bit. Lower-case names have Qiskit's matrices, phases
included. The others are Quipper's gates that have no counterpart there.
"""

import cmath
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpmc_bridge.circuit.angles import Angle
from qpmc_bridge.errors import BridgeError, Place

Matrix = NDArray[np.complex128]
TOLERANCE = 1e-9

# Frameworks accept matrices that are unitary to about this much, such as ones typed with eight digits.
_ROUNDING = 1e-7


class Symbolic(NamedTuple):
    """The gate exp(-i a generator / 2), where a is the sum of the unknowns, each times its coefficient.

    The generator is Hermitian, and its Pauli terms commute with each other.
    """

    generator: Matrix
    terms: Mapping[str, float]


@dataclass(eq=False, slots=True)
class Gate:
    """A small named matrix. Gates with one name may differ: nothing looks a Gate up by its name.

    The matrix of a symbolic gate is NaN wherever it can be other than zero, so it never gives a wrong number.
    """

    name: str
    matrix: Matrix
    parameters: tuple[float, ...] = ()
    symbolic: Symbolic | None = None

    def __str__(self) -> str:
        if self.symbolic:
            return f"{self.name}({Angle(0.0, self.symbolic.terms)!s})"
        return (
            f"{self.name}({', '.join([f'{p:.6g}' for p in self.parameters])})"
            if self.parameters
            else self.name
        )


class Entry(NamedTuple):
    targets: int
    parameters: int
    rows: Callable[..., Any]


def _phase(angle: float) -> complex:
    return cmath.exp(1j * angle)


def _u(theta: float, phi: float, lam: float, gamma: float = 0) -> list[list[complex]]:
    cos, sin = math.cos(theta / 2) * _phase(gamma), math.sin(theta / 2) * _phase(gamma)
    return [[cos, -_phase(lam) * sin], [_phase(phi) * sin, _phase(phi) * _phase(lam) * cos]]


def _r(theta: float, phi: float) -> list[list[complex]]:
    cos, sin = math.cos(theta / 2), -1j * math.sin(theta / 2)
    return [[cos, _phase(-phi) * sin], [_phase(phi) * sin, cos]]


def _fixed(rows: Any) -> Entry:
    return Entry(len(np.asarray(rows)).bit_length() - 1, 0, lambda: rows)


def _rotation(first: Matrix, second: Matrix) -> Entry:
    axis, one = np.kron(first, second), np.eye(4)
    return Entry(2, 1, lambda theta: math.cos(theta / 2) * one - 1j * math.sin(theta / 2) * axis)


_H = math.sqrt(0.5)
_X, _Y, _Z = (np.array(m, complex) for m in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]))

TABLE: dict[str, Entry] = {
    "gphase": Entry(0, 1, lambda angle: [[_phase(angle)]]),
    "id": _fixed(np.eye(2)),
    "x": _fixed(_X),
    "y": _fixed(_Y),
    "z": _fixed(_Z),
    "h": _fixed([[_H, _H], [_H, -_H]]),
    "s": _fixed([[1, 0], [0, 1j]]),
    "sdg": _fixed([[1, 0], [0, -1j]]),
    "t": _fixed([[1, 0], [0, _H + _H * 1j]]),
    "tdg": _fixed([[1, 0], [0, _H - _H * 1j]]),
    "sx": _fixed([[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]]),
    "sxdg": _fixed([[0.5 - 0.5j, 0.5 + 0.5j], [0.5 + 0.5j, 0.5 - 0.5j]]),
    "p": Entry(1, 1, lambda lam: [[1, 0], [0, _phase(lam)]]),
    "rx": Entry(1, 1, lambda theta: _r(theta, 0)),
    "ry": Entry(1, 1, lambda theta: _u(theta, 0, 0)),
    "rz": Entry(1, 1, lambda lam: [[_phase(-lam / 2), 0], [0, _phase(lam / 2)]]),
    "r": Entry(1, 2, _r),
    "u": Entry(1, 3, _u),
    "u_phased": Entry(1, 4, _u),  # exp(i gamma) u: the target of cu, and OpenQASM 3's U, u2 and u3
    "swap": _fixed(np.eye(4)[[0, 2, 1, 3]]),
    "iswap": _fixed([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
    "dcx": _fixed(np.eye(4)[[0, 2, 3, 1]]),
    "ecr": _fixed(_H * (np.kron(_X, np.eye(2)) - np.kron(_Y, _X))),
    "rxx": _rotation(_X, _X),
    "ryy": _rotation(_Y, _Y),
    "rzz": _rotation(_Z, _Z),
    "rzx": _rotation(_Z, _X),
    "E": _fixed([[-0.5 + 0.5j, 0.5 + 0.5j], [-0.5 + 0.5j, -0.5 - 0.5j]]),
    "W": _fixed([[1, 0, 0, 0], [0, _H, _H, 0], [0, _H, -_H, 0], [0, 0, 0, 1]]),
    "YY": _fixed([[_H, _H * 1j], [_H * 1j, _H]]),
    "iX": _fixed(1j * _X),
    "omega": _fixed((_H + _H * 1j) * np.eye(2)),
}

# The usual names of controlled gates: the gate of TABLE, and how many controls come before its targets.
CONTROLLED: dict[str, tuple[str, int]] = {
    **{
        f"c{name}": (name, 1)
        for name in ("x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz", "swap")
    },
    "cu": ("u_phased", 1),
    "cu1": ("p", 1),
    "cu3": ("u", 1),
    "ccx": ("x", 2),
    "ccz": ("z", 2),
    "c3x": ("x", 3),
    "c3sx": ("sx", 3),
    "c4x": ("x", 4),
}

PROJECTORS = tuple(Gate(f"M{bit}", np.diag([1 - bit, bit]).astype(complex)) for bit in (0, 1))
RESET = (PROJECTORS[0], Gate("lower", np.array([[0, 1], [0, 0]], complex)))


@functools.lru_cache(maxsize=4096)
def standard(name: str, *parameters: float) -> Gate:
    """A gate of TABLE. The caller has checked that the parameters are finite."""
    return Gate(name, np.array(TABLE[name].rows(*parameters), complex), parameters)


def unitary(name: str, rows: ArrayLike, place: Place) -> Gate:
    """A user's matrix as a gate, refused unless it is unitary up to rounding."""
    return kraus(name, [rows], place)[0]


def kraus(name: str, operators: list[Any], place: Place, slack: float = 0) -> tuple[Gate, ...]:
    """A user's Kraus operators as gates, refused unless they preserve the trace up to rounding, or `slack`."""
    try:
        stack = np.array(operators, complex)
    except (TypeError, ValueError):
        raise BridgeError(f"'{name}' must be given by square matrices of numbers", place) from None
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or stack.shape[1].bit_count() != 1:
        raise BridgeError(f"'{name}' has shape {stack.shape[1:]}, but n qubits need 2^n by 2^n", place)
    tall = stack.reshape(-1, stack.shape[2])
    with np.errstate(all="ignore"):
        excess = tall.conj().T @ tall - np.eye(tall.shape[1])
    error = np.abs(excess).max()
    if not error <= max(_ROUNDING, min(slack, 1e-3)):
        fault = "is not unitary" if len(stack) == 1 else "does not preserve the trace"
        raise BridgeError(f"'{name}' {fault} (off by {error:.2g}); correct it or give more digits", place)
    for _ in range(4):  # towards the nearest exact one, or the rounding would leak probability
        if np.abs(excess).max() > 1e-14:
            stack = stack - stack @ excess / 2
            tall = stack.reshape(tall.shape)
            excess = tall.conj().T @ tall - np.eye(tall.shape[1])
    return tuple(Gate(name if len(stack) == 1 else f"{name}_{at}", m) for at, m in enumerate(stack))
