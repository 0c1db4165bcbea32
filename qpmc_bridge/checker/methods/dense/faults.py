"""The fewest faults in a narrow program, by following its runs with no fault, then those with one, and so on.

Whether a run can still be accepted depends linearly on its state. So a run is dropped if its state is a sum of the
states of runs that came to the same place with no more faults. At most 2^n runs are then left for each place, which
ends every loop.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import IDENTITY, QMC, Command, Factor, Operator
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain import recognition
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import Kraus, measured_qubit, qubits_of, reset_qubit
from qpmc_bridge.checker.chain.program import Exit, Move, Program, Rule
from qpmc_bridge.checker.chain.states import State, States
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.methods.seam import FaultCount
from qpmc_bridge.checker.results.faults import Fault
from qpmc_bridge.checker.thresholds import NEARLY_ZERO, SMALLEST, SURE_AMPLITUDE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import PROJECTORS, Gate, Matrix
from qpmc_bridge.errors import LimitError, Place

_CLEARLY_NEW = 0.03  # how far from the span a run of length 1 must be to widen it
_TOO_MANY = "there are too many runs with so many faults"
_FAINT = "an amplitude on the way is too small to tell from rounding"


class _History(NamedTuple):
    """The noise that a run has passed, the last first."""

    before: "_History | None"
    place: Place
    qubits: list[int]
    error: Pauli | None  # if it went wrong


class _Runs(NamedTuple):
    vectors: Matrix  # one row of length 1 for each
    histories: list[_History | None]


class _Way(NamedTuple):
    operator: Operator
    after: State
    noise: tuple[list[int], Pauli | None] | None = None


def fewest(program: Program, inputs: Inputs, enough: float, work: Work) -> FaultCount:
    search = _Search(program, inputs, work)
    try:
        while search.has_runs and search.count <= enough + 1:
            if (history := search.with_one_more_fault()) is not False:
                return FaultCount(search.count, _faults(program.qmc, history))
    except LimitError as refusal:
        return FaultCount(
            search.count,
            None,
            [f"{refusal.place.describe()}: {refusal.cause}" if refusal.place else refusal.cause],
        )
    return FaultCount(search.count if search.has_runs else math.inf)


class _Search:
    def __init__(self, program: Program, inputs: Inputs, work: Work) -> None:
        self._states, self._work = States(program), work
        self.count = 0
        self._noisy = {command.place for command in inputs.qmc.commands if _is_noise(command)}
        ways = (way for command in inputs.qmc.commands for way in command.transitions)
        start = prepared(inputs)
        qubits = list(
            dict.fromkeys([*start.axes, *qubits_of(operator for way in ways for operator in way.kraus)])
        )
        work.spend(
            2.0 ** min(len(qubits), 60) * len(program.rules) / 100, f"the program has {len(qubits)} qubits"
        )
        start.arrange(qubits)
        self._axis = {qubit: 1 + at for at, qubit in enumerate(qubits)}
        self._spans: dict[State, Matrix] = {}
        self._next = {self._states.initial(): [_Runs(start.state, [None])]}

    @property
    def has_runs(self) -> bool:
        return bool(self._next)

    def with_one_more_fault(self) -> "_History | Literal[False] | None":
        """The history of an accepted run with `count` faults. If there is none, it goes on to the next count."""
        waiting, self._next = self._next, {}
        is_doubtful = False
        while waiting:
            state = min(waiting, key=lambda state: state.node if isinstance(state.node, int) else -math.inf)
            runs = self._independent(state, waiting.pop(state))
            self._work.spend(len(waiting) / 5, _TOO_MANY)
            if isinstance(state.node, Exit):
                return runs.histories[0]
            for way in self._ways(state) if runs.histories else ():
                if isinstance(way.after.node, Exit) and not way.after.node.accepted:
                    continue
                after, is_faint = self._taken(runs, way, self._states.rule(state))
                is_doubtful |= is_faint
                if after.histories:
                    is_a_fault = way.noise is not None and way.noise[1] is not None
                    (self._next if is_a_fault else waiting).setdefault(way.after, []).append(after)
        if is_doubtful:
            raise LimitError(_FAINT)
        self.count += 1
        return False

    def _ways(self, state: State) -> Iterator[_Way]:
        rule = self._states.rule(state)
        for move, seen, after in self._states.successors(state):
            if move.readings:
                yield _Way((Factor(PROJECTORS[seen[0]], (move.readings[0].qubit,)),), after)
            elif len(rule.moves) == 1 and (not move.channels or _is_ideal(move.channels[0])):
                yield from (_Way(operator, after) for operator in (move.channels or [IDENTITY])[0])
            else:
                yield from _noisy_ways(rule, move, after)

    def _taken(self, runs: _Runs, way: _Way, rule: Rule) -> tuple[_Runs, bool]:
        """Also whether a run was dropped that may be more than rounding."""
        self._work.spend(30 + runs.vectors.size * (1 + len(way.operator)) / 150, _TOO_MANY)
        vectors = runs.vectors.copy()
        for gate, targets, controls in way.operator:
            axes, placed = [self._axis[q] for q in targets], [(self._axis[q], value) for q, value in controls]
            dense.act(vectors.reshape(-1, *[2] * len(self._axis)), gate.matrix, axes, placed)
        lengths = np.linalg.norm(vectors, axis=1)
        kept = np.flatnonzero(lengths > SURE_AMPLITUDE).tolist()
        histories = [runs.histories[row] for row in kept]
        if way.noise or (
            rule.places and rule.places[0] in self._noisy
        ):  # noise that cannot matter is a pass too
            histories = [_History(before, rule.places[0], *(way.noise or ([], None))) for before in histories]
        return _Runs(vectors[kept] / lengths[kept, None], histories), len(kept) < (
            lengths > NEARLY_ZERO
        ).sum()

    def _independent(self, state: State, arrived: list[_Runs]) -> _Runs:
        """Those that add to the span of the runs that were here before. The one that adds most is taken first."""
        vectors = np.concatenate([runs.vectors for runs in arrived])
        histories = [history for runs in arrived for history in runs.histories]
        span = self._spans.get(state, vectors[:0])
        self._work.spend(100 + vectors.size * (len(span) + min(vectors.shape)) / 1000, _TOO_MANY)
        limits.reserve(16 * (len(self._spans) * span.size + 4 * vectors.size), "following every run")
        rest = vectors
        for _ in range(2):  # twice leaves no rounding along the span
            rest = rest - (rest @ span.conj().T) @ span
        if len(rest) == 1:
            sizes, order = np.linalg.norm(rest, axis=1), np.zeros(1, int)
            basis, triangle = rest.T / max(sizes[0], SMALLEST), sizes[None]
        else:
            with limits.importing:
                import scipy.linalg
            basis, triangle, order = scipy.linalg.qr(rest.T, mode="economic", pivoting=True)
        # A run that is nearly in the span goes on, but does not widen it. It could stand for another run only with a
        # huge factor, which would turn that run's amplitudes into ones that look like rounding.
        count = int((np.abs(triangle.diagonal()) > _CLEARLY_NEW).sum())
        self._spans[state] = np.concatenate([span, basis.T[:count]])
        is_kept = np.linalg.norm(triangle[count:], axis=0) > NEARLY_ZERO
        is_kept[:count] = True
        return _Runs(vectors[order[is_kept]], [histories[row] for row in order[is_kept]])


def _is_noise(command: Command) -> bool:
    ways = command.transitions
    return measured_qubit(command) is None if len(ways) > 1 else not _is_ideal(ways[0].kraus)


def _is_ideal(kraus: Kraus) -> bool:
    return len(kraus) == 1 or reset_qubit(kraus) is not None


def _noisy_ways(rule: Rule, move: Move, after: State) -> Iterator[_Way]:
    channel = recognition.pauli_channel(
        tuple(((each.channels or [IDENTITY])[0], each.weight) for each in rule.moves)
    )
    if channel is None or channel.error:
        raise LimitError("this noise is not a mixture of Pauli gates", rule.places[0])
    for way, xs, zs in {(0, 0, 0): 1.0} | channel.weights:
        if rule.moves[way] is move:
            error = Pauli(xs, zs)
            factor = Factor(
                Gate("", pauli.matrix_of(error, 1 << len(channel.qubits))), tuple(channel.qubits[::-1])
            )
            yield _Way((factor,), after, (channel.qubits, error if way or error.support else None))


def _faults(qmc: QMC, last: _History | None) -> list[Fault]:
    passed = []
    while last:
        passed.append(last)
        last = last.before
    faults, earlier = [], Counter[Place]()
    for _, place, qubits, error in reversed(passed):
        if error is not None:
            faults.append(recognition.fault(qmc, place, qubits, error, earlier[place]))
        earlier[place] += 1
    return faults
