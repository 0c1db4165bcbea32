"""The checker's questions, put to an installed QPMC.

Its verdicts, `qprob`, `G` and `X` are unsound or crash. So it is only asked `Q=? [a U b]`, with or without a
bound on the steps, and everything else is derived from that superoperator.
"""

import os
from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.methods.dense.backward import Effect
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.questions.outcomes import Ending, Outcomes
from qpmc_bridge.checker.questions.paths import Paths, restricted
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.reading.reader import Model
from qpmc_bridge.qpmc.running import external
from qpmc_bridge.qpmc.writing import questions, writer
from qpmc_bridge.qpmc.writing.classical import Classical, Printer


class RealQpmc(Paths):
    def __init__(
        self,
        qmc: QMC,
        tolerance: float,
        model: Model | None,
        command: str | os.PathLike[str] | None,
        timeout: float,
    ) -> None:
        super().__init__(qmc, tolerance)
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

    def superoperator(self, path: qctl.Path) -> Matrix:
        return self._ask([path])[0]

    def image(self, path: qctl.Path, ensemble: Ensemble, references: list[int] | None = None) -> Matrix:
        rho = ensemble.density(self.qmc.by_significance())[: self._size, : self._size]
        return (self.superoperator(path) @ rho.ravel()).reshape(rho.shape)

    def probability(self, path: qctl.Path, ensemble: Ensemble) -> float:
        return float(np.vdot(self._full_effect(path), ensemble.density(self.qmc.by_significance())).real)

    def effect(self, path: qctl.Path, inputs: Inputs, *, on_all_free: bool = False) -> tuple[Inputs, Matrix]:
        matrix = restricted(Effect(tuple(self.qmc.by_significance()), self._full_effect(path)), inputs)
        return inputs, matrix[: inputs.dimension, : inputs.dimension]

    def ending(self, inputs: Inputs) -> Ending:
        qmc = self.qmc
        if DONE not in qmc.formulas:
            return super().ending(inputs)
        outcomes = {key: qctl.Until(ex.TRUE, test) for key, test in questions.possible_outcomes(qmc).items()}
        failures = [
            (failure, qctl.Until(ex.TRUE, ex.equal(qmc.location, at))) for at, failure in qmc.failures.items()
        ]
        self._ask([*outcomes.values(), *(path for _, path in failures)])  # in one run
        found = {key: self.probability(path, prepared(inputs)) for key, path in outcomes.items()}
        names = [[name for name, _ in group] for group in qmc.key_layout()]
        broken = [(failure, self.probability(path, prepared(inputs))) for failure, path in failures]
        return Ending(Outcomes.of(found, names, inputs.describe()), broken)

    def _full_effect(self, path: qctl.Path) -> Matrix:
        size = self._size
        always = isinstance(path, qctl.Always)
        asked = (
            qctl.Until(ex.TRUE, ex.negate(path.stay), path.steps) if isinstance(path, qctl.Always) else path
        )
        effect = np.einsum("aaij->ji", self.superoperator(asked).reshape([size] * 4))
        return np.pad(np.eye(size) - effect if always else effect, (0, (1 << len(self.qmc.qubits)) - size))

    def _ask(self, paths: Sequence[qctl.Path]) -> list[Matrix]:
        queries = [self._query(path) for path in paths]
        if new := [query for query in dict.fromkeys(queries) if query not in self._known]:
            progress.report("waiting for QPMC", 0)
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
