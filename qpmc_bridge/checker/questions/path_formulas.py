"""The numbers behind a path formula: its probability, its extremes, its image and its superoperator."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.chain import goal, size
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Distribution, Extremes, Number
from qpmc_bridge.checker.questions import choosing, judging, nested
from qpmc_bridge.checker.questions.choosing import Answered, Methods
from qpmc_bridge.checker.results.outcomes import Ending, Unlisted, outcomes_of
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place, located

Start = Inputs | Matrix  # one input, or a density matrix on all qubits


class PathChecker:
    def __init__(self, qmc: QMC, methods: Methods) -> None:
        self.qmc = qmc
        self.methods = methods
        self.tolerance = methods.tolerance
        self._nested: dict[qctl.Bound, Callable[[int], Expr]] = {}

    def goal(self, path: qctl.Path) -> Goal:
        bounds = [v for part in qctl.operands(path) for v in part.variables if isinstance(v, qctl.Bound)]
        for bound in bounds:
            if bound not in self._nested:
                self.methods.dense("nested bounds")
                self._nested[bound] = nested.satisfying_states(
                    self.qmc, bound, self.goal(bound.path), self.tolerance
                )
        return replace(goal.of_path(path), inner={bound: self._nested[bound] for bound in bounds})

    def probability(self, path: qctl.Path, start: Start) -> Answered[Number]:
        wanted = self.goal(path)
        if not isinstance(start, Inputs):
            dense = self.methods.dense("from a density matrix")
            return Answered(dense.probability_from(wanted, self.qmc, start), dense.name, [])
        return choosing.first_good(
            self.methods.for_probabilities(start),
            lambda method: method.probability(wanted, start),
            lambda found: found.interval.error,
            self.tolerance,
        )

    def extremes(self, bound: qctl.Bound, inputs: Inputs) -> Answered[Extremes]:
        wanted, threshold = self.goal(bound.path), bound.threshold
        if isinstance(threshold, np.ndarray):
            dense = self.methods.dense("bounds that are superoperators")
            return Answered(dense.extremes(wanted, inputs, threshold), dense.name, [])

        def doubt(found: Extremes) -> float:
            margins = found.lowest.margin, found.highest.margin
            is_decided = judging.verdict(bound.relation, *margins, self.tolerance) is not None
            return 0 if is_decided else max(margin.error for margin in margins)

        methods = self.methods.for_probabilities(inputs)
        return choosing.first_good(
            methods, lambda method: method.extremes(wanted, inputs, threshold), doubt, 0
        )

    def image(self, path: qctl.Path, start: Start) -> tuple[Matrix, Answered[Number]]:
        """The unnormalised state of the runs that satisfy the path, and the error of an entry."""
        dense = self.methods.dense("matrices")
        matrix, error = dense.image(self.goal(path), self.qmc, start)
        return matrix[: self.qmc.dimension, : self.qmc.dimension], Answered(error, dense.name, [])

    def superoperator(self, path: qctl.Path) -> tuple[Matrix, Answered[Number]]:
        """As QPMC prints it: the sum of kron(K, conj(K)), which acts on a matrix laid out row by row."""
        count = len(self.qmc.qubits)
        limits.reserve(
            64 << 4 * count, f"the superoperator on {count} qubits (for a probability, use qprob or P=?)"
        )
        inputs = Inputs(self.qmc, [], {"": 1}, self.qmc.by_significance())
        size, dense = inputs.dimension, self.methods.dense("matrices")
        choi, error = dense.image(self.goal(path), self.qmc, inputs)
        blocks = choi.reshape([1 << count] * 4)[:size, :size, :size, :size]
        return blocks.transpose(0, 2, 1, 3).reshape(size**2, -1), Answered(error, dense.name, [])

    def distribution(self, inputs: Inputs) -> Answered[Distribution]:
        def shortfall(found: Distribution) -> float:
            """A list is worth trying the next method for."""
            if (
                isinstance(found.table, Unlisted)
                and size.qubits_in_use(inputs, _NEVER_LISTED) <= _NEVER_LISTED
            ):
                return max(found.error, math.nextafter(self.tolerance, 1))
            return found.error

        methods = self.methods.for_probabilities(inputs, listing=True)
        return choosing.first_good(
            methods, lambda method: method.distribution(inputs), shortfall, self.tolerance
        )

    def ending(self, inputs: Inputs) -> Ending:
        with located(Place(self.qmc.name)):
            answered = self.distribution(inputs)
            found = answered.answer
            reasons = choosing.all_reasons(answered, found.reasons)
            if found.error > self.tolerance:
                ends = Interval.around(found.termination, found.error).within(0, 1)
                known = f"an outcome may be off by {found.error:.1g}, and the probability of ending lies in {ends}"
                raise judging.undecided(
                    known, ends, self.tolerance, reasons, judging.advice("be given", found.error)
                )
        names = [[name for name, _ in group] for group in self.qmc.key_layout()]
        outcomes = outcomes_of(
            found.table, names, inputs.describe(), found.termination, answered.method, found.error
        )
        return Ending(outcomes, found.failures)


_NEVER_LISTED = 32  # qubits, above which outcomes that one method cannot list are not offered to another
