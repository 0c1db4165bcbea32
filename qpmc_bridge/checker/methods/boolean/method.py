"""The Boolean method's answers.

If every basis input leads to results that are certain, distinct inputs lead to orthogonal states that each lie wholly
inside or outside a condition. A superposition then only averages over basis inputs, so those are the extremes.
"""

import cmath
from collections.abc import Iterable, Sequence

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.deferral import Deferred
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.side import Side
from qpmc_bridge.checker.chain.unrolling import Operation, unrolled
from qpmc_bridge.checker.methods.seam import BasisMap, Distribution, Extreme, Extremes, Method, Witness
from qpmc_bridge.checker.methods.shared.account import Account
from qpmc_bridge.checker.methods.shared.blocks import Blocks
from qpmc_bridge.checker.methods.shared.diagrams import functions_of
from qpmc_bridge.checker.methods.shared.ends import Ends
from qpmc_bridge.checker.methods.shared.logic import Encoder, Function
from qpmc_bridge.checker.methods.shared.product_states import Case, ProductStates
from qpmc_bridge.checker.methods.shared.work import Work
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError, Place


class Boolean(Method):
    name = "boolean"

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        condition = unrolled(inputs.qmc).accepted(goal)
        operations, inputs = light_cone(inputs, [condition])
        run = _Run(inputs, operations, self.budget)
        holds = run.encoder([condition]).truth(condition)

        def at(value: int, where: Function) -> Extreme:
            def readable() -> Witness:
                example = run.functions.example(where)
                label = "".join(str(example >> run.variable_of[qubit] & 1) for qubit in inputs.free)
                return Witness(inputs.with_free_in({label: 1}), value, threshold)

            return Extreme(run.account.probability(value).shifted(-threshold), float(value), readable)

        cases = [
            at(value, where) for value, where in enumerate([run.functions.negate(holds), holds]) if where
        ]
        return Extremes(cases[0], cases[-1])

    def distribution(self, inputs: Inputs) -> Distribution:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        run = _Run(inputs, light_cone(inputs, ends.expressions)[0], self.budget)
        encoder = run.encoder(ends.expressions)
        done = float(encoder.truth(ends.done))
        table = Table.of([encoder.truth(bit) for bit in ends.bits], [done], len(ends.bits))
        failures = [(failure, float(encoder.truth(condition))) for failure, condition in ends.failures]
        return Distribution(table, done, failures, run.account.any_probability)

    def basis_map(self, side: Side, with_phase: bool) -> BasisMap:
        done, outputs = Ends.of(side.qmc).done, [output.qubit for output in side.outputs]
        # What a reset or a measurement takes away decides whether superpositions survive, so nothing is left out.
        operations = light_cone(side.inputs, [done], outputs, keep_all=with_phase)[0]
        run = _Run(side.inputs, operations, self.budget, outputs, with_phase)
        wires = [run.wire_of(qubit) for qubit in outputs]
        bits = [
            run.bit(wire, f"{output.name} ends in a superposition")
            for wire, output in zip(wires, side.outputs, strict=True)
        ]
        stopped = run.functions.negate(run.encoder([done]).truth(done))
        variables = [run.variable_of[qubit] for qubit in side.inputs.free]
        spread, leak = None, None
        if run.states.phase:
            leak = run.leak(set(wires))
            for case in (case for wire in wires for case in run.states.cases(wire)):
                run.states.phase.add(case.inputs, cmath.phase(sum(case.state)))
            spread = run.states.phase.spread()
        return BasisMap(run.functions, variables, bits, stopped, spread, leak, run.account.distance)


class _Run:
    def __init__(
        self,
        inputs: Inputs,
        operations: Sequence[Operation],
        budget: float,
        outputs: Iterable[int] = (),
        with_phase: bool = False,
    ) -> None:
        work = Work(budget)
        work.spend(15 * len(operations), "there are too many gates")
        self._deferred = Deferred(operations, len(inputs.qmc.qubits), inputs.free)
        for qubit in outputs:
            self._deferred.release(qubit, Place(inputs.qmc.name))
        self._blocks = Blocks(self._deferred.gates, self._deferred.width)
        blocks = [*self._blocks.blocks, *self._blocks.last.values()]

        # The diagrams of a carry chain stay small if the inputs that it meets last are at the top.
        met = dict.fromkeys(
            [*(w for block in blocks if len(block.wires) > 1 for w in block.wires), *inputs.free]
        )
        free = set(inputs.free)
        self.variable_of = {
            qubit: at for at, qubit in enumerate(wire for wire in reversed(met) if wire in free)
        }
        self.functions = functions_of(len(free), work)
        self.states = ProductStates(self.functions, self.functions.new_phase() if with_phase else None)
        for qubit, number in self.variable_of.items():
            variable = self.functions.variable(number)
            self.states.start(qubit, [Case(self.functions.negate(variable), (1, 0)), Case(variable, (0, 1))])
        for done, block in enumerate(blocks):
            work.place = block.places[-1]
            self.states.apply(block.matrix, block.targets, block.controls)
            if done % 256 == 0:
                progress.report(done / len(blocks))
        work.place = None
        self.account = Account(rounded=self._blocks.rounded, moved=self._blocks.moved + self.states.moved)

    def wire_of(self, qubit: int) -> int:
        return self._blocks.wire_of[self._deferred.wire_of[qubit]]

    def bit(self, wire: int, otherwise: str) -> Function:
        if (bit := self.states.bit(wire)) is None:
            raise LimitError(f"{otherwise}, even for an input that is a basis state")
        return bit

    def encoder(self, expressions: Iterable[Expr]) -> Encoder:
        needed = {variable for expression in expressions for variable in expression.variables}
        values = {
            variable: self.bit(self._blocks.wire_of[wire], f"{variable} is random")
            for variable, wire in self._deferred.results.items()
            if variable in needed
        }
        return Encoder(self.functions, values)

    def leak(self, outputs: set[int]) -> tuple[int, int, float] | None:
        """Two inputs that some other wire tells apart, and the overlap of its two states."""
        found = None
        for wire in range(self._deferred.width):
            first, *others = self.states.cases(wire)
            for other in others if wire not in outputs else ():
                overlap = abs(sum(a.conjugate() * b for a, b in zip(first.state, other.state, strict=True)))
                if found is None or overlap < found[2]:
                    found = (
                        self.functions.example(first.inputs),
                        self.functions.example(other.inputs),
                        overlap,
                    )
        return found
