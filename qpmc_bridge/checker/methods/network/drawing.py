"""Draws the outputs of a network one after another, each given those before it.

Each output ends in a leaf, which is the vector (1, 1) while it is summed over, and picks one value once it is drawn.
The order of contraction is a tree, and this walks through it depth first. On the way down it finds each tensor's
environment, which is the product of all the rest. A leaf's environment holds the weights of its two values. On the way
up the products are made again with what was drawn. So a shot costs about three contractions, however many bits it has.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.methods.network import contraction, order
from qpmc_bridge.checker.methods.network.order import Order
from qpmc_bridge.checker.methods.network.tensors import Tensor, product
from qpmc_bridge.checker.results.outcomes import Digits
from qpmc_bridge.checker.thresholds import FAINTEST_SHOT
from qpmc_bridge.errors import LimitError

_SHOT = -1  # the index that numbers the shots
_ENTRIES_AT_ONCE = 2**22  # fewer shots go together where theirs would be more
_PER_SHOT = 0.1  # steps of the work limit, for one shot in one product
_TOO_FAINT = "the chances of one shot span more than doubles can hold"


class _Multiply(NamedTuple):
    """A tensor is named by its number in the order, and its environment by the complement of that number."""

    result: int
    first: int
    second: int
    indices: frozenset[int]


def with_leaves(tensors: Sequence[Tensor], outputs: Sequence[int]) -> list[Tensor]:
    return [*tensors, *(Tensor(np.ones(2), (index,)) for index in outputs)]


class Drawing:
    """The last `count` tensors are the leaves. A step is a product, or the number of a leaf to draw."""

    def __init__(self, tensors: Sequence[Tensor], count: int, found: Order, shots: int) -> None:
        self._tensors, self._order = tensors, found
        self._leaves = range(len(tensors) - count, len(tensors))
        self._indices = [frozenset(tensor.indices) for tensor in tensors]
        self._indices += [each.indices for each in found.products]
        self._root = len(self._indices) - 1
        self._steps = list(self._walk())
        self._start: dict[int, Tensor] = {}
        self._forecast(shots)

    def _walk(self) -> Iterator[_Multiply | int]:
        below = [int(number in self._leaves) for number in range(len(self._tensors))]
        for first, second, _ in self._order.products:
            below.append(below[first] + below[second])
        # A visit is a tensor's number, and whether a later leaf needs its value.
        pending: list[_Multiply | tuple[int, bool]] = [(self._root, False)] if self._leaves else []
        while pending:
            if isinstance(task := pending.pop(), _Multiply):
                yield task
                continue
            number, is_needed = task
            if number in self._leaves:
                yield number
                continue
            *pair, indices = self._order.products[number - len(self._tensors)]
            # The side with fewer leaves goes first, so that few environments wait at a time.
            small, large = sorted(pair, key=below.__getitem__)
            if is_needed:
                pending.append(_Multiply(number, small, large, indices))
            pending += [(large, is_needed), _Multiply(~large, ~number, small, self._indices[large])]
            if below[small]:
                pending += [(small, True), _Multiply(~small, ~number, large, self._indices[small])]

    def _forecast(self, shots: int) -> None:
        """Finds the cost of so many shots, the entries that are held, and what can be let go after each step."""
        sizes = {
            i: size for array, indices in self._tensors for i, size in zip(indices, array.shape, strict=True)
        }

        def size(indices: frozenset[int]) -> int:
            return math.prod([sizes[index] for index in indices])

        def own(name: int) -> frozenset[int]:
            return self._indices[max(name, ~name)]

        reads = [(~step,) if isinstance(step, int) else (step.first, step.second) for step in self._steps]
        last = {name: at for at, names in enumerate(reads) for name in names}
        self._spent = [[name for name in names if last[name] == at] for at, names in enumerate(reads)]
        held: dict[int, int] = {}  # the entries of each tensor that differs from shot to shot
        cost, now, most = 0.0, 0, 1
        for step, names, spent in zip(self._steps, reads, self._spent, strict=True):
            result = step if isinstance(step, int) else step.result
            entries = size(own(result)) + sum(size(own(name)) for name in names)
            each = _PER_SHOT + order.steps(entries, size(frozenset().union(*map(own, names))))
            if isinstance(step, int) or not held.keys().isdisjoint(names):
                most, each = max(most, now + entries), each * shots
                held[result] = size(own(result))
                now += held[result]
            cost += each
            now -= sum(held.pop(name, 0) for name in spent)
        self._at_once = min(max(_ENTRIES_AT_ONCE // most, 1), shots)
        self.cost = cost + 2 * order.PER_PRODUCT * len(self._steps) * math.ceil(shots / self._at_once)
        self.entries = most * self._at_once + sum(map(size, self._indices))

    def batch(self, rng: np.random.Generator) -> Digits:
        if not self._start:
            self._start = dict(enumerate(contraction.all_products(self._tensors, self._order)))
            self._start[~self._root] = Tensor(np.ones(()), ())
        known, digits = dict(self._start), np.empty((self._at_once, len(self._leaves)), np.int8)
        for step, spent in zip(self._steps, self._spent, strict=True):
            if isinstance(step, int):
                picks = digits[:, step - self._leaves.start] = _picks(known[~step], len(digits), rng)
                known[step] = Tensor(np.eye(2)[picks], (_SHOT, *self._indices[step]))
            else:
                made = product(known[step.first], known[step.second], step.indices | {_SHOT})
                known[step.result] = _rescaled(made)
            for name in spent:
                del known[name]
        return digits


def _picks(environment: Tensor, shots: int, rng: np.random.Generator) -> Digits:
    weights = environment.array.real.clip(0)
    zero, one = weights.T if environment.indices[0] == _SHOT else weights
    if not np.all(zero + one > 0):
        raise LimitError(_TOO_FAINT)
    return np.asarray(rng.random(shots) * (zero + one) >= zero, np.int8)


def _rescaled(tensor: Tensor) -> Tensor:
    """Each shot by a power of 2 of its own, since only the ratio of its weights matters."""
    array, indices = tensor
    before, shots = 1, 1
    if _SHOT in indices:
        at = indices.index(_SHOT)
        before, shots = math.prod(array.shape[:at]), array.shape[at]
    parts = np.ascontiguousarray(array).reshape(before, shots, -1).view(float)  # real and imaginary
    squares = np.einsum("asb,asb->s", parts, parts)
    if not squares.min() > FAINTEST_SHOT:
        raise LimitError(_TOO_FAINT)
    if squares.min() > 2.0**-60 and squares.max() < 2.0**60:
        return tensor
    scaled = parts * np.ldexp(1.0, -(np.frexp(squares)[1] // 2))[:, None]
    return Tensor(scaled.view(array.dtype).reshape(array.shape), indices)
