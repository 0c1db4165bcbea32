"""The numbers behind a path formula: its probability, its extremes, its image and its superoperator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain import goal
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Distribution, Extremes, Number
from qpmc_bridge.checker.questions import judging, nested, post_selection
from qpmc_bridge.checker.requests import Answered, Requests, all_reasons
from qpmc_bridge.checker.results.outcomes import Ending, outcomes_of
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place, located

Start = Inputs | Matrix  # one input, or a density matrix on all qubits


class PathChecker:
    def __init__(self, qmc: QMC, requests: Requests) -> None:
        self.qmc = qmc
        self.requests = requests
        self.tolerance = requests.tolerance
        self._nested: dict[qctl.Bound, Callable[[int], Expr]] = {}

    def goal(self, path: qctl.Path) -> Goal:
        bounds = [v for part in qctl.operands(path) for v in part.variables if isinstance(v, qctl.Bound)]
        for bound in bounds:
            if bound not in self._nested:
                self.requests.dense("nested bounds")
                self._nested[bound] = nested.satisfying_states(
                    self.qmc, bound, self.goal(bound.path), self.tolerance
                )
        return replace(goal.of_path(path), inner={bound: self._nested[bound] for bound in bounds})

    def probability(self, path: qctl.Path, start: Start, magnified: float = 1) -> Answered[Number]:
        wanted = self.goal(path)
        if not isinstance(start, Inputs):
            dense = self.requests.dense("from a density matrix")
            return Answered(dense.probability_from(wanted, self.qmc, start), dense.name, [])
        return self.requests.probability(wanted, start, magnified)

    def extremes(self, bound: qctl.Bound, inputs: Inputs) -> Answered[Extremes]:
        wanted, threshold = self.goal(bound.path), bound.threshold
        if isinstance(threshold, np.ndarray):
            dense = self.requests.dense("bounds that are superoperators")
            return Answered(dense.extremes(wanted, inputs, threshold), dense.name, [])

        def is_decided(found: Extremes) -> bool:
            margins = found.lowest.margin, found.highest.margin
            return judging.verdict(bound.relation, *margins, self.tolerance) is not None

        return self.requests.extremes(wanted, inputs, threshold, is_decided)

    def image(self, path: qctl.Path, start: Start) -> tuple[Matrix, Answered[Number]]:
        """The unnormalised state of the runs that satisfy the path, and the error of an entry."""
        dense = self.requests.dense("matrices")
        matrix, error = dense.image(self.goal(path), self.qmc, start)
        return matrix[: self.qmc.dimension, : self.qmc.dimension], Answered(error, dense.name, [])

    def superoperator(self, path: qctl.Path) -> tuple[Matrix, Answered[Number]]:
        """As QPMC prints it: the sum of kron(K, conj(K)), which acts on a matrix laid out row by row."""
        count = len(self.qmc.qubits)
        limits.reserve(
            64 << 4 * count, f"the superoperator on {count} qubits (for a probability, use qprob or P=?)"
        )
        inputs = Inputs(self.qmc, [], {"": 1}, self.qmc.by_significance())
        size, dense = inputs.dimension, self.requests.dense("matrices")
        choi, error = dense.image(self.goal(path), self.qmc, inputs)
        blocks = choi.reshape([1 << count] * 4)[:size, :size, :size, :size]
        return blocks.transpose(0, 2, 1, 3).reshape(size**2, -1), Answered(error, dense.name, [])

    def distribution(self, inputs: Inputs) -> Answered[Distribution]:
        return self.requests.distribution(inputs)

    def ending(self, inputs: Inputs, is_selected: bool = False) -> Ending:
        """With `is_selected`, the probabilities are those among the runs that end."""
        with located(Place(self.qmc.name)):
            answered = self.distribution(inputs)
            found = post_selection.normalised(answered.answer) if is_selected else answered.answer
            reasons = all_reasons(answered, found.reasons)
            if not found.error <= self.tolerance:
                ends = Interval.around(found.termination, found.error).within(0, 1)
                known = f"an outcome may be off by {found.error:.1g}"
                if not is_selected:
                    known += f", and the probability of ending lies in {ends}"
                raise judging.undecided(
                    known, ends, self.tolerance, reasons, judging.advice("be given", found.error)
                )
        names = [[name for name, _ in group] for group in self.qmc.key_layout()]
        outcomes = outcomes_of(
            found.table, names, inputs.describe(), found.termination, answered.method, found.error
        )
        return Ending(outcomes, found.failures)
