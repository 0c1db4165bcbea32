"""Classical storage: the DAG's variables, and reading and writing through references to them."""

import contextlib
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.angles import Angle, not_symbolic
from qpmc_bridge.circuit.dag import fresh_name
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.frontends.qasm.classical.operators import Operators
from qpmc_bridge.frontends.qasm.classical.values import ARRAY, BIT, DURATION, REALS, Type, Value
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue
from qpmc_bridge.frontends.qasm.run_time.ranges import Range

_LAST_NUMBER = 2**30  # a real variable holds the number of its value in one table


class BitOf(NamedTuple):
    variable: Variable
    at: int


class Reference(NamedTuple):
    """Qubits or storage, of this element type and shape. `items` lists them flat, and may be a RunTimeValue.

    An item is a qubit, a Variable or a BitOf. One that is not writable may be any Expr.
    """

    type: Type
    shape: tuple[int, ...]
    items: Any
    writable: bool = True


class Memory:
    """Every write goes into the DAG and into the ranges. Reads use the ranges, so constants fold."""

    def __init__(self, operators: Operators, global_names: set[str]) -> None:
        self.operators, self.flow, self.builder = operators, operators.flow, operators.flow.builder
        self.private: set[Variable] = set()  # no formula can name these, so they go if nothing reads them
        self._global_names, self._taken = global_names, set(global_names)
        self._reals: list[Any] = []
        self._numbers: dict[str, int] = {}
        self._free: dict[object, list[Variable]] = defaultdict(list)
        self._lent: list[tuple[object, Variable]] = []

    def declare(self, name: str, element: Type, shape: tuple[int, ...], is_global: bool = False) -> Reference:
        """New storage. That of a global is zero, and that of a local is unknown."""
        place, size = self.flow.place, math.prod(shape)
        limits.require(
            "bits", math.prod(each or 1 for each in shape), f"'{name}' has too many elements", place
        )
        self.flow.steps += size
        labels = (
            name + "".join(f"[{at}]" for at in index) for index in itertools.product(*map(range, shape))
        )
        if element.kind in REALS:
            items = [self._borrow(f"{label} case", 0, _LAST_NUMBER) for label in labels]
        elif is_global and element == BIT and shape:
            items = self.builder.register(name, size, place)
        else:
            bounds = integers.bounds(element.width, element.kind == "int")
            make = self.builder.variable if is_global else self._borrow
            items = [make(label, *bounds) for label in labels]
        if is_global and element.kind not in REALS:
            for variable in items:
                self.flow.ranges[variable] = (0, 0)
        return Reference(element, shape, items)

    def _borrow(self, name: str, low: int, high: int) -> Variable:
        if free := self._free[name, low, high]:
            variable = free.pop()
        else:
            stem, bracket, index = name.partition("[")
            while stem in self._global_names:  # a global keeps its name, even if it is declared later
                stem += "_local"
            variable = self.builder.variable(fresh_name(stem + bracket + index, self._taken), low, high)
            self.private.add(variable)
        self._lent.append(((name, low, high), variable))
        self.flow.ranges[variable] = None
        return variable

    @contextlib.contextmanager
    def lifetime(self) -> Iterator[None]:
        """Locals made meanwhile are used again afterwards, so a thousand calls need one set of them."""
        count = len(self._lent)
        try:
            yield
        finally:
            while len(self._lent) > count:
                key, variable = self._lent.pop()
                self._free[key].append(variable)
                self.flow.ranges[variable] = None

    def counter(self, name: str, low: int, high: int, value: Expr) -> Variable:
        variable = self._borrow(name, low, high)
        self.update({variable: value})
        return variable

    def snapshot(self, data: Any, name: str) -> Any:
        """The data of a Value or the items of a Reference, safe from later writes to what they depend on."""
        if self.flow.call_site:  # nothing is written during a gate
            return data
        if isinstance(data, RunTimeValue):
            return data.renamed({key: self.snapshot(key, name) for key in data.keys})
        if isinstance(data, Expr) and data.variables:
            return self.counter(name, data.low, data.high, data)
        return data

    def load(self, ref: Reference) -> Value:
        if ref.type.kind == "qubit":
            raise self.flow.error("a qubit has no classical value; measure it into a bit first")
        values = [Value(ref.type, data) for data in self._read_all(ref)]
        if ref.type == BIT and ref.shape:
            return Value(Type("bits", len(values)), ex.from_bits(value.data for value in values))
        for level in reversed(range(len(ref.shape))):
            size, rows = ref.shape[level], math.prod(ref.shape[:level])
            values = [Value(ARRAY, tuple(values[row * size : (row + 1) * size])) for row in range(rows)]
        return values[0]

    def _read_all(self, ref: Reference) -> list[Any]:
        if not isinstance(ref.items, RunTimeValue):
            self.flow.steps += len(ref.items) // 16
            return [self._read(item, ref.type) for item in ref.items]
        tree, positions = self.flow.cases(ref.items), range(math.prod(ref.shape))
        known = {item: self._read(item, ref.type) for items in cases.leaves(tree) for item in items}
        if ref.type.kind not in REALS:
            return [cases.expression(tree, lambda items, at=at: known[items[at]]) for at in positions]  # type: ignore[misc]
        keys = cases.keys_of(ref.items, *known.values())

        def element(at: int) -> RunTimeValue:
            return RunTimeValue(
                keys, lambda case: cases.at(known.get(cases.at(ref.items, case)[at], math.nan), case)
            )

        return [element(at) for at in positions]

    def _read(self, item: Any, element: Type) -> Any:
        if isinstance(item, BitOf):
            return integers.bit(self.flow.ranges.read(item.variable), item.at)
        if element.kind not in REALS:
            return self.flow.ranges.read(item) if isinstance(item, Variable) else item
        known = self.flow.ranges[item]
        numbers = sorted(known) if isinstance(known, frozenset) else range(len(self._reals))
        if len(numbers) == 1:
            return self._reals[numbers[0]]
        return (
            math.nan
            if element == DURATION
            else RunTimeValue({item: numbers}, lambda case: self._reals[case[item]])
        )

    def clear(self, ref: Reference) -> None:
        zero = 0.0 if ref.type.kind in REALS else ex.FALSE
        self._write(ref.type, ref.items, [zero] * len(ref.items))

    def store(self, ref: Reference, value: Value) -> None:
        data = self._flattened(value, ref.type, ref.shape)
        self.flow.select(ref.items, lambda items: self._write(ref.type, items, data))

    def initialise(self, ref: Reference, value: Value) -> None:
        """Gives a new global its value. A constant becomes the initial one, which takes no step."""
        data = self._flattened(value, ref.type, ref.shape)
        if ref.type.kind not in REALS and self.flow.certain:
            for variable, whole in zip(ref.items, data, strict=True):
                if whole.op == "const":
                    variable.initial = whole.low
                    self.flow.ranges[variable] = (whole.low, whole.low)
        self._write(ref.type, ref.items, data)

    def _flattened(self, value: Value, element: Type, shape: Sequence[int]) -> list[Any]:
        if not shape:
            data = self.operators.cast(value, element).data
            if element.kind == "angle" and isinstance(data, Angle):
                raise not_symbolic("an angle that is assigned to, returned or in an array")
            return [data]
        if element == BIT:
            return self.operators.bits(self.operators.cast(value, Type("bits", shape[0])))
        if value.type != ARRAY or len(value.data) != shape[0]:
            raise self.flow.error(f"the shapes differ: an array of {shape[0]} elements is needed here")
        return [data for row in value.data for data in self._flattened(row, element, shape[1:])]

    def _write(self, element: Type, items: Sequence[Any], data: Sequence[Any]) -> None:
        updates: dict[Variable, Expr] = {}
        sets: dict[Variable, Range] = {}
        self.flow.steps += len(items) // 16
        for item, value in zip(items, data, strict=True):
            if isinstance(item, BitOf):
                variable = item.variable
                old = self.flow.ranges.read(variable)
                flip = ex.multiply(ex.subtract(value, integers.bit(old, item.at)), 1 << item.at)
                width = (variable.high - variable.low).bit_length()
                updates[variable] = integers.wrap(
                    ex.add(updates.get(variable, old), flip), width, variable.low < 0
                )
            elif element.kind in REALS:
                tree = self.flow.cases(value)
                updates[item] = cases.expression(tree, self._number)
                sets[item] = frozenset(map(self._number, cases.leaves(tree)))
            else:
                updates[item] = value
        self.update(updates, sets)

    def _number(self, real: Any) -> int:
        number = self._numbers.setdefault(repr(real), len(self._reals))
        if number == len(self._reals):
            self._reals.append(real)
        return number

    def update(self, updates: dict[Variable, Expr], sets: dict[Variable, Range] | None = None) -> None:
        ranges = self.flow.ranges
        changes = {variable: new for variable, new in updates.items() if ranges.read(variable) is not new}
        learnt: dict[Variable, Range] = {}
        for variable, new in changes.items():
            low, high = ranges.bounds(new)
            learnt[variable] = max(low, variable.low), min(high, variable.high)
        self.builder.assign(changes.items(), self.flow.place)
        for variable, known in (learnt | (sets or {})).items():
            ranges[variable] = known

    def measure(self, qubits: Reference, bits: Reference | None) -> None:
        """Into bits of the same number, or into nothing."""

        def each(pair: tuple[Sequence[int], Sequence[Any] | None]) -> None:
            for at, qubit in enumerate(pair[0]):
                item = pair[1][at] if pair[1] else None
                bit = self._borrow("measured", 0, 1) if isinstance(item, BitOf) else item
                self.builder.measure(qubit, bit, self.flow.place)
                if bit:
                    self.flow.ranges[bit] = (0, 1)
                if bit is not item:
                    self._write(BIT, [item], [bit])

        self.flow.select(cases.combine(lambda *pair: pair, qubits.items, bits and bits.items), each)

    def bits_of(self, ref: Reference) -> Reference:
        """A scalar integer or angle, as a register."""

        def spread(items: Sequence[Variable]) -> list[BitOf]:
            return [BitOf(items[0], at) for at in range(ref.type.width)]

        return Reference(BIT, (ref.type.width,), cases.combine(spread, ref.items), ref.writable)

    def joined(self, a: Reference, b: Reference) -> Reference:
        if a.type != b.type or a.shape[1:] != b.shape[1:]:
            raise self.flow.error("'++' joins registers or arrays of one type; these two differ")
        shape = (sum(ref.shape[0] if ref.shape else 1 for ref in (a, b)), *a.shape[1:])
        limits.require("bits", math.prod(shape), "the joined register is too long", self.flow.place)
        items = cases.combine(operator.add, cases.combine(list, a.items), cases.combine(list, b.items))
        return Reference(a.type, shape, items, a.writable and b.writable)
