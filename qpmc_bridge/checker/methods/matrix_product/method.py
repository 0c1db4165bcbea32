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
from qpmc_bridge.checker.methods.seam import (
    Distance,
    Distribution,
    Extremes,
    Method,
    Number,
    Sampling,
    among_those_that_end,
)
from qpmc_bridge.checker.results.outcomes import Digits, Table, Unlisted
from qpmc_bridge.checker.thresholds import GATE_ROUNDING
from qpmc_bridge.checker.work import SHOTS_IN_A_BATCH, Work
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

    def sampling(self, inputs: Inputs, shots: int) -> Sampling:
        """Shots that do not end are thrown away, so it declines where few do."""
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        run = Run(inputs, [ends.done, *ends.bits], (), Work(self.budget))
        state, size = run.state, min(shots, SHOTS_IN_A_BATCH)
        state.work = Work(self.budget)
        ending = state.account.probability(1.0 if ends.done is ex.TRUE else run.effect(ends.done).real.item())
        state.centre_on(0)
        cost = 30 * len(state.tensors) + size * readout.shot_cost(state)
        state.work.spend(cost, "the state is too entangled to draw so many shots")
        if ending.low:
            state.work.spend(cost / ending.low - cost, "too few runs leave every loop in its first round")

        def batch(rng: np.random.Generator) -> Digits:
            values = readout.drawn(state, size, rng)
            columns: dict[Wire, cols.Column] = {
                variable: values[state.site_of[wire]] for variable, wire in run.results.items()
            }
            has_ended = np.broadcast_to(cols.evaluate(ends.done, columns), size)
            return _digits(ends, columns, size)[np.flatnonzero(has_ended)]

        error = state.account.distance + 2 * GATE_ROUNDING * len(state.tensors)
        return Sampling(batch, ending, among_those_that_end(error, ending))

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


def _digits(ends: Ends, columns: dict[Wire, cols.Column], rows: int) -> Digits:
    digits = np.empty((rows, len(ends.bits)), np.int8)
    for at, bit in enumerate(ends.bits):
        digits[:, at] = cols.evaluate(bit, columns)
    return digits


def _table(ends: Ends, columns: dict[Wire, cols.Column], probabilities: cols.Column) -> Table:
    rows = len(probabilities)
    digits = _digits(ends, columns, rows)
    order, starts = cols.groups(digits.T, rows)
    ending = (probabilities * cols.evaluate(ends.done, columns))[order]
    return Table.of(digits[order[starts]], np.add.reduceat(ending, starts), len(ends.bits))
