"""Bounds on the distance between two small channels, from their Kraus operators for each result.

The distance is the trace distance between the outputs at the worst input. Not ending counts as one more result.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra import witness
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.thresholds import ROUGHLY_ALIKE, UNIT
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.circuit.labels import Ket

Signs = NDArray[np.float64]

_SEARCH_STEPS = 6


class Difference:
    """The first channel's Kraus operators with sign +1 and the second's with -1, stacked by result.

    Results with equally many operators of each sign share an array, indexed by result, operator, output and input.
    """

    def __init__(self, kraus: Matrix, signs: Signs, results: Iterable[NDArray[np.intp]]) -> None:
        """`kraus` is indexed by operator, output and input. Each of `results` lists the operators of one."""
        self.size = kraus.shape[2]
        self.width = (self.size - 1).bit_length()
        alike = defaultdict(list)
        for rows in results:
            first = signs[rows] > 0
            alike[int(first.sum()), len(rows)].append(np.concatenate([rows[first], rows[~first]]))
        self._stacks = [(kraus[np.array(rows)], signs[rows[0]]) for rows in alike.values()]
        self._suspects: list[Matrix] = []  # inputs at which an upper bound is largest
        self.rounding = 4 * UNIT * np.sqrt(kraus.shape[1] + len(kraus))  # of each of these computations

    def narrowed(self, error: float, tolerance: float) -> tuple[Interval, Ket]:
        """The distance, and an input that reaches its low end. `error` is how far off the operators are.

        The cheap bounds come first, and the dearer ones only while the tolerance lies between them.
        """
        upper = self.choi_norm()
        if upper + error <= tolerance:
            return Interval(0, upper, upper + error), {"0" * self.width: 1}
        ket, lower = self.worst_label()
        if self.size == 1:
            upper = lower
        elif lower - error <= tolerance:
            upper = min(upper, self.upper_bound())
            if upper + error > tolerance:
                ket, lower = max(
                    (ket, lower), self.worst_state(tolerance + error), key=lambda found: found[1]
                )
        value = upper if upper + error <= tolerance else lower
        return Interval(lower - error, value, max(upper, lower) + error).within(0, 1), ket

    def choi_norm(self) -> float:
        """The trace norm of the difference of the Choi matrices: a cheap upper bound that sums over all inputs."""
        spectra = (_spectrum(kraus.reshape(*kraus.shape[:2], -1), signs) for kraus, signs in self._stacks)
        return float(sum(np.abs(values).sum() for values in spectra))

    def upper_bound(self) -> float:
        """Two bounds that take the worst input instead of the sum over all. Each is tight where the other is not."""
        ending = self._ending()
        return min(self._by_dilation(), self._by_partial_trace()) + ending

    def at(self, state: Matrix) -> float:
        spectra = [_spectrum(kraus @ state, signs) for kraus, signs in self._stacks]
        return float(sum(np.abs(values).sum() for values in spectra) + abs(sum(v.sum() for v in spectra))) / 2

    def worst_label(self) -> tuple[Ket, float]:
        """A search over labels, a qubit at a time. Like any search, it gives only a lower bound."""
        distances: dict[str, float] = {}

        def best(candidates: list[str]) -> str:
            for label in candidates:
                if label not in distances:
                    distances[label] = self.at(labels.vector(label))
            return max(candidates, key=lambda label: float(f"{distances[label]:.6g}"))

        label = best([character * self.width for character in "01+r"])
        for at in range(self.width):
            if distances[label] < 1 - ROUGHLY_ALIKE:
                label = best([label, *(label[:at] + other + label[at + 1 :] for other in labels.STATES)])
        return {label: 1}, distances[label]

    def worst_state(self, enough: float) -> tuple[Ket, float]:
        """A search over all states, from a seeded one and from where `upper_bound` was largest."""
        seeded = np.random.default_rng(0).normal(size=(self.size, 2)) @ np.array([1, 1j])
        found: list[tuple[Ket, float]] = []
        for state in [*self._suspects, seeded]:
            for step in range(_SEARCH_STEPS + 1):
                if step:
                    state = self._improved(state)
                ket = witness.rounded(state)
                printed = labels.superposition(ket)
                found.append((ket, self.at(printed / np.linalg.norm(printed))))
                if step and found[-1][1] <= found[-2][1] * (1 + ROUGHLY_ALIKE):
                    break
            if max(distance for _, distance in found) > enough:
                break
        return max(found, key=lambda candidate: candidate[1])

    def _ending(self) -> float:
        """Half the most by which the probabilities of ending differ."""
        gap = np.zeros((self.size,) * 2, complex)
        for kraus, signs in self._stacks:
            gap += _gram(kraus, np.broadcast_to(signs, kraus.shape[:2]))
        return self._largest(gap) / 2

    def _by_dilation(self) -> float:
        """Stacked, a channel's operators are an isometry, and the outputs differ by at most the isometries' distance.

        Mixing the operators of one result by a unitary keeps the channel, so the second's are first turned towards
        the first's. A phase is such a unitary, and the best one lies midway between the extreme relative phases.
        """
        firsts, seconds = [], []
        for kraus, signs in self._stacks:
            a, b = kraus[:, signs > 0], kraus[:, signs < 0]
            count = max(a.shape[1], b.shape[1])
            a, b = (_padded(side, count).reshape(len(kraus), count, -1) for side in (a, b))
            left, _, right = np.linalg.svd(a @ b.conj().swapaxes(1, 2))
            firsts.append(a.reshape(-1, self.size))
            seconds.append((left @ right @ b).reshape(-1, self.size))
        if not firsts:
            return 0.0
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        overlap = first.conj().T @ (second - first)
        sines, vectors = np.linalg.eigh((overlap - overlap.conj().T) / 2j)
        self._suspects.append(vectors[:, 0] + vectors[:, -1] if self.size > 1 else vectors[:, 0])
        gap = first - second * np.exp(-1j * np.arcsin(sines[[0, -1]].clip(-1, 1)).mean())
        # For vectors no longer than 1, the trace distance is at most |u - v| |u + v| / 2. For unitaries this is exact.
        squared = min(self._largest(gap.conj().T @ gap), 2)
        return float(np.sqrt(squared * (1 - squared / 4)))

    def _by_partial_trace(self) -> float:
        """With J the difference of the Choi matrices, the diamond norm is at most the norm of Tr_output |J|."""
        total = np.zeros((self.size,) * 2, complex)
        for kraus, signs in self._stacks:
            values, vectors = _eigenvectors(kraus.reshape(*kraus.shape[:2], -1), signs)
            operators = vectors.swapaxes(1, 2).reshape(*values.shape, -1, self.size)
            total += _gram(operators, np.abs(values))
        return self._largest(total) / 2

    def _largest(self, hermitian: Matrix) -> float:
        values, vectors = np.linalg.eigh(hermitian)
        at = int(np.abs(values).argmax())
        if abs(values[at]) > self.rounding**2:
            self._suspects.append(vectors[:, at])
        return float(abs(values[at]))

    def _improved(self, state: Matrix) -> Matrix:
        """The best input for the measurement that best tells the outputs for this one apart."""
        gain = np.zeros((self.size,) * 2, complex)
        for kraus, signs in self._stacks:
            values, vectors = _eigenvectors(kraus @ state, signs)
            rows = vectors.conj().swapaxes(1, 2)[:, None] @ kraus
            weights = signs[None, :, None] * np.sign(values)[:, None]
            gain += _gram(rows.reshape(len(kraus), -1, 1, self.size), weights.reshape(len(kraus), -1))
        return np.linalg.eigh(gain)[1][:, -1]


def _padded(kraus: Matrix, count: int) -> Matrix:
    return np.pad(kraus, ((0, 0), (0, count - kraus.shape[1]), (0, 0), (0, 0)))


def _gram(kraus: Matrix, weights: Signs) -> Matrix:
    """The sum of weight K^+ K."""
    rows = kraus.reshape(-1, kraus.shape[3])
    return (rows.conj().T * np.repeat(weights.ravel(), kraus.shape[2])) @ rows


def _spectrum(vectors: Matrix, signs: Signs) -> NDArray[np.float64]:
    """Of the sum of sign |v><v|. A QR step keeps it accurate where the two sides nearly cancel."""
    triangle = np.asarray(np.linalg.qr(vectors.swapaxes(1, 2), mode="r"))
    return np.linalg.eigvalsh((triangle * signs) @ triangle.conj().swapaxes(1, 2))


def _eigenvectors(vectors: Matrix, signs: Signs) -> tuple[NDArray[np.float64], Matrix]:
    basis, triangle = np.linalg.qr(vectors.swapaxes(1, 2))
    values, small = np.linalg.eigh((triangle * signs) @ triangle.conj().swapaxes(1, 2))
    return values, basis @ small
