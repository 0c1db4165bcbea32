"""Cirq's gates and channels as small matrices, from the gate table wherever they are in it."""

import cmath
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import BridgeError, Place

SMALL = 3  # qubits: up to here a matrix is the plainest form of a gate, and beyond it a decomposition is

_X, _Y, _Z = cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate

# Classes are matched exactly, since a subclass can mean anything. Each has a family and a number of controls.
FAMILIES: dict[type, tuple[type, int]] = {
    **dict.fromkeys((_X, type(cirq.X), cirq.Rx), (_X, 0)),
    **dict.fromkeys((_Y, type(cirq.Y), cirq.Ry), (_Y, 0)),
    **dict.fromkeys((_Z, type(cirq.Z), cirq.Rz), (_Z, 0)),
    **{kind: (kind, 0) for kind in (cirq.HPowGate, cirq.SwapPowGate, cirq.ISwapPowGate)},
    **{kind: (kind, 0) for kind in (cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate)},
    cirq.MSGate: (cirq.XXPowGate, 0),
    cirq.CXPowGate: (_X, 1),
    cirq.CZPowGate: (_Z, 1),
    cirq.CCXPowGate: (_X, 2),
    cirq.CCZPowGate: (_Z, 2),
}
_BY_EXPONENT: dict[tuple[type, float], str] = {
    **{(_X, exponent): name for exponent, name in ((1, "x"), (-1, "x"), (0.5, "sx"), (-0.5, "sxdg"))},
    **{(_Z, exponent): name for exponent, name in ((0.5, "s"), (-0.5, "sdg"), (0.25, "t"), (-0.25, "tdg"))},
    **{
        (family, exponent): name
        for family, name in ((_Y, "y"), (_Z, "z"), (cirq.HPowGate, "h"), (cirq.SwapPowGate, "swap"))
        for exponent in (1, -1)
    },
    (cirq.ISwapPowGate, 1): "iswap",
}
BY_SHIFT: dict[tuple[type, float], str] = {
    **{(family, -0.5): name for family, name in ((_X, "rx"), (_Y, "ry"), (_Z, "rz"))},
    (cirq.XXPowGate, -0.5): "rxx",
    (cirq.YYPowGate, -0.5): "ryy",
    (cirq.ZZPowGate, -0.5): "rzz",
    (_Z, 0): "p",
}

# Their decompositions keep the phase, and are far smaller than their matrices.
_ALWAYS_DECOMPOSED = frozenset(
    {
        cirq.DensePauliString,
        cirq.ParallelGate,
        cirq.PhaseGradientGate,
        cirq.QubitPermutationGate,
        cirq.WaitGate,
    }
)


class Simple(NamedTuple):
    """A gate on the last qubits of an operation, controlled by the `controls` qubits before them."""

    gate: Gate
    controls: int = 0


def tabled(gate: Any, place: Place) -> Simple | None:
    """The gate by its class, if that is one of Cirq's basic ones and it has no symbols."""
    kind = type(gate)
    if kind in FAMILIES and isinstance(gate.exponent, int | float):
        family, controls = FAMILIES[kind]
        if not math.isfinite(gate.exponent * math.tau + gate.global_shift):
            raise BridgeError("the exponent of a gate must be a finite number", place)
        if not (controls and gate.global_shift):  # such a shift is not under the controls
            return Simple(_power(family, float(gate.exponent), gate.global_shift), controls)
    if kind is cirq.CSwapGate:
        return Simple(gates.standard("swap"), 1)
    return Simple(gates.standard("id")) if kind is cirq.IdentityGate and gate.num_qubits() == 1 else None


def likeness(gate: Any) -> tuple[type, float, float] | None:
    """The same for basic gates that are worded alike. A decomposition makes many copies of a few."""
    if type(gate) in FAMILIES and type(exponent := gate.exponent) is float:
        return type(gate), exponent, gate.global_shift
    return None


@functools.lru_cache(maxsize=4096)
def _power(family: type, exponent: float, shift: float) -> Gate:
    if not shift and (name := _BY_EXPONENT.get((family, exponent))):
        return gates.standard(name)
    if name := BY_SHIFT.get((family, shift)):
        return gates.standard(name, math.pi * exponent)
    matrix = cirq.unitary(family(exponent=exponent, global_shift=shift)).astype(complex)
    return Gate(family.__name__.removesuffix("Gate"), matrix, (exponent, shift) if shift else (exponent,))


def has_own_matrix(subject: object) -> bool:
    """Whether Cirq may take its unitary from something other than its decomposition."""
    if type(subject) in _ALWAYS_DECOMPOSED or type(subject) is cirq.IdentityGate:
        return False
    return hasattr(subject, "_unitary_") or hasattr(subject, "_apply_unitary_")


def has_own_channel(subject: object) -> bool:
    return type(subject) not in _ALWAYS_DECOMPOSED and any(
        hasattr(subject, method) for method in ("_kraus_", "_mixture_", "_apply_channel_")
    )


class Matrices:
    """Gates by their matrices. Cirq's own equality is no key: it is approximate, and can ignore a phase."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, int, bytes], tuple[Gate, ...]] = {}
        self._channels: dict[
            int, tuple[object, tuple[Gate, ...]]
        ] = {}  # by id: noise is one gate, used often

    def unitary(self, subject: Any, width: int, place: Place) -> Gate | None:
        _require_narrow(width, place)
        if (matrix := cirq.unitary(subject, None)) is None:
            return None
        (gate,) = self._checked(subject, [matrix], width, place)
        return gate if width else gates.standard("gphase", cmath.phase(gate.matrix[0, 0]))

    def kraus(self, subject: Any, width: int, place: Place) -> tuple[Gate, ...]:
        _require_narrow(width, place)
        if isinstance(subject, cirq.DepolarizingChannel):
            limits.reserve(64 * 16**width, f"a depolarizing channel on {width} qubits", place)
        if id(subject) not in self._channels and (operators := cirq.kraus(subject, ())):
            self._channels[id(subject)] = subject, self._checked(subject, operators, width, place)
        return self._channels.get(id(subject), (None, ()))[1]

    def _checked(self, subject: object, operators: Any, width: int, place: Place) -> tuple[Gate, ...]:
        name = type(subject).__name__.strip("_")
        name = name.removesuffix("Gate").removesuffix("Channel") or name
        stack = np.array(operators, complex)
        if stack.shape[1:] != (1 << width, 1 << width):
            cause = f"'{name}' acts on {width} qubits, but its matrix has shape {stack.shape[1:]}"
            raise BridgeError(f"{cause}; correct the gate", place)
        if (key := (name, width, stack.tobytes())) not in self._known:
            self._known[key] = gates.kraus(name, list(stack), place)
        return self._known[key]


def _require_narrow(width: int, place: Place) -> None:
    what = f"this operation has no decomposition and needs a matrix on {width} qubits"
    limits.require("matrix_qubits", width, what, place)


def missing_phase(run: Sequence[Unitary], gate: Gate, qubits: Sequence[int]) -> float | None:
    """The phase that makes the run equal to the gate, or None if no phase does."""
    axis = {qubit: at for at, qubit in enumerate(qubits)}
    if not all(qubit in axis for node in run for qubit in node.qubits):
        return None
    # Two unitaries that agree on one generic vector are equal.
    probe: Matrix = np.random.default_rng(0).normal(size=2 * len(gate.matrix)).view(complex)
    probe /= np.linalg.norm(probe)
    wanted, tensor = gate.matrix @ probe, probe.reshape([2] * len(qubits))
    for node in run:
        controls = [(axis[qubit], value) for qubit, value in node.controls]
        dense.act(tensor, node.gate.matrix, [axis[qubit] for qubit in node.targets], controls)
    phase = cmath.phase(np.vdot(probe, wanted))
    return phase if np.linalg.norm(cmath.exp(1j * phase) * probe - wanted) < 1e-12 else None


def preparation(state: Matrix, place: Place) -> Gate:
    """A unitary that takes all zeros to the state, up to a phase: the reflection between the two."""
    _require_narrow(len(state).bit_length() - 1, place)
    normal = state.copy()
    normal[0] += cmath.exp(1j * cmath.phase(state[0]))
    normal /= np.linalg.norm(normal)
    return gates.unitary("prepare", 2 * np.outer(normal, normal.conj()) - np.eye(len(state)), place)


def weights(probabilities: Sequence[float], what: str, place: Place) -> tuple[Gate, ...]:
    """The Kraus operators of a classical random choice."""
    if not (min(probabilities) >= 0 and math.isclose(sum(probabilities), 1, abs_tol=1e-7)):
        raise BridgeError(f"{what} must be probabilities that sum to 1; correct them", place)
    return gates.kraus("chance", [[[math.sqrt(p)]] for p in probabilities], place)


def control_terms(values: cirq.ops.AbstractControlValues, qubits: Sequence[int]) -> list[Controls]:
    """The ways for controls to fire, no two of which can hold together."""
    if not isinstance(values, cirq.ProductOfSums):
        return [tuple(zip(qubits, map(int, term), strict=True)) for term in values.expand()]
    if not all(values):
        return []
    return [tuple((q, int(fires[0])) for q, fires in zip(qubits, values, strict=True) if len(fires) == 1)]
