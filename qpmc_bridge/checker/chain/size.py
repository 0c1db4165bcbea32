"""A forecast of how large a general method's arrays can get, from the gates alone."""

import math

import numpy as np

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import measured_qubit, qubits_of, reset_qubit
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.circuit.gates import Matrix

_BEYOND_ANY_MEMORY = 60  # qubits
_STEPS_PER_COMMAND = 150
_AMPLITUDES_PER_STEP = 4000


def is_narrow(inputs: Inputs) -> bool:
    """Whether even a density matrix, or a vector for each value of the variables, is small."""
    qubits = qubits_in_use(inputs, 12) + len(inputs.free)
    ways = (way for command in inputs.qmc.commands for way in command.transitions)
    return qubits <= 12 and qubits + len({variable for way in ways for variable, _ in way.updates}) <= 24


def qubits_in_use(inputs: Inputs, most: int) -> int:
    """It stops counting once there are more than `most`. The idle qubits of a device cost nothing."""
    if inputs.qmc.dimension:
        return len(inputs.qmc.qubits)
    used = {*inputs.free, *(inputs.fixed if len(inputs.ket) > 1 else ())}
    for command in inputs.qmc.commands:
        for way in command.transitions:
            used.update(qubits_of(way.kraus))
        if len(used) > most or len(used) == len(inputs.qmc.qubits):
            break
    return len(used)


def may_entangle_more_than(inputs: Inputs, most: float) -> bool:
    """A cruder forecast, which needs no Program and stops as soon as it knows."""
    spread, in_play = set(inputs.free), set[int]()
    for command in inputs.qmc.commands:
        for factor in command.transitions[0].kraus[0]:
            qubits = qubits_of([(factor,)])
            if _spreads(factor.gate.matrix) or not spread.isdisjoint(qubits):
                spread.update(qubits)
                in_play.update(qubits if len(qubits) > 1 else ())
        if len(in_play) > most:
            return True
    return False


def most_doublings(program: Program, inputs: Inputs) -> tuple[int, float]:
    """The logarithms of the most amplitudes in one branch, and of the most branches. Many runs stay far below."""
    in_play = set(inputs.free)  # qubits that may be entangled, or may differ from one branch to another
    spread = {
        qubit for at, qubit in enumerate(inputs.fixed) if any(label[at] not in "01" for label in inputs.ket)
    }
    spread.update(inputs.fixed if len(inputs.ket) > 1 else ())
    measured: dict[int, object] = {}  # the bit of each qubit that was measured last
    early: set[object] = set()  # bits whose qubit went on
    branching = 0.0
    for component in reversed(program.components):
        for move in (m for at in reversed(component) for rule in program.rules[at] for m in rule.moves):
            for kraus in move.channels:
                qubits = qubits_of(kraus)
                if reset_qubit(kraus) is not None:
                    branching += qubits[0] in in_play
                else:
                    branching += math.log2(len(kraus)) + len(measured.keys() & qubits)
                    if len(kraus) > 1 or any(_spreads(factor.gate.matrix) for factor in kraus[0]):
                        spread.update(qubits)
                    if len(qubits) > 1 and not (spread.isdisjoint(qubits) and in_play.isdisjoint(qubits)):
                        in_play.update(qubits)
                early.update(measured.pop(qubit) for qubit in qubits if qubit in measured)
            measured.update((reading.qubit, reading.bit) for reading in move.readings)
            in_play.update(reading.qubit for reading in move.readings if reading.qubit in spread)
    return len(in_play) + len(inputs.free), min(branching, len(in_play) + len(early))


def _spreads(matrix: Matrix) -> bool:
    return bool(np.count_nonzero(matrix) > len(matrix))


def width(inputs: Inputs) -> int:
    """Of the qubits in use and the references, as far as it can matter to an array."""
    return min(qubits_in_use(inputs, _BEYOND_ANY_MEMORY) + len(inputs.free), _BEYOND_ANY_MEMORY)


def dense_cost(inputs: Inputs) -> float:
    """In steps of the work limit. Noise makes a vector many, until they are a density matrix."""
    qubits, commands = width(inputs), inputs.qmc.commands
    channels = (way.kraus for command in commands for way in command.transitions if len(way.kraus) > 1)
    mixing = sum(math.log2(len(kraus)) for kraus in channels if reset_qubit(kraus) is None)
    guards = {variable for command in commands for variable in command.guard.variables}
    branches = min(mixing, qubits + len(guards) / 2, _BEYOND_ANY_MEMORY)
    return len(commands) * (_STEPS_PER_COMMAND + 2.0 ** (qubits + branches) / _AMPLITUDES_PER_STEP)


def has_symbols(qmc: QMC) -> bool:
    """Whether some gate has a free parameter, and so no matrix."""
    ways = (way for command in qmc.commands for way in command.transitions)
    return any(factor.gate.symbolic for way in ways for operator in way.kraus for factor in operator)


def has_noise(qmc: QMC) -> bool:
    channels = (way.kraus for command in qmc.commands for way in command.transitions if len(way.kraus) > 1)
    return any(reset_qubit(kraus) is None for kraus in channels)


def has_choices(qmc: QMC) -> bool:
    """Random steps that are no measurement, such as readout errors."""
    return any(len(command.transitions) > 1 and measured_qubit(command) is None for command in qmc.commands)


def widest_matrix(qmc: QMC) -> int:
    operators = (operator for command in qmc.commands for operator in command.transitions[0].kraus)
    return max((len(factor.targets) for operator in operators for factor in operator), default=0)
