"""Follows every run to the marked locations that it passes, with the state that it has there given its results.

Noise and resets leave no result, so their branches stay together as one mixed state.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import measured_qubit
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.methods.dense import runs, steps
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.results.result import RunStep
from qpmc_bridge.checker.thresholds import SAME_MATRIX, SNAP
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.gates import Matrix

_TOO_MANY = "there are too many runs, or too long ones, to follow each"
_STEP_COST = 150


@dataclass
class Pass:
    """Runs that are at a location in the same state, with the history of the first of them."""

    location: int
    ensemble: Ensemble
    results: tuple[RunStep, ...] = ()
    marks: tuple[int, ...] = ()  # the marked locations that it passed before
    share: float = 1.0  # of the first run in the ensemble's mass

    def state_of(self, *parts: Sequence[int]) -> Matrix:
        """Amplitudes with an axis for each part, after one axis of rows that mix. They have length 1 in all."""
        ensemble = self.ensemble.copy()
        ensemble.factor()
        ensemble.arrange([qubit for part in parts for qubit in part])
        sizes = [1 << len(part) for part in parts]
        rows = ensemble.state.reshape(len(ensemble), math.prod(sizes), -1).swapaxes(1, 2)
        return np.asarray(rows.reshape(-1, *sizes) / np.linalg.norm(rows))

    def in_superposition(self, qubits: Iterable[int]) -> list[int]:
        """Those that may be entangled, or may differ from one row to another. Any other one is in a pure state."""
        ensemble = self.ensemble
        return [q for q in qubits if q in ensemble.axes or isinstance(ensemble.columns.get(q), np.ndarray)]

    @property
    def error(self) -> float:
        """How far its state may be from the true one, as the root of 1 minus their fidelity."""
        account = self.ensemble.account
        length = account.rounded + account.moved + math.sqrt(account.blurred + account.dropped)
        return min(2 * length / math.sqrt(self.ensemble.mass()), 1.0)


class Passes:
    """Runs with fewer results come first. The caller may stop a share of a pass's runs by scaling it down."""

    def __init__(self, inputs: Inputs, marked: Mapping[int, Iterable[int]], work: Work) -> None:
        """`marked` has the qubits that are wanted at each location."""
        qmc = inputs.qmc
        self._program = Program(qmc, Goal(ex.FALSE), "gates", marked, record=True)
        self._marked, self._work = marked, work
        bits = _visible(qmc)
        self._heralded = {
            command.location
            for command in qmc.commands
            if len(command.transitions) > 1
            and any(variable in bits for way in command.transitions for variable, _ in way.updates)
        }
        self.account = Account()
        start = replace(prepared(inputs, self.account), stays_factored=True, work=work)
        start.columns |= {variable: variable.initial for variable in qmc.variables if variable.initial}
        self._waiting: dict[object, Pass] = {None: Pass(self._program.start, start)}
        self._held = 0

    @property
    def left(self) -> float:
        """The probability of the runs that have yet to come."""
        return math.fsum(run.ensemble.mass() for run in self._waiting.values())

    def until_the_next_result(self) -> Iterator[Pass]:
        current, self._waiting, self._held = list(self._waiting.values()), {}, 0
        current.sort(key=lambda run: round(run.ensemble.mass(), 12))
        while current:
            yield from self._followed(current.pop())

    def _followed(self, run: Pass) -> Iterator[Pass]:
        """The earliest location goes first, so that branches which no result tells apart meet again."""
        program, branches = self._program, {run.location: [run.ensemble]}
        while branches:
            location = min(branches)
            here = join(branches.pop(location))
            if location in self._marked and here.mass() > SNAP**2:
                yield replace(run, location=location, ensemble=here)
                run = replace(run, marks=(*run.marks, location))
            if not here.mass() > SNAP**2:
                self.account.dropped += max(here.mass(), 0)
                continue
            places = program.rules[location][0].places
            self._work.spend((1 + len(places)) * (_STEP_COST + here.state.size / 200), _TOO_MANY)
            for rule, move, part in steps.step(program, location, here):
                if not isinstance(move.target, int):
                    continue
                if move.readings or location in self._heralded:
                    for branch in runs.by_results(move, part):
                        seen = [step for step in runs.described(rule, move, branch) if step.measured]
                        steps.arrive(program, move.target, branch)
                        self._wait(
                            replace(run, location=move.target, ensemble=branch, results=(*run.results, *seen))
                        )
                else:
                    steps.arrive(program, move.target, part)
                    branches.setdefault(move.target, []).append(part)

    def _wait(self, run: Pass) -> None:
        mass = run.ensemble.mass()
        if not mass > 0:
            return
        self._work.spend(_STEP_COST + (len(run.results) + len(run.marks)) / 20, _TOO_MANY)
        earlier = self._waiting.setdefault((run.location, runs.fingerprint(run.ensemble)), run)
        if earlier is run:
            self._held += run.ensemble.state.nbytes
            limits.reserve(3 * self._held, "following every run")
            return
        growth = 1 + mass / earlier.ensemble.mass()
        earlier.ensemble.scale(math.sqrt(growth))
        earlier.share /= growth
        self.account.moved += (
            2 * SAME_MATRIX * math.sqrt(mass * (run.ensemble.state.size + 2 * len(run.ensemble.idle)))
        )


def _visible(qmc: QMC) -> set[ex.Variable]:
    """The bits that hold results, and those from which a result is copied. A run knows what noise writes there."""
    found = {variable for bit in qmc.key_bits() for variable in bit.variables}
    for command in reversed(qmc.commands):
        is_measurement = measured_qubit(command) is not None
        for variable, value in (update for way in command.transitions for update in way.updates):
            if is_measurement or variable in found:
                found |= {variable, *value.variables}
    return found
