"""The heads of a loop as one vector, on which a round is a linear map."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.methods.dense.rounds import Heads, Key, keys
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Matrix


class NewAxisError(Exception):
    """A round entangles qubits that had no axis when solving began."""

    def __init__(self, qubits: list[int]) -> None:
        self.qubits = qubits


class Space:
    """A density matrix for each classical state, in the order that they were met. It grows as more are."""

    def __init__(self, pattern: Ensemble) -> None:
        self._blank = Ensemble(axes=list(pattern.axes), idle=pattern.idle, mixed=True, signed=True)
        self._index: dict[tuple[int, Key], int] = {}

    def __len__(self) -> int:
        return len(self._index) * self._blank.size**2

    def matrices(self, vector: Matrix) -> Matrix:
        return self.padded(vector).reshape(-1, self._blank.size, self._blank.size)

    def padded(self, vector: Matrix) -> Matrix:
        return np.pad(vector, (0, len(self) - len(vector)))

    def trace(self, vector: Matrix) -> complex:
        return complex(np.einsum("kaa", self.matrices(vector)).sum())

    def trace_norm(self, vector: Matrix) -> float:
        return float(np.abs(np.linalg.eigvalsh(self.matrices(vector))).sum())

    def hermitian(self, vector: Matrix) -> Matrix:
        matrices = self.matrices(vector)
        return (matrices + matrices.conj().swapaxes(1, 2)).ravel() / 2

    def absolute(self, vector: Matrix) -> Matrix:
        values, vectors = np.linalg.eigh(self.matrices(vector))
        return ((vectors * np.abs(values)[:, None]) @ vectors.conj().swapaxes(1, 2)).ravel()  # type: ignore[no-any-return]

    def vector(self, heads: Heads) -> Matrix:
        blank = self._blank
        pieces = []
        for location, head in heads.items():
            if new := [q for q in (*head.axes, *head.idle) if q not in blank.axes and q not in blank.idle]:
                raise NewAxisError(new)
            head.signed = True
            head.arrange(blank.axes)
            head.densify()
            rows = [self._index.setdefault((location, key), len(self._index)) for key in keys(head)]
            pieces.append((rows, head.state))
        limits.require("states", len(self._index), "a loop reaches too many classical states")
        blank.reserve(len(self._index), len(blank.axes))
        vector = np.zeros((len(self._index), blank.size**2), complex)
        for rows, matrices in pieces:
            np.add.at(vector, rows, matrices)
        return vector.ravel()

    def heads(self, vector: Matrix, account: Account) -> Heads:
        matrices = vector.reshape(-1, self._blank.size**2)
        members: dict[int, dict[int, dict[Wire, int]]] = defaultdict(dict)
        for (location, key), row in zip(self._index, range(len(matrices)), strict=False):
            members[location][row] = dict(key)
        heads = {}
        for location, rows in members.items():
            columns = {
                wire: cols.settled(
                    np.array([values.get(wire, 0) for values in rows.values()], cols.dtype_for(wire))
                )
                for wire in {wire for values in rows.values() for wire in values}
            }
            state, idle = matrices[list(rows)], dict(self._blank.idle)
            heads[location] = replace(self._blank, state=state, columns=columns, idle=idle, account=account)
        return heads

    def states(self, vector: Matrix, account: Account) -> Heads:
        """The same for a vector that is positive, with each matrix factored."""
        heads = self.heads(vector, Account())
        for head in heads.values():
            head.signed = False
            head.factor()
            head.account = account
        return {location: head for location, head in heads.items() if len(head)}
