"""Pulls the goal back through a program, to the effect E of each classical state.

A run from that state with input rho is accepted with probability tr(E rho), so E decides a bound for every
input at once. It is held only on the qubits that it depends on.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import graphs
from qpmc_bridge.checker.chain.operators import Kraus, qubits_of, reset_qubit
from qpmc_bridge.checker.chain.program import Exit, Move
from qpmc_bridge.checker.chain.states import State, States
from qpmc_bridge.checker.methods.dense import krylov
from qpmc_bridge.checker.methods.dense.tensor import Tensor, doubled
from qpmc_bridge.circuit import modifiers
from qpmc_bridge.circuit.gates import PROJECTORS, Matrix
from qpmc_bridge.errors import Place

_Edges = list[tuple[Move, tuple[int, ...], State]]


class Effect(NamedTuple):
    """The matrix on these qubits, times the identity on the others."""

    qubits: tuple[int, ...]
    matrix: Matrix

    def on(self, qubits: tuple[int, ...]) -> Matrix:
        if qubits == self.qubits:
            return self.matrix
        limits.reserve(128 << 2 * len(qubits), f"deciding this for all states of {len(qubits)} qubits")
        extra = [qubit for qubit in qubits if qubit not in self.qubits]
        wide = np.kron(self.matrix, np.eye(1 << len(extra))).astype(complex, copy=False)
        tensor = Tensor(wide.reshape(1, -1), _labels((*self.qubits, *extra)))
        return tensor.arrange(_labels(qubits)).reshape(wide.shape)


NEVER, SURELY = (Effect((), np.full((1, 1), value, complex)) for value in (0, 1))


def effects(states: States, roots: list[State], tolerance: float) -> Iterator[tuple[State, Effect]]:
    """The effect of every state that the roots reach, each after those of its successors."""
    edges = {state: list(states.successors(state)) for state in states.reachable(roots)}
    readers = Counter(after for out in edges.values() for _, _, after in out)
    known: dict[State, Effect] = {}
    done = 0
    for component in graphs.components(roots, lambda state: (after for _, _, after in edges[state])):
        first = component[0]
        if isinstance(first.node, Exit):
            known[first] = SURELY if first.node.accepted else NEVER
        elif len(component) > 1 or any(after == first for _, _, after in edges[first]):
            rules = states.program.rules[component[-1].node]  # type: ignore[index]
            _solve(component, edges, known, tolerance, next(rule.places[0] for rule in rules if rule.places))
        else:
            known[first] = _before(edges[first], known)
        for state in component:
            yield state, known[state]
        for after in (after for state in component for _, _, after in edges[state]):
            readers[after] -= 1
            if not readers[after]:
                del known[after]
        done += len(component)
        progress.report("working back from the goal", done / len(edges))


def _solve(
    component: list[State],
    edges: dict[State, _Edges],
    known: dict[State, Effect],
    tolerance: float,
    place: Place,
) -> None:
    """The least solution of the loop's equations. Only the states that close a cycle are unknowns."""
    position = {state: at for at, state in enumerate(component)}
    out = [(state, move, after) for state in component for move, _, after in edges[state]]
    heads = list(
        dict.fromkeys(after for state, _, after in out if position.get(after, -1) >= position[state])
    )
    outside = {after: known[after] for _, _, after in out if after not in position}
    touched = {reading.qubit for _, move, _ in out for reading in move.readings}
    touched.update(q for _, move, _ in out for kraus in move.channels for q in qubits_of(kraus))
    qubits = tuple(sorted(touched.union(*(effect.qubits for effect in outside.values()))))
    size = 1 << len(qubits)
    limits.reserve(
        16 * (len(component) + 8 * len(heads)) * size**2, "solving this loop for all inputs", place
    )

    def sweep(vector: Matrix, exits: dict[State, Effect]) -> dict[State, Effect]:
        guesses = zip(heads, vector.reshape(-1, size, size), strict=True)
        found = exits | {head: Effect(qubits, matrix) for head, matrix in guesses}
        for state in component:
            found[state] = _before(edges[state], found)
        return found

    def at_heads(found: dict[State, Effect]) -> Matrix:
        return np.concatenate([found[head].on(qubits).ravel() for head in heads])

    closed = dict.fromkeys(outside, NEVER)
    start = at_heads(sweep(np.zeros(len(heads) * size**2, complex), outside))
    if np.abs(start).max() < 1e-26:
        start[:] = 0
    known |= sweep(krylov.total(lambda x: (at_heads(sweep(x, closed)), 0), start, tolerance, place), outside)


def _before(edges: _Edges, known: dict[State, Effect]) -> Effect:
    after = [known[state] for _, _, state in edges]
    if all(effect is after[0] for effect in after) and not after[0].qubits:
        return after[0]  # every command keeps the trace
    alone = len(edges) == 1
    parts = []
    for (move, seen, _), effect in zip(edges, after, strict=True):
        if effect is not NEVER:
            projectors = [
                ((Factor(PROJECTORS[n], (r.qubit,)),),) for r, n in zip(move.readings, seen, strict=True)
            ]
            pulled = _pull(effect, [*move.channels, *projectors], keeps_trace=alone)
            parts.append(pulled if move.weight == 1 else pulled._replace(matrix=move.weight * pulled.matrix))
    if alone:
        return parts[0]
    qubits = tuple(dict.fromkeys(qubit for part in parts for qubit in part.qubits))
    total = Effect(qubits, sum((part.on(qubits) for part in parts[1:]), parts[0].on(qubits)))
    return _trimmed(total, [reading.qubit for reading in edges[0][0].readings])


def _pull(effect: Effect, channels: list[Kraus], keeps_trace: bool) -> Effect:
    qubits = dict.fromkeys(effect.qubits)
    factors: list[Factor] = []
    for kraus in reversed(channels):
        support = qubits_of(kraus)
        if keeps_trace and qubits.keys().isdisjoint(support):
            continue
        qubits |= dict.fromkeys(support)
        adjoints = [
            [f._replace(gate=modifiers.adjoint(f.gate)) for f in reversed(operator)] for operator in kraus
        ]
        if len(kraus) == 1 or len(support) <= 3:
            factors += doubled(adjoints)
        else:  # its superoperator would be larger than the effect
            effect = _applied(effect, tuple(qubits), factors)
            images = (_applied(effect, effect.qubits, doubled([operator])).matrix for operator in adjoints)
            effect, factors = effect._replace(matrix=sum(images, 0 * effect.matrix)), []
    resets = [qubit for kraus in channels if (qubit := reset_qubit(kraus)) in qubits and qubit is not None]
    return _trimmed(_applied(effect, tuple(qubits), factors), resets)


def _applied(effect: Effect, qubits: tuple[int, ...], factors: list[Factor]) -> Effect:
    if not factors:
        return Effect(qubits, effect.on(qubits))
    tensor = Tensor(effect.on(qubits).reshape(1, -1).copy(), _labels(qubits))
    tensor.apply(factors)
    return Effect(qubits, tensor.arrange(_labels(qubits)).reshape(1 << len(qubits), -1))


def _trimmed(effect: Effect, candidates: list[int]) -> Effect:
    """Without those of the candidates that it does not depend on."""
    for qubit in (qubit for qubit in dict.fromkeys(candidates) if qubit in effect.qubits):
        above = 1 << effect.qubits.index(qubit)
        below = len(effect.matrix) // (2 * above)
        blocks = effect.matrix.reshape(above, 2, below, above, 2, below).transpose(1, 4, 0, 2, 3, 5)
        noise = 1e-16 * np.abs(blocks[0, 0]).max()
        if all(
            np.abs(block).max() <= noise
            for block in (blocks[0, 1], blocks[1, 0], blocks[0, 0] - blocks[1, 1])
        ):
            effect = Effect(
                tuple(q for q in effect.qubits if q != qubit), blocks[0, 0].reshape(above * below, -1)
            )
    return effect


def _labels(qubits: tuple[int, ...]) -> list[int]:
    return [*qubits, *(~qubit for qubit in qubits)]
