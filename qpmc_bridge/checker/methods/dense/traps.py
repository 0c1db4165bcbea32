"""Finds the states that can never leave a loop.

That nothing has left for many rounds proves nothing, so this works back from the exits instead. For each classical
state it finds the subspace that can still leak: the row space of the Kraus operators of all paths to an exit. What
is orthogonal to that is trapped. A subspace that is found too large is harmless, as the loop is then not solved.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import thresholds
from qpmc_bridge.checker.chain.operators import Kraus, qubits_of
from qpmc_bridge.checker.chain.program import Move
from qpmc_bridge.checker.chain.states import Edges, State
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import PROJECTORS, Gate, Matrix

_MOST_ENTRIES = 2**22  # in the subspaces of all classical states; beyond it only classical traps are found
_TOO_MANY = "too many states may be trapped in this loop"


class Traps:
    """`leaky[state]` has orthonormal rows over `qubits`. A state that is not a key of `edges` is outside the loop.

    `also` gives further rows that count as a way out, from a state and the rows of its whole space. Unless `is_exact`,
    some of what is found leaky may be trapped.
    """

    def __init__(
        self,
        edges: dict[State, Edges],
        also: Callable[[State, Matrix], Matrix] | None = None,
        budget: float = math.inf,
    ) -> None:
        self._work = Work(budget)
        self._edges = edges
        moves = {id(move): move for out in edges.values() for move, _, _ in out}.values()
        self.qubits = _steering_qubits(edges.values(), moves)
        channels = [k for move in moves for k in move.channels if set(qubits_of(k)) & set(self.qubits)]
        gates = {factor.gate for kraus in channels for operator in kraus for factor in operator}
        fits = len(edges) << 2 * len(self.qubits) <= _MOST_ENTRIES
        self.qubits = self.qubits if fits else []
        # Where a tiny number is meant, it cannot be told from rounding, so only exact zeros close a way out.
        self._trusts_cancelling = not (_has_fine_angles(gates) or any(map(_has_a_fine_entry, gates)))
        self._everything = np.eye(1 << len(self.qubits), dtype=complex)
        self.is_exact = fits and self._trusts_cancelling
        self.leaky = {
            state: also(state, self._everything) if also else self._everything[:0] for state in edges
        }
        self._grow()

    def rows(self, state: State) -> Matrix:
        return self.leaky.get(state, self._everything)

    def is_free(self, state: State) -> bool:
        """Whether nothing is trapped there."""
        return len(self.rows(state)) == len(self._everything)

    def _grow(self) -> None:
        before = defaultdict(list)
        for state, out in self._edges.items():
            for _, _, after in out:
                before[after].append(state)
        pending = dict.fromkeys(
            s for after, states in before.items() if len(self.rows(after)) for s in states
        )
        while pending:
            state = next(iter(pending))
            del pending[state]
            if self.is_free(state):
                continue
            gates = sum(len(move.channels) for move, _, _ in self._edges[state])
            entries = sum(self.rows(after).size for _, _, after in self._edges[state])
            self._work.spend(
                50 * (1 + gates) + entries * (gates + len(self._everything) / 20) / 40, _TOO_MANY
            )
            rows = [
                self._leaking_by(self.rows(after), move, seen) for move, seen, after in self._edges[state]
            ]
            wider = self._spanning(self.leaky[state], np.concatenate(rows))
            if len(wider) > len(self.leaky[state]):
                self.leaky[state] = wider
                pending.update(dict.fromkeys(before[state]))

    def _leaking_by(self, rows: Matrix, move: Move, seen: tuple[int, ...]) -> Matrix:
        """The rows pulled back through a move. A basis state is added whole where rounding could hide its leak."""
        projectors: list[Kraus] = [
            ((Factor(PROJECTORS[n], (reading.qubit,)),),)
            for reading, n in zip(move.readings, seen, strict=True)
        ]
        channels = [k for k in (*move.channels, *projectors) if set(qubits_of(k)) & set(self.qubits)][::-1]
        if not len(rows):
            return rows
        sizes = self._sizes(rows)  # of the amplitudes if nothing cancelled
        for kraus in channels:
            sizes = self._sizes(sum(self._sizes_before(sizes, operator) for operator in kraus), 0)
        if not self._trusts_cancelling:
            return self._everything[sizes.any(axis=0)]
        for kraus in channels:
            rows = np.concatenate([self._pulled_back(rows, operator) for operator in kraus])
            rows = rows[rows.any(axis=1)]
            if len(rows) > rows.shape[1]:
                rows = np.asarray(np.linalg.qr(rows, mode="r"))
        faint = ((sizes.real > 0) & (sizes.real < thresholds.NEARLY_ZERO)).any(axis=0)
        return np.concatenate([rows, self._everything[faint]])

    def _sizes(self, values: ArrayLike, rounding: float = thresholds.NEARLY_ZERO) -> Matrix:
        """Kept within bounds at which products of them neither overflow nor vanish."""
        sizes = np.abs(values)
        is_meant = sizes > (rounding if self._trusts_cancelling else 0)
        return np.where(is_meant, sizes.clip(thresholds.FAINTEST_SIZE, 1), 0).astype(complex)

    def _sizes_before(self, sizes: Matrix, operator: Sequence[Factor]) -> Matrix:
        for factor in reversed(operator):
            unsigned = factor._replace(gate=Gate("", self._sizes(factor.gate.matrix)))
            sizes = self._sizes(self._pulled_back(sizes, [unsigned]), 0)
        return sizes

    def _pulled_back(self, rows: Matrix, operator: Sequence[Factor]) -> Matrix:
        axis = {qubit: 1 + at for at, qubit in enumerate(self.qubits)}
        tensor = rows.reshape([len(rows)] + [2] * len(axis)).copy()
        for gate, targets, controls in reversed(operator):
            placed = [(axis[qubit], value) for qubit, value in controls]
            dense.act(tensor, gate.matrix.T, [axis[qubit] for qubit in targets], placed)
        return tensor.reshape(rows.shape)

    def _spanning(self, known: Matrix, rows: Matrix) -> Matrix:
        """Only the basis states that occur take part, so that a subspace made of whole ones comes out exact."""
        for _ in range(2):  # twice leaves no rounding along the known rows
            rows = rows - (rows @ known.conj().T) @ known
        used = np.flatnonzero(rows.any(axis=0))
        if not len(used):
            return known
        _, sizes, directions = np.linalg.svd(rows[:, used], full_matrices=False)
        new = np.zeros((int((sizes > thresholds.CLOSED_WAY_OUT).sum()), rows.shape[1]), complex)
        new[:, used] = directions[: len(new)]
        if not len(new):
            return known
        both = np.concatenate([known, new])
        used = np.flatnonzero(both.any(axis=0))
        if len(both) >= len(used):
            return self._everything[used]
        both[:, used] = np.linalg.qr(both[:, used].T)[0].T
        return both


def _steering_qubits(all_edges: Iterable[Edges], moves: Collection[Move]) -> list[int]:
    """The qubits on which the way through the loop can depend."""
    found: set[int] = set()
    for out in all_edges:
        if len({after for _, _, after in out}) > 1:
            found.update(reading.qubit for move, _, _ in out for reading in move.readings)
            if len({id(move) for move, _, _ in out}) > 1:
                found.update(q for move, _, _ in out for kraus in move.channels for q in qubits_of(kraus))
    supports = [set(qubits_of(kraus)) for move in moves for kraus in move.channels]
    while joined := [support for support in supports if support & found and not support <= found]:
        found.update(*joined)
    return sorted(found)


def _has_fine_angles(gates: Iterable[Gate]) -> bool:
    """Whether an angle, or the difference of two, is tiny but not 0."""
    angles = np.unique([0.0, *(abs(angle) for gate in gates for angle in gate.parameters)])
    return bool((np.diff(angles) < thresholds.NEARLY_ZERO).any())


def _has_a_fine_entry(gate: Gate) -> bool:
    """Whether an entry or a phase is tiny, but not as rounding would make it."""
    entries = gate.matrix[gate.matrix != 0]
    large = entries[np.abs(entries) > thresholds.NEARLY_ZERO]
    small = np.concatenate([np.abs(entries), np.minimum(abs(large.real), abs(large.imag)) / np.abs(large)])
    small = small[(small > 0) & (small < thresholds.NEARLY_ZERO)]
    low, high = thresholds.ROUNDED_ZERO
    return bool(((small < low) | (small > high)).any())
