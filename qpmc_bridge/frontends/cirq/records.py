"""The bits that hold the records of each measurement key.

Each record of a key normally has bits of its own. A key that is measured in a loop, or very often, rolls
instead: it keeps its latest record and those that conditions ask for. Either way the bits that bear the key's
name hold its latest record at every step, since a formula may read them at any. Which keys repeat or roll is
known only at the end, so a circuit that has any is translated again with that plan.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import cirq

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import fresh_name
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place, suggest

MOST_RECORDS = 32

_Bits = list[Variable]


class Plan(NamedTuple):
    rolling: Mapping[cirq.MeasurementKey, set[int]]  # with the indices that conditions read
    repeated: Mapping[cirq.MeasurementKey, int]  # the other keys that have several records, and how many


NO_PLAN = Plan({}, {})


class Record(NamedTuple):
    value: Expr
    digits: list[Expr]  # as in Cirq, the record of a channel is one digit


@dataclass
class _History:
    width: int
    of_channel: bool
    count: int = 0  # the fewest records that a run has at this point
    rolls: bool = False
    asked: set[int] = field(default_factory=lambda: {-1})
    latest: _Bits = field(default_factory=list)  # the bits that bear the key's name
    draft: _Bits = field(default_factory=list)  # of a record that is made in several steps; zero otherwise
    recent: list[_Bits] = field(default_factory=list)  # the oldest first; at the end, `latest` is the last
    pinned: dict[int, _Bits] = field(default_factory=dict)  # of a rolling key, by index from the start
    counter: Variable | None = None  # of records, until the last pinned one is made


class Records:
    def __init__(self, builder: Builder, plan: Plan) -> None:
        self._builder = builder
        self._plan = plan
        self._histories: dict[cirq.MeasurementKey, _History] = {}
        self._log: list[tuple[cirq.MeasurementKey, int]] = []

    def plan(self) -> Plan:
        histories = self._histories.items()
        return Plan(
            {key: history.asked for key, history in histories if history.rolls},
            {key: history.count for key, history in histories if history.count > 1 and not history.rolls},
        )

    @contextlib.contextmanager
    def writing(
        self,
        key: cirq.MeasurementKey,
        width: int,
        place: Place,
        *,
        of_channel: bool = False,
        confused: bool = False,
    ) -> Iterator[_Bits]:
        """Gives the bits of a new record, the highest first, for the caller to write."""
        history = self._histories.get(key) or self._start(key, _History(width, of_channel), place)
        if (history.width, history.of_channel) != (width, of_channel):
            cause = f"key '{key}' already holds a record of another size or kind"
            raise BridgeError(f"{cause}; give this operation a key of its own", place)
        history.count += 1
        history.rolls |= history.count > MOST_RECORDS
        self._log.append((key, 1))
        if key in self._plan.rolling:
            bits = [bit for record in history.recent for bit in record]
            self._builder.assign(zip(bits, bits[width:], strict=False), place)
        elif not history.rolls:
            is_last = history.count >= self._plan.repeated.get(key, 1)
            history.recent.append(history.latest if is_last else self._bits(width))

        # The key must show neither a result that confusion is yet to change, nor parts of two records.
        record = history.recent[-1]
        overwrites = key in self._plan.rolling or key in self._plan.repeated
        if record is history.latest and (confused or (overwrites and width > 1 and not of_channel)):
            record = history.draft = history.draft or self._bits(width, "draft")
        yield record
        cleared = [(bit, ex.FALSE) for bit in record] if record is history.draft else []
        self._builder.assign([*zip(history.latest, record, strict=True), *cleared], place)
        self._pin(history, place)

    def _pin(self, history: _History, place: Place) -> None:
        if counter := history.counter:
            updates = [(counter, ex.function("min", ex.add(counter, 1), ex.const(counter.high)))]
            for index, record in history.pinned.items():
                pairs = zip(record, history.latest, strict=True)
                updates += [(kept, ex.choose(ex.equal(counter, index), new, kept)) for kept, new in pairs]
            self._builder.assign(updates, place)

    def read(self, key: cirq.MeasurementKey, index: int, place: Place) -> Record:
        if not (history := self._histories.get(key)):
            hint = suggest(str(key), map(str, self._histories)) or "; measure it first"
            raise BridgeError(
                f"the condition reads key '{key}', which is not measured before it{hint}", place
            )
        if not -history.count <= index < history.count:
            cause = (
                f"the condition reads record {index} of key '{key}', but only {history.count} must exist here"
            )
            raise BridgeError(f"{cause}; correct the index", place)
        history.asked.add(index)
        if history.rolls and key not in self._plan.rolling:
            bits = history.recent[-1]  # a stand-in, since this translation will be done again
        else:
            bits = history.pinned.get(index) or history.recent[index]
        value = ex.from_bits(reversed(bits))
        return Record(value, [value] if history.of_channel else [*bits])

    def mark(self) -> int:
        return len(self._log)

    def since(self, mark: int) -> Counter[cirq.MeasurementKey]:
        """How many records each key has gained."""
        gained: Counter[cirq.MeasurementKey] = Counter()
        for key, count in self._log[mark:]:
            gained[key] += count
        return gained

    def looped(self, each_round: Mapping[cirq.MeasurementKey, int], further_rounds: int) -> None:
        """Notes that what was translated once is the body of a loop, which runs at least this much more."""
        for key, count in each_round.items():
            self._histories[key].rolls = True
            self._histories[key].count += count * further_rounds
            self._log.append((key, count * further_rounds))

    def results(self) -> list[_Bits]:
        """Names all variables, the results first so that they get the names they want, and groups them."""
        shown = {key: h.recent[-1:] if h.rolls else h.recent for key, h in self._histories.items()}
        wanted = [(str(key) or "key", records[-1]) for key, records in shown.items()]
        for key, records in shown.items():
            wanted += [(f"{key}_r{index}", record) for index, record in enumerate(records[:-1])]
        taken: set[str] = set()
        for name, record in wanted:
            name = fresh_name(name, taken)
            self._builder.registers[name] = ex.from_bits(reversed(record))
            for at, bit in enumerate(record):
                bit.name = fresh_name(f"{name}[{at}]", taken)
        named = {bit for _, record in wanted for bit in record}
        for variable in self._builder.variables:
            if variable not in named:
                variable.name = fresh_name(variable.name, taken)
        return [[bit for record in records for bit in record] for records in shown.values()]

    def _start(self, key: cirq.MeasurementKey, history: _History, place: Place) -> _History:
        asked = self._plan.rolling.get(key, {-1})
        depth, pins = -min(asked), sorted(index for index in asked if index >= 0)
        total = (depth + len(pins)) * history.width
        limits.require("bits", total, f"key '{key}' needs {total:,} bits", place)
        if key in self._plan.rolling:
            history.rolls = True
            history.recent = [self._bits(history.width) for _ in range(depth)]
            history.pinned = {index: self._bits(history.width) for index in pins}
            history.counter = self._builder.variable("records", 0, pins[-1] + 1) if pins else None
        history.latest = history.recent[-1] if history.recent else self._bits(history.width)
        self._histories[key] = history
        return history

    def _bits(self, width: int, name: str = "older") -> _Bits:
        return [self._builder.variable(f"{name}{len(self._builder.variables)}") for _ in range(width)]
