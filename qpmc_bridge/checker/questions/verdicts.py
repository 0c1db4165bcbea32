"""Decides a property, and explains a failure."""

from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend import qctl
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.methods.dense import runs
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.preparation import from_density, prepared
from qpmc_bridge.checker.methods.shared import witness
from qpmc_bridge.checker.questions.paths import Paths, satisfies
from qpmc_bridge.checker.results.result import Counterexample, Result, Run
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, LimitError, located

_ALL_DECIMALS = 14  # of an input that the user gave; a witness has been rounded already
_OPPOSITE = {">=": "<", ">": "<=", "<=": ">", "<": ">=", "=": "!="}


class _Decision(NamedTuple):
    """A bound at its worst inputs: the span of the columns of `worst`."""

    bound: qctl.Bound
    holds: bool
    inputs: Inputs
    effect: Matrix
    threshold: Matrix
    worst: Matrix
    too_low: bool

    @property
    def probability(self) -> float:
        return _expectation(self.effect, self.worst[:, 0])


def decide(prop: qctl.Property, inputs: Inputs, paths: Paths, one_input: Inputs | None = None) -> Result:
    """`one_input` is where a query with no state starts, if `inputs` has free qubits by default."""
    with located(prop.place):
        return _Checker(prop, inputs, paths, one_input or inputs).result()


class _Checker(NamedTuple):
    prop: qctl.Property
    inputs: Inputs
    paths: Paths
    one_input: Inputs

    def result(self) -> Result:
        text, query = self.prop.text, self.prop.query
        if isinstance(query, qctl.Superoperator):
            return Result(text, "every input", value=self.paths.superoperator(query.path))
        if isinstance(query, qctl.Image):
            ensemble, trace = self.start(query.state)
            return Result(text, self.covered([query]), value=trace * self.paths.image(query.path, ensemble))
        if not isinstance(query, Expr):
            return Result(text, "any input", value=query)

        atoms = sorted(query.variables, key=lambda variable: variable.name)
        values: dict[Wire, float] = {variable: variable.initial for variable in atoms}
        decisions = [self.bound(atom) for atom in atoms if isinstance(atom, qctl.Bound)]
        values |= {decision.bound: int(decision.holds) for decision in decisions}
        numbers = [atom for atom in atoms if isinstance(atom, qctl.Probability)]
        for atom in numbers:
            ensemble, trace = self.start(atom.state)
            values[atom] = trace * self.paths.probability(atom.path, ensemble)
        value = cols.evaluate(query, values)
        covered = self.covered(numbers) if numbers and not decisions else self.inputs.describe()
        if not self.prop.is_claim:
            return Result(text, covered, value=float(value))
        lone = decisions[0].probability if len(decisions) == 1 and not numbers else None
        if value:
            return Result(text, covered, True, lone)
        # Blame a bound whose other verdict would have saved the formula, or else any that fails.
        decisions.sort(
            key=lambda d: (not cols.evaluate(query, values | {d.bound: int(not d.holds)}), d.holds)
        )
        if decisions:
            return Result(text, covered, False, lone, self.counterexample(decisions[0]))
        found = ", ".join(f"{atom} is {values[atom]:.10g}" for atom in atoms) or "it is false in any state"
        probability = values[numbers[0]] if numbers else 0.0
        start = labels.spell(
            self.one_input.with_free_in({"0" * len(self.one_input.free): 1}).ket, _ALL_DECIMALS
        )
        return Result(text, covered, False, None, Counterexample(start, probability, text, found))

    def covered(self, queries: list[qctl.Probability] | list[qctl.Image]) -> str:
        return (
            "the state in the formula"
            if all(q.state is not None for q in queries)
            else self.one_input.describe()
        )

    def start(self, state: Matrix | None) -> tuple[Ensemble, float]:
        if state is not None:
            return from_density(self.inputs.qmc, state, self.prop.place)
        if self.one_input.free:
            raise BridgeError(
                "a value needs one input, but some qubits are free; ask for a bound such as Q>=0.5 [...]"
            )
        return prepared(self.one_input), 1.0

    def bound(self, bound: qctl.Bound) -> _Decision:
        inputs, effect = self.paths.effect(
            bound.path, self.inputs, on_all_free=isinstance(bound.threshold, np.ndarray)
        )
        threshold = self.paths.threshold(bound, inputs)
        margins, vectors = np.linalg.eigh(effect - threshold)
        low, high = float(margins[0]), float(margins[-1])
        too_low = bound.relation[0] == ">" or (bound.relation == "=" and -low >= high - 1e-12)
        worst = vectors[:, np.abs(margins - (low if too_low else high)) < 1e-12]
        holds = satisfies(bound.relation, low, high, self.paths.tolerance)
        return _Decision(bound, holds, inputs, effect, threshold, worst, too_low)

    def counterexample(self, decision: _Decision) -> Counterexample:
        bound = decision.bound
        ket = witness.simplest(decision.worst, len(decision.inputs.free))
        vector = labels.superposition(ket)[: decision.inputs.dimension]
        probability, limit = (
            _expectation(matrix, vector) for matrix in (decision.effect, decision.threshold)
        )
        worst = decision.inputs.with_free_in(ket)
        needed = f"{_OPPOSITE[bound.relation] if decision.holds else bound.relation} {limit:.10g}"
        explanation = f"has probability {probability:.10g}, but it must be {needed}"
        if decision.holds:
            explanation = f"has probability {probability:.10g}, and no input breaks {bound}, as one should"
        elif bound is not self.prop.query:
            explanation += f" for {bound}"
        run = None if decision.holds else self.failing_run(decision, worst)
        return Counterexample(labels.spell(worst.ket, _ALL_DECIMALS), probability, needed, explanation, run)

    def failing_run(self, decision: _Decision, worst: Inputs) -> Run | None:
        """Too little probability is the fault of runs that break the path formula; too much, of those that keep it."""
        goal = self.paths.goal(decision.bound.path)
        program = Program(worst.qmc, goal.opposite() if decision.too_low else goal, record=True)
        try:
            return runs.likeliest(program, prepared(worst), self.paths.tolerance)
        except LimitError:
            return None  # the verdict and the input stand without it


def _expectation(effect: Matrix, vector: Matrix) -> float:
    value = float(np.vdot(vector, effect @ vector).real / np.vdot(vector, vector).real)
    return 0.0 if value < 1e-15 else min(value, 1.0) if value < 1 + 1e-9 else value
