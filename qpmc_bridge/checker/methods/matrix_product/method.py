"""The answers of the matrix product method."""

import math
from collections.abc import Sequence

import numpy as np

from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term, on_single_qubits, qubits_in
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods import effects
from qpmc_bridge.checker.methods.matrix_product import readout, refutation
from qpmc_bridge.checker.methods.matrix_product.run import Run
from qpmc_bridge.checker.methods.seam import Distance, Distribution, Extremes, Method, Number
from qpmc_bridge.checker.results.outcomes import Table, Unlisted
from qpmc_bridge.checker.thresholds import GATE_ROUNDING
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError


class MatrixProduct(Method):
    name = "mps"

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        condition = unrolled(inputs.qmc).accepted(goal)
        run = Run(inputs, [condition], (), Work(self.budget))
        effect = run.effect(condition)
        account = run.state.account
        account.moved *= math.sqrt(
            len(effect)
        )  # the state averages over the inputs, and one may have all the error
        account.rounded *= math.sqrt(len(effect))
        return effects.extremes(effect, threshold, run.inputs, account.probability)

    def distribution(self, inputs: Inputs) -> Distribution:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        run = Run(inputs, ends.expressions, (), Work(self.budget))

        def probability(condition: Expr) -> float:
            run.state.work = Work(self.budget)
            return float(condition.low if condition.op == "const" else run.effect(condition).real.item())

        def look_up(key: list[int]) -> Interval:
            condition = ex.all_of(ends.done, *map(ex.equal, ends.bits, key))
            return (
                Interval.around(0)
                if condition is ex.FALSE
                else run.state.account.probability(probability(condition))
            )

        read = {variable for bit in (ends.done, *ends.bits) for variable in bit.variables}
        table: Table | Unlisted = Unlisted(look_up, f"up to 2^{min(len(read), len(ends.bits))}")
        error = 2 * GATE_ROUNDING * len(run.state.tensors)
        if listed := readout.listing(run.state, {run.results[variable] for variable in read}):
            by_wire, probabilities, dropped = listed
            table = _table(
                ends, {variable: by_wire[run.results[variable]] for variable in read}, probabilities
            )
            error += dropped
        failures = [(failure, probability(condition)) for failure, condition in ends.failures]
        return Distribution(
            table, probability(ends.done), failures, error + run.state.account.any_probability
        )

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        done = Ends.of(inputs.qmc).done
        run = Run(inputs, [done], qubits_in(terms), Work(self.budget))
        stopped = 0.0 if done is ex.TRUE else run.effect(ex.negate(done)).real.item()
        if stopped > self.tolerance:
            raise LimitError("an assertion may fail")
        parts = [part for term in terms for part in on_single_qubits(term)]
        total = math.fsum(
            part.weight
            * readout.mean(run.state, {run.wire_of[f.targets[0]]: f.gate.matrix for f in part.factors})
            for part in sorted(parts, key=lambda part: _first_site(run, part))
        )
        error = (stopped + 3 * run.state.account.distance) * sum(abs(term.weight) for term in terms)
        error += 2 * GATE_ROUNDING * len(run.state.tensors) * sum(abs(part.weight) for part in parts)
        return Number(Interval.around(total, error))

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        return refutation.search(a, b, self.tolerance, self.budget)


def _first_site(run: Run, term: Term) -> int:
    return min((run.state.site_of[run.wire_of[factor.targets[0]]] for factor in term.factors), default=0)


def _table(ends: Ends, columns: dict[Wire, cols.Column], probabilities: cols.Column) -> Table:
    rows = len(probabilities)
    digits = np.empty((rows, len(ends.bits)), np.int8)
    for at, bit in enumerate(ends.bits):
        digits[:, at] = cols.evaluate(bit, columns)
    order, starts = cols.groups(digits.T, rows)
    ending = (probabilities * cols.evaluate(ends.done, columns))[order]
    return Table.of(digits[order[starts]], np.add.reduceat(ending, starts), len(ends.bits))
