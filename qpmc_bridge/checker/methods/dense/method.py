"""The dense method's answers."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.goal import Goal, the_end
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.isometries import Isometries
from qpmc_bridge.checker.chain.observable import Term, qubits_in
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.chain.states import States
from qpmc_bridge.checker.chain.summaries.channels import Outcome
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods import effects
from qpmc_bridge.checker.methods.dense import (
    backward,
    comparison,
    counting,
    deviation,
    distribution,
    faults,
    final_state,
    forward,
    instruments,
    overlap,
    runs,
)
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.preparation import from_density, prepared
from qpmc_bridge.checker.methods.seam import (
    Deviation,
    Distance,
    Distribution,
    Extremes,
    FaultCount,
    Method,
    Number,
    Overlap,
)
from qpmc_bridge.checker.results.result import Run
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, LimitError, Place, option

_CHEAP_FORWARD = 10  # qubits and references together, on which even a density matrix is cheap
_PREPARING = 50  # steps of the work limit, for each command
_BYTES_PER_STEP = 64  # of the work limit: about what can be filled in that time


@dataclass
class Dense(Method):
    """With `is_brief` it keeps to its budget even where more would fit in memory."""

    name = "dense"
    is_brief: bool = False

    def probability(self, goal: Goal, inputs: Inputs) -> Number:
        wanted, is_opposite = goal.finite()
        return _number(self.run(self._program(inputs, wanted), inputs), is_opposite)

    def probability_from(self, goal: Goal, qmc: QMC, rho: Matrix) -> Number:
        """From a density matrix or a ket on all qubits, which need not be normalised."""
        wanted, is_opposite = goal.finite()
        ensemble, trace = from_density(qmc, rho)
        found = _number(forward.run(Program(qmc, wanted), ensemble, self.tolerance), is_opposite)
        return found._replace(interval=found.interval.times(trace))

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float | Matrix) -> Extremes:
        wanted, is_opposite = goal.finite()
        program = self._program(inputs, wanted)
        if isinstance(threshold, np.ndarray):
            threshold = backward.threshold_on(threshold, inputs)
        else:
            inputs = inputs.freeing_only(filter(program.liveness(program.start), inputs.free))
        effect, account = self._effect(program, inputs)
        effect = effect[: inputs.dimension, : inputs.dimension]
        if not is_opposite:
            return effects.extremes(effect, threshold, inputs, account.probability, account.reasons())

        def bounded(value: float) -> Interval:
            return account.probability(1 - value).complement()

        return effects.extremes(np.eye(len(effect)) - effect, threshold, inputs, bounded, account.reasons())

    def distribution(self, inputs: Inputs) -> Distribution:
        return distribution.of(inputs.qmc, self.run(distribution.program_for(inputs.qmc), inputs))

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        return comparison.distance(a, b, self.run, self.tolerance)

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        goal = the_end(inputs.qmc, frozenset(qubits_in(terms)))
        return final_state.expectation(self.run(Program(inputs.qmc, goal), inputs), terms)

    def overlap(self, pair: Isometries) -> Overlap:
        return overlap.overlap(pair, Work(self.budget))

    def deviation(self, side: ComparedProgram, ideal: IdealMap) -> Deviation:
        count = len(side.outputs) + len(side.inputs.free)
        limits.reserve(64 << count, f"a table of all inputs and outputs of {len(side.outputs)} qubits")
        goal = the_end(side.qmc, frozenset(end.qubit for end in side.outputs))
        arrivals = self.run(Program(side.qmc, goal), side.inputs)
        return deviation.deviation(arrivals, side, ideal, self.tolerance)

    def fewest_faults(self, goal: Goal, inputs: Inputs, enough: float) -> FaultCount:
        return faults.fewest(Program(inputs.qmc, goal, "nothing"), inputs, enough, Work(self.budget))

    def outcomes(self, inputs: Inputs, kept: Sequence[Variable]) -> tuple[list[Outcome], float]:
        """For each location where it halts and each value of these variables. Also a bound on their error."""
        wires = frozenset([*range(len(inputs.qmc.qubits)), *kept])
        arrivals = self.run(Program(inputs.qmc, Goal(ex.FALSE, accept_if_halted=ex.TRUE, keep=wires)), inputs)
        return instruments.outcomes(arrivals, inputs, kept), arrivals.account.any_probability

    def expected_counts(self, inputs: Inputs) -> tuple[dict[str, Interval], list[str]]:
        """Also the reasons for wide intervals."""
        program = Program(inputs.qmc, Goal(ex.FALSE, accept_if_halted=ex.TRUE))
        arrivals = self.run(program, inputs)
        return counting.expected_counts(program, arrivals), arrivals.account.reasons()

    def image(self, goal: Goal, qmc: QMC, start: Inputs | Matrix) -> tuple[Matrix, Number]:
        """The unnormalised state, on all qubits and references, of the accepted runs; and the error of an entry."""
        qubits = qmc.by_significance() + (start.references if isinstance(start, Inputs) else [])
        limits.reserve(64 << 2 * len(qubits), "this matrix (for a probability, use qprob or P=?)")
        ensemble, trace = (prepared(start), 1.0) if isinstance(start, Inputs) else from_density(qmc, start)
        mass = ensemble.mass()
        program = Program(qmc, replace(goal, keep=frozenset(range(len(qmc.qubits)))))
        arrivals = forward.run(program, ensemble, self.tolerance)
        endless = mass - arrivals.mass() - sum(arrivals.rejected.values())
        error = arrivals.account.any_probability
        if goal.accept_if_endless and endless > self.tolerance + error:
            raise BridgeError(
                "runs that satisfy this G never end, so they have no final state; use qprob or a bound"
            )
        error += max(endless, 0) if goal.accept_if_endless else 0
        total = _summed(arrivals.parts(), qubits)
        return trace * total, Number(Interval.around(0, trace * error), arrivals.account.reasons())

    def likeliest_run(self, goal: Goal, inputs: Inputs) -> Run | None:
        program = Program(inputs.qmc, goal, record=True)
        try:
            with self._within_reach(program, inputs):
                return runs.likeliest(program, prepared(inputs), self.tolerance)
        except LimitError:
            return None  # the verdict and the input stand without it

    def run(self, program: Program, inputs: Inputs, account: Account | None = None) -> forward.Arrivals:
        with self._within_reach(program, inputs):
            return forward.run(program, prepared(inputs, account), self.tolerance)

    def _program(self, inputs: Inputs, goal: Goal) -> Program:
        """Preparing a very long program takes seconds, which are not spent on one that looks too wide."""
        is_long = _PREPARING * len(inputs.qmc.commands) > self.budget
        if is_long and size.may_entangle_more_than(inputs, math.log2(limits.value("memory") / 48)):
            forced = option("method", "'dense'")
            cause = "this long program seems to entangle more qubits than fit in memory"
            raise LimitError(f"{cause}; to find out, give {forced}")
        return Program(inputs.qmc, goal)

    @contextlib.contextmanager
    def _within_reach(self, program: Program, inputs: Inputs) -> Iterator[None]:
        """A run that may outgrow the memory is given only a little, so that it does not take minutes to fail."""
        trial = _BYTES_PER_STEP * self.budget
        if self.is_brief:
            with limits.on_trial(int(trial)):
                yield
            return
        if not size.is_narrow(inputs) and trial < math.inf:
            width, branches = size.most_doublings(program, inputs)
            room = math.log2(limits.value("memory") / 48)
            if width + branches > room:
                a_few_branches = 4 * 48 << width if width <= room else 0
                with limits.on_trial(int(max(trial, a_few_branches))):
                    yield
                return
        yield

    def _effect(self, program: Program, inputs: Inputs) -> tuple[Matrix, Account]:
        """E on the free qubits. The second direction is tried where the first is refused or too rough."""

        def forwards() -> tuple[Matrix, Account]:
            limits.reserve(
                64 * 4 ** len(inputs.free), f"a verdict for all states of {len(inputs.free)} qubits"
            )
            arrivals = self.run(program, inputs)
            return _summed(arrivals.parts(), inputs.references).T, arrivals.account

        def backwards() -> tuple[Matrix, Account]:
            states = States(Program(inputs.qmc, program.goal, "gates"))
            root = states.initial()
            with self._within_reach(states.program, inputs) if too_wide else contextlib.nullcontext():
                effect = next(found for state, found in backward.effects(states, [root]) if state == root)
            account = Account(blurred=effect.error)
            if effect.reason:
                account.blame(effect.error, effect.reason, Place(inputs.qmc.name))
            return backward.restricted(effect, inputs), account

        if not inputs.free:
            return forwards()
        too_wide = 128 << 2 * len(inputs.qmc.qubits) > limits.value("memory")
        directions = (
            [backwards, forwards] if _is_cheaper_backwards(program, inputs) else [forwards, backwards]
        )
        answers, refusals = [], []
        for direction in directions:
            try:
                answers.append(direction())
            except LimitError as refusal:
                refusals.append(refusal)
            if answers and answers[-1][1].any_probability <= self.tolerance:
                break
        if not answers:
            raise refusals[0]
        return min(answers, key=lambda answer: answer[1].any_probability)


def _is_cheaper_backwards(program: Program, inputs: Inputs) -> bool:
    """Forwards costs 2^(n+f) for each branch and rank. Backwards costs 4^n, however noisy the program is."""
    qubits, free = len(inputs.qmc.qubits), len(inputs.free)
    moves = [move for rules in program.rules.values() for rule in rules for move in rule.moves]
    branches = (
        any(len(kraus) > 1 for move in moves for kraus in move.channels)
        or len(program.components) > 2
        or any(map(program.is_loop, program.components))
    )
    return branches and qubits + free > _CHEAP_FORWARD and qubits <= min(2 * free + 2, 12)


def _number(arrivals: forward.Arrivals, is_opposite: bool) -> Number:
    interval = arrivals.account.probability(arrivals.mass())
    return Number(interval.complement() if is_opposite else interval, arrivals.account.reasons())


def _summed(parts: Sequence[Ensemble], qubits: list[int]) -> Matrix:
    return sum((part.density(qubits) for part in parts), np.zeros((1 << len(qubits),) * 2, complex))
