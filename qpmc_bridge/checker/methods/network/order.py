"""An order in which to contract a network, and what that will cost. It looks only at the network's shape."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.checker.methods.network.tensors import Tensor
from qpmc_bridge.errors import LimitError

# In steps of the work limit:
PER_PRODUCT = 30
_MULTIPLICATIONS_PER_STEP = 3000
_ENTRIES_PER_STEP = 100
_GREEDY_PER_TENSOR = 80
_GREEDY_PER_NEIGHBOUR = 100
_REFINING_PER_TENSOR = 3000

_MOST_TRIALS = 64
_HOPELESS = 2**20  # times the budget: no search gains so much


class Product(NamedTuple):
    """Of two tensors by their numbers. The result gets the next number."""

    first: int
    second: int
    indices: frozenset[int]


@dataclass
class Order:
    products: list[Product] = field(default_factory=list)
    cost: float = 0.0  # in steps of the work limit
    largest: int = 1  # the entries of the largest tensor on the way


def steps(entries: int, multiplications: int) -> float:
    """The work of a product that reads and writes so many entries."""
    return min(entries, 2**200) / _ENTRIES_PER_STEP + min(multiplications, 2**200) / _MULTIPLICATIONS_PER_STEP


class _Shape:
    """A network's indices alone, on which an order can be tried."""

    def __init__(
        self, tensors: dict[int, frozenset[int]], sizes: dict[int, int], outputs: frozenset[int]
    ) -> None:
        self.tensors, self.sizes, self.outputs = dict(tensors), sizes, outputs
        self.order = Order()
        self._next = max(tensors, default=-1) + 1
        self._holders: dict[int, set[int]] = defaultdict(set)
        for number, indices in tensors.items():
            for index in indices:
                self._holders[index].add(number)

    @property
    def neighbours(self) -> int:
        """The pairs of tensors that share an index, each of which a greedy search looks at."""
        return sum(len(holders) ** 2 for holders in self._holders.values()) // 2

    def size(self, indices: Iterable[int]) -> int:
        return math.prod([self.sizes[index] for index in indices])

    def result(self, first: int, second: int) -> frozenset[int]:
        a, b = self.tensors[first], self.tensors[second]
        return frozenset(
            [i for i in a | b if len(self._holders[i]) > (i in a) + (i in b) or i in self.outputs]
        )

    def multiply(self, first: int, second: int) -> int:
        indices = self.result(first, second)
        a, b = self.tensors.pop(first), self.tensors.pop(second)
        for index in a | b:
            self._holders[index] -= {first, second}
        for index in indices:
            self._holders[index].add(self._next)
        self.tensors[self._next] = indices
        self._next += 1
        entries, multiplications = self.size(a) + self.size(b) + self.size(indices), self.size(a | b)
        self.order.products.append(Product(first, second, indices))
        self.order.largest = max(self.order.largest, self.size(indices))
        self.order.cost += PER_PRODUCT + steps(entries, multiplications)
        return self._next - 1

    def absorb_small_tensors(self) -> None:
        """Takes every product that is no larger than its larger factor. Most go, which shortens the search."""
        pending = list(self.tensors)
        for number in pending:
            if number not in self.tensors:
                continue
            own = self.tensors[number]
            holders = (self._holders[index] for index in own)
            for other in sorted({other for each in holders if len(each) < 12 for other in each} - {number}):
                if self.size(self.result(number, other)) <= max(
                    self.size(own), self.size(self.tensors[other])
                ):
                    pending.append(self.multiply(number, other))
                    break
        scalars = [number for number, indices in self.tensors.items() if not indices]
        while len(scalars) > 1:
            scalars.append(self.multiply(scalars.pop(), scalars.pop()))

    def tried(self, path: Sequence[Sequence[int]]) -> Order:
        """The path numbers the present tensors from 0, and each product after them."""
        other, numbers = _Shape(self.tensors, self.sizes, self.outputs), list(self.tensors)
        other._next = self._next
        for first, second in path:
            numbers.append(other.multiply(numbers[first], numbers[second]))
        return other.order


def find(
    tensors: Sequence[Tensor], outputs: Sequence[int], budget: float, patience: float, uses: int = 1
) -> Order:
    """The search goes on for about as long as all uses of the best order would take, and for `patience` at most."""
    sizes = {
        index: size for array, indices in tensors for index, size in zip(indices, array.shape, strict=True)
    }
    shape = _Shape(
        {n: frozenset(tensor.indices) for n, tensor in enumerate(tensors)}, sizes, frozenset(outputs)
    )
    shape.absorb_small_tensors()
    first = shape.order
    if shape.neighbours * _GREEDY_PER_NEIGHBOUR > max(budget, patience):
        raise LimitError("too many gates depend on the same results to find an order for them")
    if len(shape.tensors) < 3:
        rest = shape.tried([(0, 1)] if len(shape.tensors) == 2 else [])
    else:
        rest = _searched(shape, budget, patience, uses)
    return Order(first.products + rest.products, first.cost + rest.cost, max(first.largest, rest.largest))


def _searched(shape: _Shape, budget: float, patience: float, uses: int) -> Order:
    with limits.importing:
        import cotengra  # slow to import

    network = [sorted(indices) for indices in shape.tensors.values()], sorted(shape.outputs), shape.sizes
    count = len(shape.tensors)

    def greedy(seed: int) -> tuple[Order, Any]:
        plain = {"costmod": 1.0, "temperature": 0.01} if seed == 0 else {}
        search = cotengra.RandomGreedyOptimizer(
            1, seed=seed, simplify=False, accel=False, parallel=False, **plain
        )
        path = search.ssa_path(*network)
        return shape.tried(path), path

    def is_worth(more: float) -> bool:
        return (
            spent + more < min(patience, uses * (best.cost - PER_PRODUCT * count))
            and best.cost < _HOPELESS * budget
        )

    (best, path), spent = greedy(0), 0.0
    for seed in range(1, _MOST_TRIALS):
        if not is_worth(2 * _GREEDY_PER_TENSOR * count) or spent > patience / 2:
            break
        spent += _GREEDY_PER_TENSOR * count
        best, path = min((best, path), greedy(seed), key=lambda found: found[0].cost)
    if is_worth(_REFINING_PER_TENSOR * count):
        tree = cotengra.ContractionTree.from_path(*network, ssa_path=path)
        tree.subtree_reconfigure_(minimize="combo-32", maxiter=count, seed=0)
        best = min(best, shape.tried(tree.get_ssa_path()), key=lambda order: order.cost)
    return best
