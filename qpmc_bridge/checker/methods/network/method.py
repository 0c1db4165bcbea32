"""The answers of the tensor network method."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.commuting_cone import CommutingCones
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.observable import Term, qubits_in
from qpmc_bridge.checker.chain.unrolling import Operation, unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods import effects
from qpmc_bridge.checker.methods.network import contraction, drawing, order
from qpmc_bridge.checker.methods.network.building import Circuit
from qpmc_bridge.checker.methods.network.order import Order
from qpmc_bridge.checker.methods.network.tensors import Array, Tensor
from qpmc_bridge.checker.methods.seam import (
    Distribution,
    Extremes,
    Method,
    Number,
    Sampling,
    among_those_that_end,
)
from qpmc_bridge.checker.results.outcomes import LookUp, Table, Unlisted
from qpmc_bridge.checker.work import SHOTS_IN_A_BATCH, Work
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError

_MOST_FREE = 10  # qubits in the light cone, whose effect is a dense matrix
_MOST_LISTED = 22  # bits
_PER_OPERATION = 350  # steps of the work limit, to find its light cone and to build and order its tensors
_SEARCH = 1 / 2  # of the work limit, that the search for one order may take
_BYTES_PER_ENTRY = 56  # two factors, their copies in another order, and the product


class _Planned(NamedTuple):
    tensors: list[Tensor]
    outputs: tuple[int, ...]
    order: Order
    error: float

    def value(self) -> Array:
        return contraction.value(self.tensors, self.outputs, self.order)


class _Planner:
    """Plans networks until their cost passes the budget. Those of one shape share an order."""

    def __init__(self, budget: float) -> None:
        self.work = Work(limits.value("work"))
        self._budget = budget
        self._cost = 0.0
        self._orders: dict[object, Order] = {}

    def circuit(self, operations: Sequence[Operation], free: Sequence[int] = ()) -> Circuit:
        self._spend(_PER_OPERATION * len(operations), "there are too many gates")
        return Circuit(operations, free, self.work)

    def plan(
        self, tensors: list[Tensor], outputs: tuple[int, ...], error: float = 0.0, uses: int = 1
    ) -> _Planned:
        shape = outputs, *((indices, array.shape) for array, indices in tensors)
        if shape not in self._orders:
            patience = min(_SEARCH * limits.value("work"), self._budget / 4)
            self._orders[shape] = order.find(tensors, outputs, self._budget, patience, uses)
        found = self._orders[shape]
        self.pay(found.cost, found.largest, found.largest)
        return _Planned(tensors, outputs, found, error + contraction.rounding(tensors))

    def pay(self, steps: float, largest: int, held: int, doing: str = "it") -> None:
        """`largest` and `held` count entries: those of one tensor, and those that are in memory at once."""
        cause = "the answer depends on too much entanglement"
        size = f"a tensor of 2^{math.log2(largest):.0f} entries"
        limits.reserve(_BYTES_PER_ENTRY * held, f"{cause}: {size}")
        self._spend(steps, f"{cause}: {doing} takes about {steps:.0e} steps, with {size}")

    def _spend(self, steps: float, what: str) -> None:
        self._cost += steps
        if self._cost > self._budget:
            is_the_limit = self._budget >= limits.value("work")
            raise limits.exceeded("work", what, needed=self._cost) if is_the_limit else LimitError(what)


class TensorNetwork(Method):
    name = "network"
    prefers_summaries = True

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        condition, planner = unrolled(inputs.qmc).accepted(goal), _Planner(self.budget)
        cone = self._cones(inputs, [condition]).of([condition])
        inputs = inputs.freeing_only(cone.qubits)
        if len(inputs.free) > _MOST_FREE:
            raise LimitError(
                f"the answer may depend on {len(inputs.free)} free qubits, and it takes {_MOST_FREE}"
            )
        circuit = planner.circuit(cone.operations, inputs.free)
        circuit.conditions.require(condition)
        circuit.close()
        bras_and_kets = [pair[side] for side in (1, 0) for pair in circuit.inputs]
        planned = planner.plan(*circuit.network.finished(bras_and_kets), cone.error)
        effect = planned.value().reshape(1 << len(inputs.free), -1).astype(complex)
        return effects.extremes(
            effect, threshold, inputs, Account(0, blurred=planned.error * len(effect)).probability
        )

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        done, planner = Ends.of(inputs.qmc).done, _Planner(self.budget)
        cones = self._cones(inputs, [done], qubits_in(terms))
        planned = []
        for number, term in enumerate(terms):
            cone = cones.of([done], term.factors)
            circuit = planner.circuit(cone.operations)
            circuit.conditions.require(done)
            circuit.close(term.factors)
            planned.append(planner.plan(*circuit.network.finished(), cone.error))
            progress.report(number / len(terms) / 2)
        total = Interval.around(0)
        for number, (term, each) in enumerate(zip(terms, planned, strict=True), 1):
            with progress.part((1 + number / len(terms)) / 2):
                total = total.plus(Interval.around(float(each.value().real), each.error).times(term.weight))
        return Number(total)

    def distribution(self, inputs: Inputs) -> Distribution:
        ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
        cones = self._cones(inputs, ends.expressions)

        def plan(condition: Expr, bits: Sequence[Expr] = ()) -> _Planned:
            planner, cone = _Planner(self.budget), cones.of([condition, *bits])
            circuit = planner.circuit(cone.operations)
            circuit.conditions.require(condition)
            outputs = [circuit.conditions.index_of(bit) for bit in bits]
            circuit.close()
            return planner.plan(*circuit.network.finished(outputs), cone.error)

        table: Table | Unlisted
        chances = [plan(ends.done), *(plan(condition) for _, condition in ends.failures)]
        error = max(each.error for each in chances)
        if len(ends.bits) <= _MOST_LISTED:
            whole = plan(ends.done, ends.bits)
            probabilities = np.maximum(whole.value().real.reshape(1, -1), 0)
            table = Table(
                np.zeros((1, len(ends.bits)), np.int8), list(range(len(ends.bits)))[::-1], probabilities
            )
            error = max(error, whole.error)
        else:
            table = Unlisted(self.looking_up(inputs), f"up to 2^{len(ends.bits)}")
        termination, *failing = (max(float(each.value().real), 0.0) for each in chances)
        failures = [(failure, chance) for (failure, _), chance in zip(ends.failures, failing, strict=True)]
        return Distribution(table, termination, failures, error)

    def sampling(self, inputs: Inputs, shots: int) -> Sampling:
        if len(inputs.qmc.key_bits()) <= _MOST_LISTED:
            with contextlib.suppress(LimitError):
                if (listed := super().sampling(inputs, shots)).error <= self.tolerance:
                    return listed
        planner = _Planner(self.budget)
        circuit, bits = _to_the_end(inputs, planner)
        batch = min(shots, SHOTS_IN_A_BATCH)
        planned = planner.plan(drawing.with_leaves(*circuit.network.finished(bits)), (), uses=batch)
        walk = drawing.Drawing(planned.tensors, len(bits), planned.order, batch)
        planner.pay(walk.cost, planned.order.largest, walk.entries, f"drawing {batch:,} of the shots")
        ending = contraction.tiny_probability(planned.tensors, planned.order)
        # The rounding of a product counts three times: before its leaves are drawn, while they are, and after.
        error = among_those_that_end(3 * max(ending.error, planned.error * ending.value), ending)
        return Sampling(walk.batch, ending, error)

    def looking_up(self, inputs: Inputs) -> LookUp:
        planner = _Planner(self.budget)
        circuit, bits = _to_the_end(inputs, planner)
        plain = circuit.network.finished(fixed=[(bit, 0) for bit in bits])
        found = planner.plan(*plain).order

        def look_up(key: list[int]) -> Interval:
            tensors, _ = circuit.network.finished(fixed=list(zip(bits, key, strict=True)))
            return contraction.tiny_probability(tensors, found)

        return look_up

    def _cones(
        self, inputs: Inputs, expressions: Sequence[Expr], qubits: Sequence[int] = ()
    ) -> CommutingCones:
        operations, _ = light_cone(inputs, expressions, qubits)
        Work(self.budget).spend(_PER_OPERATION * len(operations), "there are too many gates")
        return CommutingCones(operations)


def _to_the_end(inputs: Inputs, planner: _Planner) -> tuple[Circuit, list[int]]:
    """The runs that end, and an index for each bit of their outcome.

    No gates are fused or left out as commuting, since that would cost a tiny probability its digits.
    """
    ends = Ends.of(inputs.qmc, inputs.qmc.key_bits())
    circuit = planner.circuit(light_cone(inputs, [ends.done, *ends.bits])[0])
    circuit.conditions.require(ends.done)
    bits = [circuit.conditions.index_of(bit) for bit in ends.bits]
    circuit.close()
    return circuit, bits
