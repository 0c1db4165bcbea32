"""Gates that set a spare qubit wherever a condition on the basis value is false, and so keep its superpositions."""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence

from qpmc_bridge import limits
from qpmc_bridge.checker.algebra.diagrams import Diagrams
from qpmc_bridge.checker.algebra.logic import Encoder, Function
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place

_MOST_PATHS = 1024  # that get a gate each. With more, spare qubits cost less than gates.


class Flagging:
    """After `gates`, the condition holds just if all the `measured` qubits are 0. Qubit n is bit n, and the
    `spare` qubits come after those.

    A bit for which the condition leaves no choice is measured itself. Of the rest, each path to false in the decision
    diagram is a controlled X. Where paths are many, each node at which some meet gets a qubit that is 1 if the
    value's path passes it.
    """

    def __init__(self, condition: Expr, bits: Sequence[Variable]) -> None:
        self._diagrams = diagrams = Diagrams(len(bits), Work(limits.value("work")))
        root = Encoder(diagrams, {bit: diagrams.variable(at) for at, bit in enumerate(bits)}).truth(condition)
        self._forced = self._without_choice(root)
        self.gates = [_x(qubit, ()) for qubit, value in self._forced.items() if value]
        self.measured = list(self._forced)
        self.spare = 0
        if (root := self._past_forced(root)) != 1:
            stops = self._stops(root)
            self._qubit_of = {node: len(bits) + at for at, node in enumerate([0, *stops])}
            self.spare = len(self._qubit_of)
            self.measured.append(len(bits))
            self.gates += self._to_next_stops(root, ())
            for node in stops:
                self.gates += self._onwards(node, ((self._qubit_of[node], 1),))

    def _without_choice(self, root: Function) -> dict[int, int]:
        """The bits that have one value on every path to true, and that value."""
        nodes, count = self._diagrams.nodes, self._diagrams.count
        values: list[set[int]] = [{0, 1} if qubit < nodes[root][0] else set() for qubit in range(count)]
        waiting, seen = [root], {0, 1}
        while waiting:
            if (node := waiting.pop()) in seen:
                continue
            seen.add(node)
            qubit, *halves = nodes[node]
            for value, half in enumerate(halves):
                if half:
                    waiting.append(half)
                    values[qubit].add(value)
                    for skipped in range(qubit + 1, nodes[half][0]):
                        values[skipped] = {0, 1}
        return {qubit: min(each) for qubit, each in enumerate(values) if len(each) == 1}

    def _past_forced(self, node: Function) -> Function:
        while self._diagrams.nodes[node][0] in self._forced:
            qubit, *halves = self._diagrams.nodes[node]
            node = halves[self._forced[qubit]]
        return node

    def _halves(self, node: Function) -> list[Function]:
        return [self._past_forced(half) for half in self._diagrams.nodes[node][1:]] if node > 1 else []

    def _stops(self, root: Function) -> list[Function]:
        """The nodes that get a qubit, from the top down."""
        arrivals = Counter[Function]()

        @functools.cache
        def paths(node: Function) -> int:
            arrivals.update(self._halves(node))
            return 1 if node == 0 else sum(map(paths, self._halves(node)))

        if paths(root) <= _MOST_PATHS:
            return []
        shared = [node for node, count in arrivals.items() if node > 1 and count > 1]
        return sorted(shared, key=lambda node: self._diagrams.nodes[node][0])

    def _to_next_stops(self, node: Function, controls: Controls) -> Iterator[Unitary]:
        if node in self._qubit_of:
            yield _x(self._qubit_of[node], controls)
        else:
            yield from self._onwards(node, controls)

    def _onwards(self, node: Function, controls: Controls) -> Iterator[Unitary]:
        for value, half in enumerate(self._halves(node)):
            yield from self._to_next_stops(half, (*controls, (self._diagrams.nodes[node][0], value)))


def _x(qubit: int, controls: Controls) -> Unitary:
    return Unitary(gates.standard("x"), (qubit,), controls, Place(""))
