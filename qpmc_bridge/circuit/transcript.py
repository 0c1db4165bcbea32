"""The operations of a source as it wrote them, before any definition is expanded.

While a transcript is kept, the nodes of each operation stand in a Block that nothing jumps out of. So they stay
together, and in their place, through whatever a front end repeats or prunes. `rewritten` takes the Blocks out.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qpmc_bridge.circuit.dag import Assignment, Block, Branch, Circuit, Dag, Loop, Measurement, Node
from qpmc_bridge.errors import Place


class Operation(NamedTuple):
    """`name` is as in Qiskit's `count_ops`, and `qubits` are in Qiskit's order, the controls first.

    A delay can be on a device's qubit n that the circuit leaves out, since nothing else happens there. That is ~n.
    """

    name: str
    qubits: tuple[int, ...]
    place: Place
    duration: tuple[float, str] | None = None  # of a delay, with its unit, if the source tells it
    original: object = None  # Qiskit's own object, unless it is a standard gate, measurement or reset
    is_added: bool = False  # by `measure_all`, after a routed circuit's qubits are swapped back
    label: str | None = None  # Qiskit's


Rewrite = Callable[[Operation, Sequence[Node]], Iterable[Node]]


@dataclass
class Transcript:
    operations: dict[int, Operation] = field(default_factory=dict)  # by the label of the Block
    # Of a routed circuit: the device qubit that each qubit is, and the one on which each input ends.
    device: Sequence[int] = ()
    final_device: Sequence[int] = ()

    def with_all_measured(self, circuit: Circuit) -> Circuit:
        measured, blocks = circuit.with_all_measured(), []
        for at, node in enumerate(measured.nodes[len(circuit.nodes) :]):
            assert isinstance(node, Measurement)
            self.operations[~at] = Operation("measure", (node.qubit,), node.place, is_added=True)
            blocks.append(Block(~at, Dag((node,)), node.place))  # a builder's labels are never negative
        return replace(measured, nodes=(*circuit.nodes, *blocks))

    def rewritten(self, nodes: Iterable[Node], rewrite: Rewrite) -> tuple[Node, ...]:
        """The nodes, with those of each operation replaced by what `rewrite` makes of them."""

        def within(body: Dag) -> Dag:
            return Dag(self.rewritten(body.nodes, rewrite))

        found: list[Node] = []
        for node in nodes:
            if isinstance(node, Block) and node.label in self.operations:
                found += rewrite(self.operations[node.label], node.body.nodes)
            elif isinstance(node, Branch):
                found.append(node._replace(then=within(node.then), otherwise=within(node.otherwise)))
            elif isinstance(node, Loop | Block):
                found.append(node._replace(body=within(node.body)))
            else:
                found.append(node)
        return tuple(found)


def tally(operation: Operation) -> Assignment:
    """The step that does nothing but count the operation."""
    return Assignment((), operation.place._replace(tally=operation.name or "unnamed"))
