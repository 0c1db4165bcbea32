"""The Boolean method's answers.

If every basis input leads to results that are certain, distinct inputs lead to orthogonal states that each lie wholly
inside or outside a condition. A superposition then only averages over basis inputs, so those are the extremes.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

from qpmc_bridge.checker.algebra.blocks import Blocks
from qpmc_bridge.checker.algebra.diagrams import functions_of
from qpmc_bridge.checker.algebra.functions import Functions, TruthTables
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.deferral import Deferred
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.isometries import Isometries, Isometry, isometries
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.boolean import coherence
from qpmc_bridge.checker.methods.boolean.coherence import SpareWires
from qpmc_bridge.checker.methods.boolean.run import Run, fused, good_order
from qpmc_bridge.checker.methods.seam import (
    Deviation,
    Distance,
    Distribution,
    Extreme,
    Extremes,
    Method,
    Miss,
    Witness,
)
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError, Place


class Boolean(Method):
    name = "boolean"

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        condition = unrolled(inputs.qmc).accepted(goal)
        run, functions, encoder, order = self._results(inputs, [condition])
        holds = encoder.truth(condition)

        def at(value: int, where: Function) -> Extreme:
            def readable() -> Witness:
                label = _label(functions.example(where), order, inputs.free)
                return Witness(inputs.with_free_in({label: 1}), value, threshold)

            return Extreme(run.account.probability(value).shifted(-threshold), float(value), readable)

        cases = [at(value, where) for value, where in enumerate([functions.negate(holds), holds]) if where]
        return Extremes(cases[0], cases[-1])

    def distribution(self, inputs: Inputs) -> Distribution:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        run, _, encoder, _ = self._results(inputs, ends.expressions)
        done = float(encoder.truth(ends.done))
        table = Table.of([encoder.truth(bit) for bit in ends.bits], [done], len(ends.bits))
        failures = [(failure, float(encoder.truth(condition))) for failure, condition in ends.failures]
        return Distribution(table, done, failures, run.account.any_probability)

    def deviation(self, side: ComparedProgram, ideal: IdealMap) -> Deviation:
        done, free, work = Ends.of(side.qmc).done, side.inputs.free, Work(self.budget)
        operations, _ = light_cone(side.inputs, [done], [end.qubit for end in side.outputs])
        deferred = Deferred(operations, len(side.qmc.qubits), free)
        for end in side.outputs:
            deferred.release(end.qubit, Place(side.qmc.name))
        functions = functions_of(len(free), work)
        phase = functions.new_phase() if ideal.keeps_superpositions else None
        run = Run(fused(Isometry(deferred.gates, deferred.width, free), work), free, functions, phase)
        wires = [deferred.wire_of[end.qubit] for end in side.outputs]
        bits = [run.bit(wire, end.name) for wire, end in zip(wires, side.outputs, strict=True)]
        stops = functions.negate(_encoder(run, functions, deferred, [done]).truth(done))
        wanted, undefined = ideal.image(functions)
        if wrong := functions.any_of([stops, undefined, *map(functions.differ, bits, wanted)]):
            input = functions.example(wrong)
            outputs = None if functions.value(stops, input) else [functions.value(bit, input) for bit in bits]
            return Deviation(_widened(Interval.around(1), run), Miss(input, 0, outputs))
        if phase is None:
            return Deviation(_widened(Interval.around(0), run))
        interval, dephasing = coherence.distance(
            phase, run.spare_wires(wires), SpareWires([], functions, phase)
        )
        return Deviation(_widened(interval, run), dephasing, ["its bound on phases and leaks is not tight"])

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        """Two such circuits differ wholly if a bit does. Else only the phases of the inputs can differ."""
        pair = isometries(a, b)
        work = Work(self.budget)
        blocks = [fused(side, work) for side in pair.sides]
        first, second = (good_order(each, side.free) for each, side in zip(blocks, pair.sides, strict=True))
        second = list(map(dict(zip(b.inputs.free, a.inputs.free, strict=True)).__getitem__, second))
        if first == second or len(first) <= TruthTables.MOST_VARIABLES:
            return self._distance(pair, blocks, first, work)
        share = (work.budget - work.spent) / 2
        try:
            return self._distance(pair, blocks, first, Work(share))
        except LimitError:
            return self._distance(pair, blocks, second, Work(share))

    def _distance(self, pair: Isometries, blocks: list[Blocks], order: list[int], work: Work) -> Distance:
        sides, outputs, is_exact, _ = pair
        partner = dict(zip(sides[0].free, sides[1].free, strict=True))
        functions = functions_of(len(order), work)
        phase = None if all(output.is_measured for output in outputs) else functions.new_phase()
        runs = (
            Run(blocks[0], order, functions, phase),
            Run(blocks[1], [partner[wire] for wire in order], functions, phase, conjugate=True),
        )
        bits = [[run.bit(output.wires[n], output.name) for n, run in enumerate(runs)] for output in outputs]
        for output, (one, other) in zip(outputs, bits, strict=True):
            if one != other and not is_exact:
                raise LimitError("both programs have assertions")
            if one != other:
                input = functions.example(functions.differ(one, other))
                value = functions.value(one, input)
                lines = [f"{output.name} ends as {value} in the first, but as {1 - value} in the second"]
                witness = {_label(input, order, sides[0].free): 1 + 0j}
                return Distance(_widened(Interval.around(1), *runs), (), witness, lines.copy)
        if phase is None:
            return Distance(_widened(Interval.around(0), *runs))

        spare = [run.spare_wires([output.wires[n] for output in outputs]) for n, run in enumerate(runs)]
        interval, (*inputs, factor) = coherence.distance(phase, *spare)
        if any(output.is_measured for output in outputs):  # the results may hide the difference
            interval = Interval(0, 0, interval.high)
        ket = {_label(input, order, sides[0].free): math.sqrt(0.5) + 0j for input in inputs}
        if any(wires.loss for wires in spare):
            lines = ["both give the same bits, but the coherence between these two inputs differs"]
            reason = "a qubit that does not count keeps something of the input"
        else:
            angle = abs(cmath.phase(factor))
            lines = [
                f"both give the same bits, but the phase between these two inputs differs by {angle:.6g}"
            ]
            reason = "their phases differ"
        return Distance(_widened(interval, *runs), [reason], ket, lines.copy)

    def _results(
        self, inputs: Inputs, expressions: Sequence[Expr]
    ) -> tuple[Run, Functions, Encoder, list[int]]:
        """Also the free qubit that each variable stands for."""
        work = Work(self.budget)
        operations, inputs = light_cone(inputs, expressions)
        deferred = Deferred(operations, len(inputs.qmc.qubits), inputs.free)
        blocks = fused(Isometry(deferred.gates, deferred.width, inputs.free), work)
        order = good_order(blocks, inputs.free)
        functions = functions_of(len(order), work)
        run = Run(blocks, order, functions, None)
        return run, functions, _encoder(run, functions, deferred, expressions), order


def _widened(distance: Interval, *runs: Run) -> Interval:
    return distance.plus(Interval.around(0, sum(run.account.distance for run in runs))).within(0, 1)


def _encoder(run: Run, functions: Functions, deferred: Deferred, expressions: Iterable[Expr]) -> Encoder:
    read = {variable for expression in expressions for variable in expression.variables}
    return Encoder(functions, {v: run.bit(wire, v.name) for v, wire in deferred.results.items() if v in read})


def _label(input: int, order: Sequence[int], free: Sequence[int]) -> str:
    values = {qubit: input >> number & 1 for number, qubit in enumerate(order)}
    return "".join(str(values.get(qubit, 0)) for qubit in free)
