"""Pulls the goal back through a program, to the effect E of each classical state.

A run from that state with input rho is accepted with probability tr(E rho), so E decides a bound for every
input at once. It is held only on the qubits that it depends on.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import graphs
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import Kraus, inexact_gates, qubits_of, reset_qubit
from qpmc_bridge.checker.chain.program import Exit
from qpmc_bridge.checker.chain.states import Edges, State, States
from qpmc_bridge.checker.methods.dense.krylov import Krylov, too_slow
from qpmc_bridge.checker.methods.dense.preparation import prepared
from qpmc_bridge.checker.methods.dense.tensor import Tensor, doubled
from qpmc_bridge.checker.methods.dense.traps import Traps
from qpmc_bridge.checker.thresholds import ALIKE, GATE_ROUNDING, UNIT
from qpmc_bridge.circuit import modifiers
from qpmc_bridge.circuit.gates import PROJECTORS, Matrix
from qpmc_bridge.errors import BridgeError, Place


class Effect(NamedTuple):
    """The matrix on these qubits, times the identity on the others. No probability is off by more than `error`."""

    qubits: tuple[int, ...]
    matrix: Matrix
    error: float = 0.0
    reason: str = ""  # for the error, if it is large

    def on(self, qubits: tuple[int, ...]) -> Matrix:
        if qubits == self.qubits:
            return self.matrix
        limits.reserve(128 << 2 * len(qubits), f"deciding this for all states of {len(qubits)} qubits")
        extra = [qubit for qubit in qubits if qubit not in self.qubits]
        wide = np.kron(self.matrix, np.eye(1 << len(extra))).astype(complex, copy=False)
        tensor = Tensor(wide.reshape(1, -1), _labels((*self.qubits, *extra)))
        return tensor.arrange(_labels(qubits)).reshape(wide.shape)


_UNSOLVED = "this loop moves through too many states to be solved for all inputs"

NEVER, SURELY = (Effect((), np.full((1, 1), value, complex)) for value in (0, 1))


def effects(states: States, roots: list[State]) -> Iterator[tuple[State, Effect]]:
    """The effect of every state that the roots reach, each after those of its successors."""
    edges = states.graph(roots)
    readers = Counter(after for out in edges.values() for _, _, after in out)
    known: dict[State, Effect] = {}
    done = 0
    for component in graphs.components(roots, lambda state: (after for _, _, after in edges[state])):
        first = component[0]
        if isinstance(first.node, Exit):
            known[first] = SURELY if first.node.accepted else NEVER
        elif len(component) > 1 or any(after == first for _, _, after in edges[first]):
            rules = states.program.rules[component[-1].node]  # type: ignore[index]
            _solve(component, edges, known, next(rule.places[0] for rule in rules if rule.places))
        else:
            known[first] = _before(edges[first], known)
        for state in component:
            yield state, known[state]
        for after in (after for state in component for _, _, after in edges[state]):
            readers[after] -= 1
            if not readers[after]:
                del known[after]
        done += len(component)
        progress.report(done / len(edges))


def _solve(
    component: list[State], edges: dict[State, Edges], known: dict[State, Effect], place: Place
) -> None:
    """The least solution of the loop's equations E = b + A E.

    The error of a guess is its residual summed over all rounds, so at most the residual times the most rounds that
    any state takes on average. That number is bounded by a second solution of the same equations.
    """
    loop = _Equations(component, edges, known, place)
    start = loop.at_heads(loop.sweep(loop.zero, loop.outside))
    guess = loop.solution(start, 8 * UNIT)
    found = loop.sweep(guess, loop.outside)
    residual = loop.norm(loop.at_heads(found) - guess) + loop.rounding
    rounds = loop.most_rounds()
    outer = max(loop.outside.values(), key=lambda effect: effect.error, default=NEVER)
    error, reason = outer.error + min((rounds + 1) * residual, 1), outer.reason
    if error > 2 * outer.error:
        reason = f"{place.describe()}: {too_slow(rounds) if loop.is_solved else _UNSOLVED}"
    known |= {state: found[state]._replace(error=error, reason=reason) for state in component}


def most_rounds(edges: dict[State, Edges], place: Place, traps: Traps | None = None) -> float:
    """A bound on how many of these states a run from any of them visits on average, before it leaves or is trapped."""

    def inside(state: State) -> Iterator[State]:
        return (after for _, _, after in edges[state] if after in edges)

    total = 0.0
    for component in graphs.components(edges, inside):
        total += 1
        if len(component) > 1 or component[0] in inside(component[0]):
            outside = {after: NEVER for state in component for _, _, after in edges[state]}
            total += len(component) * _Equations(component, edges, outside, place, traps).most_rounds()
    return total


class _Equations:
    """One round of a loop, backwards. Only the states that close a cycle, its heads, are unknowns.

    A true effect is 0 on what is trapped, so that is projected out, which leaves exactly one solution.
    """

    def __init__(
        self,
        component: list[State],
        edges: dict[State, Edges],
        known: dict[State, Effect],
        place: Place,
        traps: Traps | None = None,
    ) -> None:
        self._component, self._edges, self._place = component, edges, place
        self.is_solved = True
        position = {state: at for at, state in enumerate(component)}
        out = [(state, move, after) for state in component for move, _, after in edges[state]]
        self._heads = list(
            dict.fromkeys(after for s, _, after in out if position.get(after, -1) >= position[s])
        )
        self.outside = {after: known[after] for _, _, after in out if after not in position}
        moves = {id(move): move for _, move, _ in out}.values()
        channels = [kraus for move in moves for kraus in move.channels]
        self.rounding = GATE_ROUNDING * (inexact_gates(channels) + 1)
        touched = {reading.qubit for move in moves for reading in move.readings}
        touched.update(*map(qubits_of, channels), *(effect.qubits for effect in self.outside.values()))
        touched.update(traps.qubits if traps else ())
        self._qubits = tuple(sorted(touched))
        self._size = 1 << len(touched)
        needed = 16 * (len(component) + 8 * len(self._heads)) * self._size**2
        limits.reserve(needed, "solving this loop for all inputs", place)
        self.zero = np.zeros(len(self._heads) * self._size**2, complex)
        traps = traps or Traps({state: edges[state] for state in component})
        self._leaky = {
            head: Effect(tuple(traps.qubits), traps.leaky[head].conj().T @ traps.leaky[head]).on(self._qubits)
            for head in self._heads
            if not traps.is_free(head)
        }

    def sweep(self, vector: Matrix, exits: dict[State, Effect]) -> dict[State, Effect]:
        guesses = zip(self._heads, vector.reshape(-1, self._size, self._size), strict=True)
        found = exits | {head: Effect(self._qubits, matrix) for head, matrix in guesses}
        for state in self._component:
            found[state] = _before(self._edges[state], found)
        return found

    def at_heads(self, found: dict[State, Effect]) -> Matrix:
        matrices = []
        for head in self._heads:
            matrix = found[head].on(self._qubits)
            matrices.append(self._leaky[head] @ matrix @ self._leaky[head] if head in self._leaky else matrix)
        return np.concatenate([matrix.ravel() for matrix in matrices])

    def solution(self, start: Matrix, accuracy: float) -> Matrix:
        if not start.any():
            return start
        krylov = Krylov(self._once_round, start, self._place, accuracy)
        self.is_solved &= krylov.is_complete
        matrices = (krylov.total @ krylov.basis).reshape(-1, self._size, self._size)
        return (matrices + matrices.conj().swapaxes(1, 2)).ravel() / 2

    def norm(self, vector: Matrix) -> float:
        return float(np.abs(np.linalg.eigvalsh(vector.reshape(-1, self._size, self._size))).max())

    def most_rounds(self) -> float:
        """The rounds are Z = 1 + A Z. A guess whose residual is r < 1 bounds them by its norm over 1 - r."""
        one = self.at_heads(dict.fromkeys(self._heads, SURELY))
        guess = self.solution(one, 8 * UNIT if self._size < 16 else ALIKE)
        slack = self.norm(one + self._once_round(guess) - guess) + self.rounding * self.norm(guess)
        return self.norm(guess) / (1 - slack) if slack < 1 else math.inf

    def _once_round(self, vector: Matrix) -> Matrix:
        return self.at_heads(self.sweep(vector, dict.fromkeys(self.outside, NEVER)))


def _before(edges: Edges, known: dict[State, Effect]) -> Effect:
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
    total = parts[0]
    if not alone:
        qubits = tuple(dict.fromkeys(qubit for part in parts for qubit in part.qubits))
        total = Effect(qubits, sum((part.on(qubits) for part in parts[1:]), parts[0].on(qubits)))
        total = _trimmed(total, [reading.qubit for reading in edges[0][0].readings])
    # The step averages the effects after it, and so their errors.
    worst = max(after, key=lambda effect: effect.error)
    rounding = 2 * GATE_ROUNDING * (max(inexact_gates(move.channels) for move, _, _ in edges) + 1)
    return total._replace(error=worst.error + rounding, reason=worst.reason)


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
        noise = UNIT * np.abs(blocks[0, 0]).max()  # no more than the rounding of the step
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


def restricted(effect: Effect, inputs: Inputs) -> Matrix:
    """The effect on the free qubits, with the others in their fixed state."""
    if set(effect.qubits) <= set(inputs.free):
        return effect.on(tuple(inputs.free))
    ensemble = prepared(inputs)
    ensemble.activate(effect.qubits)
    others = [qubit for qubit in ensemble.axes if qubit not in (*effect.qubits, *inputs.references)]
    ensemble.arrange([*effect.qubits, *others, *inputs.references])
    size = 1 << len(inputs.free)
    image = effect.matrix @ ensemble.state.reshape(len(effect.matrix), -1)
    return ensemble.state.reshape(-1, size).conj().T @ image.reshape(-1, size)


def threshold_on(bound: Matrix, inputs: Inputs) -> Matrix:
    """A bound that is an effect on all qubits, as one on the free ones."""
    qmc = inputs.qmc
    size = qmc.dimension or 1 << len(qmc.qubits)
    if len(bound) != size:
        raise BridgeError(f"the bound acts on {len(bound)} dimensions, but the model has {size}")
    padded = np.pad(bound, (0, (1 << len(qmc.qubits)) - size))
    return restricted(Effect(tuple(qmc.by_significance()), padded), inputs)[
        : inputs.dimension, : inputs.dimension
    ]
