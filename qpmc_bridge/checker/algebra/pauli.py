"""Pauli operators as bit masks, and a Clifford unitary as what it makes of them."""

import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qpmc_bridge.circuit.gates import Matrix

Pauli = tuple[int, int, int]  # (x, z, k) is i^k X^x Z^z. Bit n of a mask is wire n.

IDENTITY: Pauli = (0, 0, 0)


def times(a: Pauli, b: Pauli, quarter_turns: int = 0) -> Pauli:
    """i^quarter_turns a b. Each Z of a that passes an X of b gives a sign."""
    return a[0] ^ b[0], a[1] ^ b[1], (a[2] + b[2] + quarter_turns + 2 * (a[1] & b[0]).bit_count()) & 3


def anticommute(a: Pauli, b: Pauli) -> int:
    return (a[0] & b[1] ^ a[1] & b[0]).bit_count() & 1


def hermitian(x: int, z: int) -> Pauli:
    """The plain product of X, Y and Z."""
    return x, z, (x & z).bit_count() & 3


def is_negative(pauli: Pauli) -> int:
    """Whether a Hermitian Pauli operator is minus the plain product."""
    return (pauli[2] - (pauli[0] & pauli[1]).bit_count()) >> 1 & 1


def ones(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@functools.cache
def walsh(size: int) -> Matrix:
    """The entry (a, b) is -1 to the number of bits that a and b share."""
    signs = np.ones((1, 1), complex)
    while len(signs) < size:
        signs = np.block([[signs, signs], [signs, -signs]])
    return signs


def coefficients(matrix: Matrix) -> Matrix:
    """c[x, z] such that the matrix is the sum of c[x, z] hermitian(x, z). Bit 0 is its least significant qubit."""
    index = np.arange(len(matrix))
    plain = matrix[index[:, None] ^ index, index] @ walsh(len(matrix)) / len(matrix)
    return np.asarray(plain * _without_phases(len(matrix)))


def matrix_of(pauli: Pauli, size: int) -> Matrix:
    x, z, k = pauli
    matrix = np.zeros((size, size), complex)
    matrix[np.arange(size) ^ x, np.arange(size)] = 1j**k * walsh(size)[z]
    return matrix


@functools.cache
def _without_phases(size: int) -> Matrix:
    return np.array([[(-1j) ** ((x & z).bit_count() & 3) for z in range(size)] for x in range(size)])


class Frame:
    """A Clifford unitary U, held as U^+ X_n U at index 2n of `images`, and U^+ Z_n U at 2n + 1.

    A gate after U changes only the images of its own wires, whatever the width.
    """

    def __init__(self, width: int) -> None:
        self.images: list[Pauli] = [
            p for wire in range(width) for p in ((1 << wire, 0, 0), (0, 1 << wire, 0))
        ]

    def pulled_back(self, local: Pauli, wires: Sequence[int]) -> Pauli:
        """U^+ P U, for the P whose bit n is on `wires[n]`."""
        image: Pauli = (0, 0, local[2])
        for at in ones(local[0]):
            image = times(image, self.images[2 * wires[at]])
        for at in ones(local[1]):
            image = times(image, self.images[2 * wires[at] + 1])
        return image

    def turn(self, axis: Pauli, quarters: int, wires: Iterable[int] | None = None) -> None:
        """Puts exp(-i quarters pi/4 axis) before U. Give `wires` if no other's images can anticommute with it."""
        quarters &= 3
        if not quarters:
            return
        x, z, _ = axis
        images = self.images
        for at in range(len(images)) if wires is None else (2 * wire + n for wire in wires for n in (0, 1)):
            image = images[at]
            if (x & image[1] ^ z & image[0]).bit_count() & 1:
                images[at] = times(image, IDENTITY, 2) if quarters == 2 else times(axis, image, quarters)
