"""Indices, sets and slices of registers and arrays, which may be known only at run time."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.frontends.qasm.classical import wrapping
from qpmc_bridge.frontends.qasm.classical.memory import Memory, Reference
from qpmc_bridge.frontends.qasm.classical.values import BIT, Value
from qpmc_bridge.frontends.qasm.parsing import syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Term
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue, UndefinedError


class Indexing:
    def __init__(
        self, memory: Memory, value: Callable[[Term], Value], constant: Callable[[Term, str], int]
    ) -> None:
        self.memory, self.operators, self.flow = memory, memory.operators, memory.flow
        self.value, self.constant = value, constant

    def register(self, found: Reference | Value) -> Reference:
        if isinstance(found, Reference):
            return found
        bits = self.operators.bits(found)
        return Reference(BIT, (len(bits),), bits, writable=False)

    def indexed(self, found: Reference | Value, term: Op) -> Reference:
        name, selectors = syntax.root(term) or "the value", term.args[1:]
        if found.type.kind in ("int", "uint", "angle") and isinstance(found, Reference) and not found.shape:
            found = self.memory.bits_of(found)
        base = self.register(found)
        if len(selectors) > len(base.shape):
            raise self.flow.error(f"'{name}' has too many indices here; a single {base.type} takes none")
        shape, offsets = [], [0]
        for level, selector in enumerate(selectors):
            try:
                positions = self._positions(selector, base.shape[level], name, base.type == BIT)
            except UndefinedError as error:
                if syntax.names(selector):
                    raise
                # It is wrong as written, whether a run comes here or not.
                raise self.flow.error(str(error)) from None
            if isinstance(selector, Op) and selector.op in ("range", "set"):
                shape.append(len(positions))
            size = base.shape[level]
            offsets = [_offset(offset, size, at) for offset, at in itertools.product(offsets, positions)]
        rest = base.shape[len(selectors) :]
        step = math.prod(rest)
        self.flow.steps += len(offsets) // 16

        def pick(items: Sequence[Any], *starts: int) -> list[Any]:
            return [item for start in starts for item in items[start * step : (start + 1) * step]]

        return Reference(base.type, (*shape, *rest), cases.combine(pick, base.items, *offsets), base.writable)

    def _positions(self, selector: Term, size: int, name: str, of_bits: bool) -> Sequence[Any]:
        def position(term: Term) -> Any:
            index = self.value(term)
            if of_bits:  # Qiskit computes no other index
                wrapping.warn(self.flow, index)
            return self._position(self.operators.integer(index), size, name)

        if not isinstance(selector, Op) or selector.op not in ("range", "set"):
            return [position(selector)]
        if selector.op == "set":
            return [position(term) for term in selector.args]
        start, stride, end = selector.args
        step = 1 if stride is None else self.constant(stride, "the step of a slice")
        if not step:
            raise self.flow.error("the step of a slice cannot be 0")
        first = position((0 if step > 0 else -1) if start is None else start)
        stop = ex.const(-1 if step > 0 else 0) if end is None else self.operators.integer(self.value(end))
        if stop.op == "const" and not isinstance(first, RunTimeValue):
            last = stop.low + size if stop.low < 0 else stop.low
            positions = range(first, last + (1 if step > 0 else -1), step)
            if not positions:
                raise UndefinedError(
                    f"this slice of '{name}' is empty; a range is start:end or start:step:end"
                )
            self._position(ex.const(positions[-1] if positions[-1] >= 0 else -size - 1), size, name)
            return positions
        spans = cases.combine(lambda a, b: (b - a) // step + 1, first, self._position(stop, size, name))
        lengths = {length for length in cases.leaves(self.flow.cases(spans)) if length > 0}
        if len(lengths) != 1:
            raise self.flow.error(f"the length of this slice of '{name}' varies at run time; use a loop")
        self.flow.require(self.operators.tabulate(cases.combine(lambda n: n > 0, spans)), "a slice is empty")
        return [cases.combine(_within, first, at * step, size) for at in range(lengths.pop())]

    def _position(self, index: Expr, size: int, name: str) -> Any:
        """From the start, as an int or a RunTimeValue."""
        low, high = self.flow.ranges.bounds(index)
        if high < -size or low >= size or not size:
            shown = f"index {low}" if low == high and abs(low) < 2**64 else "the index"
            raise UndefinedError(f"{shown} is out of range for '{name}', whose size is {size}")
        if low == high:
            return low % size
        inside = ex.all_of(ex.compare(">=", index, -size), ex.less(index, size))
        self.flow.require(inside, f"the index is out of range for '{name}', whose size is {size}")
        return cases.combine(
            operator.mod, RunTimeValue.of(index, range(max(low, -size), min(high + 1, size))), size
        )


def _offset(outer: Any, size: int, inner: Any) -> Any:
    if isinstance(outer, RunTimeValue) or isinstance(inner, RunTimeValue):
        return cases.combine(lambda a, b: a * size + b, outer, inner)
    return outer * size + inner


def _within(first: int, distance: int, size: int) -> int:
    if not 0 <= first + distance < size:
        raise UndefinedError("a slice is out of range")
    return first + distance
