"""Pauli operators as bit masks, and a Clifford unitary as what it makes of them."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.circuit.gates import Matrix


class Pauli(NamedTuple):
    """The operator i^quarters X^xs Z^zs. Bit n of a mask is wire n."""

    xs: int
    zs: int
    quarters: int = 0

    @property
    def support(self) -> int:
        return self.xs | self.zs

    @property
    def plain(self) -> "Pauli":
        """Without its sign or phase."""
        return hermitian(self.xs, self.zs)


IDENTITY, X, Y, Z = Pauli(0, 0), Pauli(1, 0), Pauli(1, 1, 1), Pauli(0, 1)


def times(a: Pauli, b: Pauli, quarters: int = 0) -> Pauli:
    """i^quarters a b. Each Z of a that passes an X of b gives a sign."""
    phase = a.quarters + b.quarters + quarters + 2 * (a.zs & b.xs).bit_count()
    return Pauli(a.xs ^ b.xs, a.zs ^ b.zs, phase & 3)


def anticommute(a: Pauli, b: Pauli) -> int:
    return (a.xs & b.zs ^ a.zs & b.xs).bit_count() & 1


def hermitian(xs: int, zs: int) -> Pauli:
    """The plain product of X, Y and Z."""
    return Pauli(xs, zs, (xs & zs).bit_count() & 3)


def is_negative(pauli: Pauli) -> int:
    """Whether a Hermitian Pauli operator is minus the plain product."""
    return (pauli.quarters - (pauli.xs & pauli.zs).bit_count()) >> 1 & 1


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
    """A Clifford unitary U, held as U^+ X_n U in `x_images[n]`, and U^+ Z_n U in `z_images[n]`.

    A gate after U changes only the images of its own wires, whatever the width.
    """

    def __init__(self, width: int) -> None:
        self.x_images = [Pauli(1 << wire, 0) for wire in range(width)]
        self.z_images = [Pauli(0, 1 << wire) for wire in range(width)]

    def pulled_back(self, local: Pauli, wires: Sequence[int]) -> Pauli:
        """U^+ P U, for the P whose bit n is on `wires[n]`."""
        xs, zs, quarters = 0, 0, local.quarters
        for mask, images in ((local.xs, self.x_images), (local.zs, self.z_images)):
            for at in ones(mask):  # `times`, written out since every gate comes here
                image = images[wires[at]]
                quarters += image.quarters + 2 * (zs & image.xs).bit_count()
                xs, zs = xs ^ image.xs, zs ^ image.zs
        return Pauli(xs, zs, quarters & 3)

    def turn(self, axis: Pauli, quarters: int, wires: Sequence[int] | None = None) -> None:
        """Puts exp(-i quarters pi/4 axis) before U. Give `wires` if no other's images can anticommute with it."""
        quarters &= 3
        if not quarters:
            return
        xs, zs, _ = axis
        for images in (self.x_images, self.z_images):
            for wire in range(len(images)) if wires is None else wires:
                image = images[wire]
                if (xs & image.zs ^ zs & image.xs).bit_count() & 1:
                    images[wire] = (
                        times(image, IDENTITY, 2) if quarters == 2 else times(axis, image, quarters)
                    )
