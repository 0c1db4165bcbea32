"""Picks a readable input from the worst ones."""

import numpy as np

from qpmc_bridge.checker.thresholds import LEADING_AMPLITUDE, TIE
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.circuit.labels import Ket


def simplest(space: Matrix, width: int) -> Ket:
    """A state in the span of these orthonormal columns: a label if one is found, and else a short sum."""
    space = np.pad(space, ((0, (1 << width) - len(space)), (0, 0)))
    if (label := _label_in(space, width, [2000])) is not None:
        return {label: 1}
    nearest = int(np.argmax(np.round((np.abs(space) ** 2).sum(axis=1), 9)))
    return rounded(space @ space[nearest].conj())


def rounded(vector: Matrix) -> Ket:
    """As it will be printed, so that replaying the text gives the same state."""
    first = vector[np.argmax(np.abs(vector) > LEADING_AMPLITUDE * np.abs(vector).max())]
    scaled = vector * (abs(first) / first) / np.linalg.norm(vector)
    return labels.parse(labels.spell(labels.ket_of(scaled)))


def _label_in(space: Matrix, width: int, budget: list[int]) -> str | None:
    """Depth first over the qubits. A prefix survives while the space holds a state that starts with it."""
    full = np.flatnonzero((np.abs(space) ** 2).sum(axis=1) > 1 - TIE)
    if len(full):
        return f"{full[0]:0{width}b}"[:width]
    for character, state in labels.STATES.items() if width else ():
        budget[0] -= 1 + space.size * space.shape[1] // 2**20
        if budget[0] < 0:
            return None
        projected = np.tensordot(state.conj(), space.reshape(2, len(space) // 2, -1), 1)
        vectors, lengths, _ = np.linalg.svd(projected, full_matrices=False)
        inside = vectors[:, lengths > 1 - TIE]
        if inside.size and (rest := _label_in(inside, width - 1, budget)) is not None:
            return character + rest
    return None
