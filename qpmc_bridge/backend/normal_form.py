"""Normal Form: one chain of nodes, in which every unitary spans all k qubits.

A full-width unitary is held as its local gates, with the identity on the other wires. Nested bodies become
labels and jumps, so that the chain is flat.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qpmc_bridge.circuit import dag
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assertion, Assignment, Channel, Circuit, Dag, Measurement, Unitary
from qpmc_bridge.errors import Place


class Layer(NamedTuple):
    """A unitary of dimension k: the tensor product of gates on distinct qubits."""

    gates: tuple[Unitary, ...]


class Label(NamedTuple):
    number: int


class Goto(NamedTuple):
    condition: ex.Expr
    label: int
    place: Place


Separator = Channel | Assignment | Assertion | Label | Goto  # what ends a straight run
Step = Layer | Measurement | Separator


@dataclass(frozen=True)
class NormalForm:
    circuit: Circuit
    steps: tuple[Step, ...]


def normal_form(circuit: Circuit, *, layered: bool = False) -> NormalForm:
    """Each gate is a layer of its own, in the source's order, or with `layered` joins the earliest it can.

    As in the paper, measurements come after the unitaries of their run: one waits until its qubit is used
    again or the run ends.
    """
    steps: list[Step] = []
    run: list[Unitary] = []
    waiting: dict[int, Measurement] = {}

    def close_run() -> None:
        steps.extend(_earliest_layers(run) if layered else [Layer((gate,)) for gate in run])
        steps.extend(waiting.values())
        run.clear()
        waiting.clear()

    for node in _flatten(circuit, itertools.count(), {}):
        if isinstance(node, Unitary):
            if waiting and not waiting.keys().isdisjoint(node.qubits):
                close_run()
            run.append(node)
        elif isinstance(node, Measurement):
            if node.qubit in waiting:
                close_run()
            waiting[node.qubit] = node
        else:
            close_run()
            steps.append(node)
    close_run()
    return NormalForm(circuit, tuple(steps))


def _earliest_layers(run: list[Unitary]) -> list[Layer]:
    layers: list[list[Unitary]] = []
    free_from: dict[int, int] = {}
    for gate in run:
        depth = max((free_from.get(qubit, 0) for qubit in gate.qubits), default=0)
        if depth == len(layers):
            layers.append([])
        layers[depth].append(gate)
        free_from.update(dict.fromkeys(gate.qubits, depth + 1))
    return [Layer(tuple(gates)) for gates in layers]


def _flatten(
    body: Dag, numbers: Iterator[int], exits: dict[int, int]
) -> Iterator[Unitary | Measurement | Separator]:
    for node in body.nodes:
        match node:
            case Unitary() | Measurement() | Channel() | Assignment() | Assertion():
                yield node
            case dag.Branch():
                otherwise, after = next(numbers), next(numbers)
                yield Goto(ex.negate(node.condition), otherwise, node.place)
                yield from _flatten(node.then, numbers, exits)
                if node.otherwise.nodes:
                    yield Goto(ex.TRUE, after, node.place)
                yield Label(otherwise)
                if node.otherwise.nodes:
                    yield from _flatten(node.otherwise, numbers, exits)
                    yield Label(after)
            case dag.Loop() if node.condition is not ex.FALSE:
                head, after = next(numbers), next(numbers)
                yield Label(head)
                yield Goto(ex.negate(node.condition), after, node.place)
                yield from _flatten(node.body, numbers, exits)
                yield Goto(ex.TRUE, head, node.place)
                yield Label(after)
            case dag.Block():
                after = next(numbers)  # not the Block's own label: one Block may stand in several places
                yield from _flatten(node.body, numbers, exits | {node.label: after})
                yield Label(after)
            case dag.Jump():
                yield Goto(ex.TRUE, exits[node.label], node.place)
