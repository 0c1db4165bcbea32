"""Tensors with named indices. An index may join any number of tensors, and is summed over once."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Tensor(NamedTuple):
    array: Array
    indices: tuple[int, ...]


class Network:
    """Its value is the sum, over all values of all indices, of the product of its tensors."""

    def __init__(self) -> None:
        self._tensors: list[Tensor] = []
        self._count = 0
        self._same_as: dict[int, int] = {}
        self._fixed: list[tuple[int, int]] = []

    def index(self) -> int:
        self._count += 1
        return self._count

    def add(self, array: Array, indices: Sequence[int]) -> None:
        self._tensors.append(Tensor(array, tuple(indices)))

    def identify(self, first: int, second: int) -> None:
        """Keeps only the terms in which two indices have the same value."""
        if (first := self._name(first)) != (second := self._name(second)):
            self._same_as[max(first, second)] = min(first, second)

    def fix(self, index: int, value: int) -> None:
        """Keeps only the terms in which an index has this value."""
        self._fixed.append((index, value))

    def finished(
        self, outputs: Sequence[int] = (), fixed: Sequence[tuple[int, int]] = ()
    ) -> tuple[list[Tensor], tuple[int, ...]]:
        """The tensors without the fixed indices and with none repeated, and an open index for each of `outputs`.

        Indices are numbered as they first appear, so that networks of one shape look alike.
        """
        tensors = list(self._tensors)
        opened = [self._count + 1 + at for at in range(len(outputs))]
        tensors += [Tensor(np.eye(2), pair) for pair in zip(outputs, opened, strict=True)]
        values: dict[int, int] = {}
        agree = [
            values.setdefault(self._name(index), value) == value for index, value in (*self._fixed, *fixed)
        ]
        tensors.append(Tensor(np.array(float(all(agree))), ()))
        numbers: dict[int, int] = {}
        return [self._reduced(tensor, values, numbers) for tensor in tensors], tuple(
            numbers[i] for i in opened
        )

    def _name(self, index: int) -> int:
        while index in self._same_as:
            index = self._same_as[index]
        return index

    def _reduced(self, tensor: Tensor, values: Mapping[int, int], numbers: dict[int, int]) -> Tensor:
        array, names = tensor.array, [self._name(index) for index in tensor.indices]
        if not values.keys().isdisjoint(names):
            array = np.asarray(array[tuple([values.get(name, slice(None)) for name in names])])
            names = [name for name in names if name not in values]
        distinct = list(dict.fromkeys(names))
        if len(distinct) < len(names):
            array = np.einsum(array, [distinct.index(name) for name in names], list(range(len(distinct))))
        return Tensor(array, tuple([numbers.setdefault(name, len(numbers)) for name in distinct]))


def product(a: Tensor, b: Tensor, kept: Collection[int]) -> Tensor:
    """Summed over every index that is not kept."""
    a, b = _summed(a, kept, b.indices), _summed(b, kept, a.indices)
    shared = [index for index in a.indices if index in b.indices]
    batch = [index for index in shared if index in kept]
    inner = [index for index in shared if index not in kept]
    only_a = [index for index in a.indices if index not in shared]
    only_b = [index for index in b.indices if index not in shared]
    sizes = dict(zip(a.indices + b.indices, a.array.shape + b.array.shape, strict=True))

    def matrices(tensor: Tensor, *groups: list[int]) -> Array:
        order = [tensor.indices.index(index) for group in groups for index in group]
        return tensor.array.transpose(order).reshape(
            [math.prod([sizes[i] for i in group]) for group in groups]
        )

    left, right = matrices(a, batch, only_a, inner), matrices(b, batch, inner, only_b)
    indices = (*batch, *only_a, *only_b)
    return Tensor((left @ right if inner else left * right).reshape([sizes[i] for i in indices]), indices)


def _summed(tensor: Tensor, kept: Collection[int], shared: Collection[int]) -> Tensor:
    own = tuple([at for at, index in enumerate(tensor.indices) if index not in kept and index not in shared])
    if not own:
        return tensor
    indices = tuple([index for at, index in enumerate(tensor.indices) if at not in own])
    return Tensor(np.asarray(tensor.array.sum(axis=own)), indices)
