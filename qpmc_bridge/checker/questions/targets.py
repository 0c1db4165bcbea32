"""A matrix, a channel or a state as a program to compare with."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Command, Factor, Transition
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.thresholds import TYPED_ENTRY, TYPED_LENGTH
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, labels
from qpmc_bridge.circuit.dag import Qubit, Termination
from qpmc_bridge.errors import BridgeError, Place

_PLACE = Place("the target")


def applying(kraus: Sequence[Any], tolerance: float) -> ComparedProgram:
    """Operators that are off by less than the tolerance stand for the nearest exact ones."""
    operators = gates.kraus("target", list(kraus), _PLACE, tolerance)
    qubits = list(range(len(operators[0].matrix).bit_length() - 1))
    qmc = _chain(len(qubits), Transition(1, tuple((Factor(gate, tuple(qubits)),) for gate in operators)))
    return ComparedProgram(Inputs(qmc, [], {"": 1}, qubits), list(qmc.terminations), [])


def preparing(state: str | gates.Matrix, tolerance: float) -> ComparedProgram:
    """A label, a sum of kets, a vector or a density matrix."""
    kept = None
    if not isinstance(state, str):
        if (
            len(state).bit_count() != 1
            or state.shape[1:] not in ((), state.shape[:1])
            or not np.isfinite(state).all()
        ):
            raise BridgeError(f"a state of shape {state.shape} is no state of whole qubits", _PLACE)
        if state.ndim == 2:  # purified, with the second half left out of the outputs
            weights, vectors = np.linalg.eigh(state)
            slack = max(tolerance, gates.TOLERANCE)
            if weights[0] < -slack or not np.allclose(state, state.conj().T, atol=max(slack, TYPED_ENTRY)):
                raise BridgeError("this matrix is not a density matrix; with no inputs it must be", _PLACE)
            kept, state = len(state).bit_length() - 1, (vectors * np.sqrt(weights.clip(0))).ravel()
        if not abs(np.linalg.norm(state) - 1) < max(tolerance, TYPED_LENGTH):
            raise BridgeError("the state is not normalised", _PLACE)
    ket = labels.parse(state) if isinstance(state, str) else labels.ket_of(state)
    qmc = _chain(len(next(iter(ket))), Transition(1))
    return ComparedProgram(Inputs(qmc, qmc.inputs, ket, []), list(qmc.terminations[:kept]), [])


def _chain(width: int, step: Transition) -> QMC:
    commands = Command(0, ex.TRUE, (step,), _PLACE), Command(1, ex.TRUE, (Transition(1),), _PLACE)
    qubits = tuple(Qubit(str(at)) for at in range(width))
    ends = tuple(Termination(at, str(at)) for at in range(width))
    return QMC(_PLACE.source, "big", qubits, ex.Variable("s"), (), commands, {}, (), ends)
