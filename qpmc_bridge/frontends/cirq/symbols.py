"""Cirq's gates with free parameters, as symbolic rotations."""

from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from qpmc_bridge.circuit import symbolic
from qpmc_bridge.circuit.angles import Real, not_symbolic
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.cirq import formulas, matrices

_DIAGONAL = (cirq.DiagonalGate, cirq.TwoQubitDiagonalGate, cirq.ThreeQubitDiagonalGate)
# These have a matrix of their own, and a decomposition that keeps its phase.
_DECOMPOSED = (cirq.PhasedXPowGate, cirq.PhasedXZGate, cirq.FSimGate, cirq.PhasedISwapPowGate)
_MEANING = ("_unitary_", "_apply_unitary_", "_resolve_parameters_")


def run(
    gate: Any, qubits: tuple[int, ...], angle: Callable[[Any], Real], place: Place
) -> list[Unitary] | None:
    """None unless the gate is one rotation, or a diagonal of phases. `angle` works out a formula."""

    def placed(factors: Sequence[Gate], targets: tuple[int, ...], controls: Controls = ()) -> list[Unitary]:
        return [Unitary(each, targets if len(each.matrix) > 1 else (), controls, place) for each in factors]

    if type(gate) is cirq.GlobalPhaseGate:
        return placed(symbolic.standard("gphase", [angle(formulas.phase(gate.coefficient))]), ())
    if type(gate) in _DIAGONAL:
        nodes = []
        for value, phase in enumerate(gate.diag_angles_radians):
            controls = tuple((qubit, value >> (len(qubits) - 1 - at) & 1) for at, qubit in enumerate(qubits))
            nodes += placed(symbolic.standard("gphase", [angle(phase)]), (), controls)
        return nodes
    if not _is_power(gate):
        return None
    radians, shift = angle(gate.exponent * sympy.pi), gate.global_shift
    family, count = matrices.FAMILIES.get(type(gate), (None, 0))
    if count and shift:  # such a shift is not under the controls
        family, count = None, 0
    if family and (name := matrices.BY_SHIFT.get((family, shift))):
        factors = symbolic.standard(name, [radians])
    else:
        bare = family() if family else gate
        generator = -2 * sum((turns + shift) * part for turns, part in bare._eigen_components())
        name = type(bare).__name__.removesuffix("Gate")
        factors = symbolic.evolution(name, np.asarray(generator, complex), radians)
    return placed(factors, qubits[count:], tuple((qubit, 1) for qubit in qubits[:count]))


def _is_power(gate: Any) -> bool:
    """Whether it is an EigenGate that means what that class says, with symbols only in its exponent."""
    if not isinstance(gate, cirq.EigenGate) or isinstance(gate, cirq.PhasedISwapPowGate):
        return False
    methods = [getattr(type(gate), name) for name in _MEANING if hasattr(gate, name)]
    return all(method.__module__.startswith("cirq.") for method in methods)


def parts(operation: cirq.Operation, place: Place) -> list[cirq.Operation]:
    """A decomposition that is the operation at all values of its symbols, phase included."""
    subject: Any = operation.gate or operation
    kind = type(subject)
    if kind is cirq.PhasedFSimGate:
        return _phased_fsim(subject, *operation.qubits)
    if kind is cirq.DensePauliString:
        paulis = cirq.DensePauliString(subject.pauli_mask).on(*operation.qubits)
        return [paulis, cirq.global_phase_operation(subject.coefficient)]
    has_own_meaning = matrices.has_own_matrix(subject) or matrices.has_own_channel(subject)
    # Cirq drops this shift when it puts in values.
    loses_shift = kind is cirq.PhasedISwapPowGate and subject.global_shift
    found = None
    if (kind in _DECOMPOSED or not has_own_meaning) and kind is not cirq.WaitGate and not loses_shift:
        try:
            found = cirq.decompose_once(operation, None)
        except (TypeError, ValueError, AttributeError):  # one's own gate may need numbers to decompose
            found = None
    if found is None:
        raise not_symbolic("an operation that is no product of rotations", place)
    return found


def _phased_fsim(gate: cirq.PhasedFSimGate, a: cirq.Qid, b: cirq.Qid) -> list[cirq.Operation]:
    """Cirq's own decomposition loses a phase."""
    before, after = -(gate.chi + gate.zeta) / 2, (gate.chi - gate.zeta) / 2

    def turned(qubit: cirq.Qid, radians: Any) -> cirq.Operation:
        return cirq.ZPowGate(exponent=radians / sympy.pi).on(qubit)

    return [
        turned(a, -before),
        turned(b, before),
        cirq.FSimGate(gate.theta, gate.phi).on(a, b),
        turned(a, -after - gate.gamma),
        turned(b, after - gate.gamma),
    ]
