"""Drops the local variables that folding has left without a reader."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from qpmc_bridge.circuit.dag import (
    Assertion,
    Assignment,
    Block,
    Branch,
    Circuit,
    Dag,
    Loop,
    Measurement,
    Node,
)
from qpmc_bridge.circuit.expressions import Variable


def without_dead_variables(circuit: Circuit, private: set[Variable]) -> Circuit:
    if not private:
        return circuit
    unread = _unread(circuit, private)
    variables = tuple(variable for variable in circuit.variables if variable not in unread)
    return replace(circuit, nodes=_without(circuit.nodes, unread).nodes, variables=variables)


def _unread(circuit: Circuit, private: set[Variable]) -> set[Variable]:
    needed = [variable for variable in circuit.variables if variable not in private]
    sources: dict[Variable, set[Variable]] = defaultdict(set)
    for node in circuit.walk():
        if isinstance(node, Assignment):
            for variable, value in node.updates:
                sources[variable] |= value.variables
        elif isinstance(node, Assertion | Branch | Loop):
            needed += node.condition.variables
    unread = set(private)
    while needed:
        unread.discard(variable := needed.pop())
        needed += sources.pop(variable, ())
    return unread


def _without(nodes: Iterable[Node], unread: set[Variable]) -> Dag:
    kept: list[Node] = []
    for node in nodes:
        if isinstance(node, Assignment):
            if updates := tuple(update for update in node.updates if update[0] not in unread):
                kept.append(node._replace(updates=updates))
        elif isinstance(node, Branch):
            then, otherwise = (_without(body.nodes, unread) for body in (node.then, node.otherwise))
            if then.nodes or otherwise.nodes:
                kept.append(node._replace(then=then, otherwise=otherwise))
        elif isinstance(node, Loop | Block):
            kept.append(node._replace(body=_without(node.body.nodes, unread)))
        else:
            kept.append(
                node._replace(bit=None) if isinstance(node, Measurement) and node.bit in unread else node
            )
    return Dag(tuple(kept))
