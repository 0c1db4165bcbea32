"""Words for a state that was found."""

import numpy as np

from qpmc_bridge.checker.thresholds import ALIKE, SHOWN_AMPLITUDE
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.circuit.labels import Ket

_MOST_TERMS = 8
_MOST_PARTS = 4  # of a mixed state


def spelt(ket: Ket) -> str:
    """Its largest terms, with the phase that makes the first of them real."""
    largest = sorted(ket, key=lambda label: (-round(abs(ket[label]), 6), label))
    largest = [label for label in largest if abs(ket[label]) > SHOWN_AMPLITUDE]
    phase = abs(ket[largest[0]]) / ket[largest[0]]
    text = labels.spell({label: ket[label] * phase for label in sorted(largest[:_MOST_TERMS])})
    return text + " + ..." * (len(largest) > _MOST_TERMS)


def of_rows(state: Matrix) -> str:
    """The mixture of these vectors, whose squares add up to 1."""
    _, lengths, vectors = np.linalg.svd(state, full_matrices=False)
    rank = int(np.count_nonzero(lengths > SHOWN_AMPLITUDE))
    if rank == 1:
        return spelt(labels.ket_of(vectors[0]))
    # Equal weights leave the parts open. Those that have a definite value, if any do, read best.
    vectors, weights = vectors[:rank], lengths[:rank] ** 2
    values = (vectors * np.linspace(0, 1, state.shape[1])) @ vectors.conj().T
    is_tied = np.abs(weights[:, None] - weights) < ALIKE
    _, turned = np.linalg.eigh(values * is_tied + np.diag(2 * is_tied.argmax(axis=1)))
    parts = (turned.conj().T @ vectors)[:_MOST_PARTS]
    shown = [
        f"{weight:.6g} of {spelt(labels.ket_of(part))}" for weight, part in zip(weights, parts, strict=False)
    ]
    return "a mixed state: " + "; ".join(shown) + "; ..." * (rank > _MOST_PARTS)
