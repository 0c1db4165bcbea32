"""The checker's questions, put to an installed QPMC.

Its verdicts, `qprob`, `G` and `X` are unsound or crash. So it is only asked `Q=? [a U b]`, with or without a
bound on the steps, and everything else is derived from that superoperator. QPMC gives no bound on its error, and
stops early on slow loops, so each interval is widened until it holds the built-in checker's too.
"""

import os
from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods import effects
from qpmc_bridge.checker.methods.dense.backward import Effect, restricted, threshold_on
from qpmc_bridge.checker.methods.dense.preparation import from_density, prepared
from qpmc_bridge.checker.methods.seam import Distribution, Extremes, Number
from qpmc_bridge.checker.questions.path_formulas import PathChecker, Start
from qpmc_bridge.checker.requests import Answered, Requests
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.reading.reader import Model
from qpmc_bridge.qpmc.running import external
from qpmc_bridge.qpmc.writing import questions, writer
from qpmc_bridge.qpmc.writing.classical import Classical, Printer

_NAME = "qpmc"
_DISAGREE = "the interval holds both its answer and that of the built-in checker"


class RealQpmc(PathChecker):
    def __init__(
        self,
        qmc: QMC,
        requests: Requests,
        model: Model | None,
        command: str | os.PathLike[str] | None,
        timeout: float,
    ) -> None:
        super().__init__(qmc, requests)
        self._command = external.command(command)
        self._timeout = timeout
        count = len(qmc.qubits)
        limits.reserve(
            64 * len(qmc.commands) << 4 * count, f"QPMC's matrices for {count} qubits", Place(qmc.name)
        )
        self._size = qmc.dimension or 1 << count
        self._known: dict[str, Matrix] = {}
        self._printer: Printer
        if model:
            self._text = model.text
            self._printer = Printer(
                {
                    v: f"({v} ? 1 : 0)" if v.name in model.flags else v.name
                    for v in (qmc.location, *qmc.variables)
                }
            )
        else:
            self._text, self._printer = writer.compact(qmc), Classical(qmc, Names(qmc), share=False)

    def superoperator(self, path: qctl.Path) -> tuple[Matrix, Answered[Number]]:
        return _beside(self._ask([path])[0], *super().superoperator(path))

    def image(self, path: qctl.Path, start: Start) -> tuple[Matrix, Answered[Number]]:
        rho = self._density(start)[: self._size, : self._size]
        return _beside((self._ask([path])[0] @ rho.ravel()).reshape(rho.shape), *super().image(path, start))

    def probability(self, path: qctl.Path, start: Start, magnified: float = 1) -> Answered[Number]:
        theirs, ours = self._probability(path, start), super().probability(path, start).answer
        return Answered(Number(_holding(theirs, ours.interval), [*ours.reasons, _DISAGREE]), _NAME, [])

    def extremes(self, bound: qctl.Bound, inputs: Inputs) -> Answered[Extremes]:
        whole = Effect(tuple(self.qmc.by_significance()), self._full_effect(bound.path))
        effect = restricted(whole, inputs)[: inputs.dimension, : inputs.dimension]
        threshold = bound.threshold
        if isinstance(threshold, np.ndarray):
            threshold = threshold_on(threshold, inputs)
        theirs = effects.extremes(effect, threshold, inputs, Interval.around)
        ours = super().extremes(bound, inputs).answer
        lowest, highest = (
            one._replace(margin=_holding(one.margin.value, other.margin))
            for one, other in ((theirs.lowest, ours.lowest), (theirs.highest, ours.highest))
        )
        return Answered(Extremes(lowest, highest, [*ours.reasons, _DISAGREE]), _NAME, [])

    def distribution(self, inputs: Inputs) -> Answered[Distribution]:
        qmc, answered = self.qmc, super().distribution(inputs)
        if DONE not in qmc.formulas:
            return answered
        outcomes = {key: qctl.Until(ex.TRUE, test) for key, test in questions.possible_outcomes(qmc).items()}
        failures = [
            (failure, qctl.Until(ex.TRUE, ex.equal(qmc.location, at))) for at, failure in qmc.failures.items()
        ]
        self._ask([*outcomes.values(), *(path for _, path in failures)])  # in one run
        found = {key: self._probability(path, inputs) for key, path in outcomes.items()}
        broken = [(failure, self._probability(path, inputs)) for failure, path in failures]
        ours, termination = answered.answer, sum(found.values())
        assert isinstance(ours.table, Table)  # QPMC takes few qubits
        gaps = [abs(probability - ours.table.look_up(list(key))) for key, probability in found.items()]
        error = ours.error + max(*gaps, abs(termination - ours.termination))
        table = Table.of(list(found), list(found.values()), len(qmc.key_bits()))
        return Answered(
            Distribution(table, termination, broken, error, [*ours.reasons, _DISAGREE]), _NAME, []
        )

    def _probability(self, path: qctl.Path, start: Start) -> float:
        return float(np.vdot(self._full_effect(path), self._density(start)).real)

    def _density(self, start: Start) -> Matrix:
        ensemble, trace = (
            (prepared(start), 1.0) if isinstance(start, Inputs) else from_density(self.qmc, start)
        )
        return trace * ensemble.density(self.qmc.by_significance())

    def _full_effect(self, path: qctl.Path) -> Matrix:
        size = self._size
        always = isinstance(path, qctl.Always)
        asked = (
            qctl.Until(ex.TRUE, ex.negate(path.stay), path.steps) if isinstance(path, qctl.Always) else path
        )
        effect = np.einsum("aaij->ji", self._ask([asked])[0].reshape([size] * 4))
        return np.pad(np.eye(size) - effect if always else effect, (0, (1 << len(self.qmc.qubits)) - size))

    def _ask(self, paths: Sequence[qctl.Path]) -> list[Matrix]:
        queries = [self._query(path) for path in paths]
        if new := [query for query in dict.fromkeys(queries) if query not in self._known]:
            with progress.part(1, "waiting for QPMC"):
                progress.report(0)
                output = external.run(self._command, self._text, new, self._timeout)
            for query, answer in zip(new, external.answers(output, new), strict=True):
                matrix = (
                    answer * np.eye(self._size**2, dtype=complex) if isinstance(answer, complex) else answer
                )
                if not isinstance(matrix, np.ndarray) or len(matrix) != self._size**2:
                    raise BridgeError(f"QPMC's answer to {query} is not a superoperator of this model")
                self._known[query] = matrix
        return [self._known[query] for query in queries]

    def _query(self, path: qctl.Path) -> str:
        if isinstance(path, qctl.Always):
            raise BridgeError(
                "QPMC miscomputes the superoperator of G; ask for a probability, or use the built-in engine"
            )
        stay, goal = (self._plain(path, part) for part in (getattr(path, "stay", ex.TRUE), path.goal))
        if isinstance(path, qctl.Next):
            goal = self._after_one_step(goal)
        steps = 1 if isinstance(path, qctl.Next) else path.steps
        until = "U" if steps is None else f"U<={steps}"
        return f"Q=? [({self._printer.guard(stay)}) {until} ({self._printer.guard(goal)})]"

    def _plain(self, path: qctl.Path, formula: ex.Expr) -> ex.Expr:
        """Without nested bounds, which would take a run of QPMC for each classical state."""
        if not any(isinstance(variable, qctl.Bound) for variable in formula.variables):
            return formula
        warn("QPMC's own verdicts are unsound, so the built-in engine decides the nested bounds")
        locations = dict.fromkeys(command.location for command in self.qmc.commands)
        cases = {
            bound: ex.any_of(*(ex.all_of(ex.equal(self.qmc.location, at), holds(at)) for at in locations))
            for bound, holds in self.goal(path).inner.items()
        }
        return ex.substitute(formula, cases)

    def _after_one_step(self, goal: ex.Expr) -> ex.Expr:
        """A goal whose F<=1 is X of the given one."""
        start = {variable: variable.initial for variable in (self.qmc.location, *self.qmc.variables)}
        if ex.substitute(goal, start) is ex.FALSE:
            return goal
        here = self.qmc.location.initial
        if any(t.target == here for c in self.qmc.commands if c.location == here for t in c.transitions):
            raise BridgeError(
                "QPMC crashes on X, and here it cannot be derived from F; use the built-in engine"
            )
        return ex.all_of(goal, ex.negate(ex.equal(self.qmc.location, here)))


def _holding(theirs: float, ours: Interval) -> Interval:
    return Interval(min(theirs, ours.low), theirs, max(theirs, ours.high))


def _beside(theirs: Matrix, ours: Matrix, answered: Answered[Number]) -> tuple[Matrix, Answered[Number]]:
    error = answered.answer.interval.error + float(np.abs(theirs - ours).max())
    return theirs, Answered(
        Number(Interval.around(0, error), [*answered.answer.reasons, _DISAGREE]), _NAME, []
    )
