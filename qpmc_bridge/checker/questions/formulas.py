"""Decides a property, and explains a failure."""

from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend import qctl
from qpmc_bridge.checker import intervals, progress
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.seam import Extreme, Number
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.questions.path_formulas import PathChecker, Start
from qpmc_bridge.checker.requests import Answered, all_reasons
from qpmc_bridge.checker.results.result import Counterexample, Result, Run
from qpmc_bridge.checker.thresholds import SMALLEST, TIE, UNIT
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import TOLERANCE, Matrix
from qpmc_bridge.errors import BridgeError, LimitError, located, warn

_ALL_DECIMALS = 14  # of an input that the user gave; a witness has been rounded already
_OPPOSITE = {">=": "<", ">": "<=", "<=": ">", "<": ">=", "=": "!="}


class _Decision(NamedTuple):
    """A bound at its worst input."""

    bound: qctl.Bound
    holds: bool | None
    worst: Extreme
    too_low: bool
    method: str
    reasons: list[str]

    @property
    def interval(self) -> Interval:
        threshold = self.worst.probability - self.worst.margin.value
        return self.worst.margin.plus(Interval.around(threshold, 2 * UNIT * abs(threshold))).within(0, 1)


def decide(
    prop: qctl.Property, inputs: Inputs, paths: PathChecker, one_input: Inputs | None = None
) -> Result:
    """`one_input` is where a query with no state starts, if `inputs` has free qubits by default."""
    with located(prop.place):
        return _Formula(prop, inputs, paths, one_input or inputs).result()


class _Formula(NamedTuple):
    prop: qctl.Property
    inputs: Inputs
    paths: PathChecker
    one_input: Inputs

    def result(self) -> Result:
        query = self.prop.query
        if isinstance(query, qctl.Superoperator):
            return self.matrix("every input", *self.paths.superoperator(query.path))
        if isinstance(query, qctl.Image):
            return self.matrix(self.covered([query]), *self.paths.image(query.path, self.start(query.state)))
        if not isinstance(query, Expr):
            return Result(self.prop.text, "any input", value=query)
        return self.expression(query)

    def matrix(self, covered: str, matrix: Matrix, answered: Answered[Number]) -> Result:
        error, reasons = answered.answer
        judging.require_accurate(
            "the error of an entry", error, self.paths.tolerance, all_reasons(answered, reasons)
        )
        return Result(self.prop.text, covered, value=matrix, method=answered.method, error_bound=error.error)

    def expression(self, query: Expr) -> Result:
        atoms = sorted(query.variables, key=lambda variable: variable.name)
        values = {variable: Interval.around(variable.initial) for variable in atoms}
        decisions: list[_Decision] = []
        numbers: dict[qctl.Probability, Answered[Number]] = {}
        for at, atom in enumerate(atoms, 1):
            with progress.part(at / len(atoms)):
                if isinstance(atom, qctl.Bound):
                    decisions.append(self.bound(atom))
                    values[atom] = _truth(decisions[-1].holds)
                elif isinstance(atom, qctl.Probability):
                    numbers[atom] = self.paths.probability(atom.path, self.start(atom.state))
                    values[atom] = numbers[atom].answer.interval
        value = intervals.evaluate(query, values) if not numbers else self.arithmetic(query, values, numbers)

        covered = self.covered(list(numbers)) if numbers and not decisions else self.inputs.describe()
        used = [decision.method for decision in decisions] + [found.method for found in numbers.values()]
        method = ", ".join(dict.fromkeys(used))
        reasons = [line for found in numbers.values() for line in all_reasons(found, found.answer.reasons)]
        open_bounds = [decision for decision in decisions if decision.holds is None]
        if value.error and open_bounds:
            raise self.undecided(open_bounds[0])
        if not self.prop.is_claim:
            judging.require_accurate("the value", value, self.paths.tolerance, dict.fromkeys(reasons))
            span = value.low, value.high
            return Result(self.prop.text, covered, None, float(value.value), None, method, span, value.error)
        if value.error:
            known = " and ".join(f"{atom} lies in {values[atom]}" for atom in numbers)
            raise judging.undecided(
                known, values[next(iter(numbers))], self.paths.tolerance, dict.fromkeys(reasons)
            )

        errors = [decision.interval.error for decision in decisions] + [
            values[atom].error for atom in numbers
        ]
        lone = decisions[0].interval if len(decisions) == 1 and not numbers else None
        counterexample, notes = (
            (None, []) if value.value else self.failure(query, values, decisions, list(numbers))
        )
        return Result(
            self.prop.text,
            covered,
            bool(value.value),
            lone.value if lone else None,
            counterexample,
            method,
            (lone.low, lone.high) if lone else None,
            max(errors, default=0.0),
            notes=notes,
        )

    def arithmetic(
        self, query: Expr, values: dict[Variable, Interval], numbers: dict[qctl.Probability, Answered[Number]]
    ) -> Interval:
        """A ratio whose divisor came out as 0 is undefined only if that 0 is itself within the tolerance."""
        try:
            return intervals.evaluate(query, values)
        except BridgeError:
            for atom, found in numbers.items():
                reasons = all_reasons(found, found.answer.reasons)
                judging.require_accurate(str(atom), values[atom], self.paths.tolerance, reasons)
            raise

    def covered(self, queries: list[qctl.Probability] | list[qctl.Image]) -> str:
        if all(query.state is not None for query in queries):
            return "the state in the formula"
        return self.one_input.describe()

    def start(self, state: Matrix | None) -> Start:
        if state is not None:
            return state
        if self.one_input.free:
            raise BridgeError(
                "a value needs one input, but some qubits are free; ask for a bound such as Q>=0.5 [...]"
            )
        return self.one_input

    def bound(self, bound: qctl.Bound) -> _Decision:
        answered = self.paths.extremes(bound, self.inputs)
        lowest, highest, reasons = answered.answer
        holds = judging.verdict(bound.relation, lowest.margin, highest.margin, self.paths.tolerance)
        too_low = bound.relation[0] == ">"
        if bound.relation == "=":
            too_low = -lowest.margin.value >= highest.margin.value - TIE
        worst = lowest if too_low else highest
        if holds:
            self.warn_if_only_nearly(bound, lowest, highest)
        return _Decision(bound, holds, worst, too_low, answered.method, all_reasons(answered, reasons))

    def warn_if_only_nearly(self, bound: qctl.Bound, lowest: Extreme, highest: Extreme) -> None:
        """Whoever claims "never" or "always" would want to know of an exception that the tolerance lets pass."""
        if isinstance(bound.threshold, np.ndarray):
            return
        if (
            bound.threshold == 0
            and bound.relation in ("<=", "=")
            and (highest.margin.low > 0 or highest.is_possible)
        ):
            chance = f"{highest.probability:.3g}" if highest.probability else f"below {SMALLEST:g}"
            exception = f"it can happen, with probability {chance}"
        elif bound.threshold == 1 and bound.relation in (">=", "=") and -TOLERANCE < lowest.margin.high < 0:
            exception = f"it can fail, with probability {-lowest.margin.value:.3g}"
        else:
            return
        warn(
            f"{bound} holds only within the tolerance of {self.paths.tolerance:g}: {exception}",
            self.prop.place,
        )

    def undecided(self, decision: _Decision) -> LimitError:
        margin, is_strict = decision.worst.margin, "=" not in decision.bound.relation
        needed = {">=": -margin.low, "<=": margin.high}.get(
            decision.bound.relation, max(-margin.low, margin.high)
        )
        known = f"at the worst input, the probability in {decision.bound} lies in {decision.interval}"
        advice = "" if is_strict else judging.advice("hold", needed)
        return judging.undecided(known, decision.interval, self.paths.tolerance, decision.reasons, advice)

    def failure(
        self,
        query: Expr,
        values: dict[Variable, Interval],
        decisions: list[_Decision],
        numbers: list[qctl.Probability],
    ) -> tuple[Counterexample | None, list[str]]:
        def is_blameless(decision: _Decision) -> tuple[bool, bool]:
            """Blame a bound whose other verdict would have saved the formula, or else any that fails."""
            otherwise = intervals.evaluate(query, values | {decision.bound: _truth(not decision.holds)})
            return not otherwise.low, bool(decision.holds)

        if decided := [decision for decision in decisions if decision.holds is not None]:
            return self.counterexample(min(decided, key=is_blameless))
        found = ", ".join(f"{atom} is {value.value:.10g}" for atom, value in values.items())
        probability = values[numbers[0]].value if numbers else 0.0
        start = labels.spell(
            self.one_input.with_free_in({"0" * len(self.one_input.free): 1}).ket, _ALL_DECIMALS
        )
        return Counterexample(start, probability, self.prop.text, found or "it is false in any state"), []

    def counterexample(self, decision: _Decision) -> tuple[Counterexample | None, list[str]]:
        bound, witness = decision.bound, decision.worst.witness()
        if witness is None:
            return None, [
                f"an input that is too entangled to print has probability {decision.interval.value:.10g}"
            ]
        worst, probability, limit = witness
        needed = f"{_OPPOSITE[bound.relation] if decision.holds else bound.relation} {limit:.10g}"
        explanation = f"has probability {probability:.10g}, but it must be {needed}"
        if decision.holds:
            explanation = f"has probability {probability:.10g}, and no input breaks {bound}, as one should"
        elif bound is not self.prop.query:
            explanation += f" for {bound}"
        run = None if decision.holds else self.failing_run(decision, worst)
        return Counterexample(
            labels.spell(worst.ket, _ALL_DECIMALS), probability, needed, explanation, run
        ), []

    def failing_run(self, decision: _Decision, worst: Inputs) -> Run | None:
        """Too little probability is the fault of runs that break the path formula; too much, of those that keep it."""
        goal = self.paths.goal(decision.bound.path)
        dense = self.paths.requests.for_explaining(decision.method)
        return dense.likeliest_run(goal.opposite() if decision.too_low else goal, worst)


def _truth(holds: bool | None) -> Interval:
    return UNKNOWN if holds is None else Interval.around(int(holds))
