"""Contracts a network in a given order. Nothing is cut off, so the only error is rounding."""

import math
from collections.abc import Sequence

import numpy as np

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.network.order import Order
from qpmc_bridge.checker.methods.network.tensors import Array, Tensor, product
from qpmc_bridge.checker.thresholds import SMALLEST, UNIT

_ONE = Tensor(np.ones(()), ())


def rounding(tensors: Sequence[Tensor]) -> float:
    """An estimate, for a network whose value is a mean of norm at most 1.

    Fixing the indices of any tensor on the way is like measuring those wires, so the terms that its entries stand for
    have squares that add up to at most about 1. Rounding each entry then moves the value by about one unit.
    """
    return 4 * UNIT * (len(tensors) + 4)


def value(tensors: Sequence[Tensor], outputs: Sequence[int], order: Order) -> Array:
    made, exponent = _products(tensors, order, keeps_all=False)
    last = product(made[-1], _ONE, outputs)
    array = last.array.transpose([last.indices.index(index) for index in outputs])
    return np.asarray(array * 2.0 ** (exponent // 2) * 2.0 ** (exponent - exponent // 2))


def all_products(tensors: Sequence[Tensor], order: Order) -> list[Tensor]:
    """The tensors and then their products, each to within a positive factor."""
    return _products(tensors, order, keeps_all=True)[0]


def tiny_probability(tensors: Sequence[Tensor], order: Order) -> Interval:
    """With an error that is relative to the terms which it is the sum of, however small they are.

    Going back through the order gives each product's environment: how the value depends on its entries.
    """
    made, exponent = _products(tensors, order, keeps_all=True)
    scaled = float(made[-1].array.sum().real)
    environments, relative = {len(made) - 1: _ONE}, 0.0
    for number, (first, second, _) in reversed(list(enumerate(order.products, len(tensors)))):
        a, b, around = made[first], made[second], environments.pop(number)
        environments[first] = _rescaled(product(around, b, a.indices))[0]
        environments[second] = _rescaled(product(around, a, b.indices))[0]
        whole = abs(product(product(around, b, a.indices), a, ()).array.item())
        squares = product(product(_squared(around), _squared(b), a.indices), _squared(a), ()).array.item()
        relative += 4 * UNIT * math.sqrt(squares) / whole if whole else math.inf
    if scaled > 0 and relative < 1 and (found := math.ldexp(scaled, exponent)) > SMALLEST:
        return Interval.around(found, found * (relative + 4 * UNIT)).within(0, 1)
    # It underflows, or cancels to within rounding. Only if each of its terms is 0 is it impossible.
    sizes, exponent = _products([Tensor(np.abs(array), indices) for array, indices in tensors], order, False)
    if not sizes[-1].array.any():
        return Interval.around(0)
    most = rounding(tensors) * min(math.ldexp(float(sizes[-1].array.sum()), min(exponent, 100)), 1)
    return Interval(0, 0, max(most, 2 * SMALLEST))


def _products(tensors: Sequence[Tensor], order: Order, keeps_all: bool) -> tuple[list[Tensor], int]:
    """The tensors and their products. The last, times 2 to the exponent, is the value."""
    made, exponent = list(tensors) or [_ONE], 0
    for done, (first, second, indices) in enumerate(order.products):
        result, shift = _rescaled(product(made[first], made[second], indices))
        made.append(result)
        exponent += shift
        if not keeps_all:
            made[first] = made[second] = _ONE
        if result.array.size > 2**16 or done % 1024 == 0:
            progress.report(done / len(order.products))
    return made, exponent


def _rescaled(tensor: Tensor) -> tuple[Tensor, int]:
    """By a power of 2, which rounds nothing, so that no product of many overflows or vanishes."""
    shift = math.frexp(np.vdot(tensor.array, tensor.array).real)[1] // 2
    return (Tensor(tensor.array * 2.0**-shift, tensor.indices), shift) if abs(shift) > 30 else (tensor, 0)


def _squared(tensor: Tensor) -> Tensor:
    return Tensor(np.asarray(np.abs(tensor.array) ** 2), tensor.indices)
