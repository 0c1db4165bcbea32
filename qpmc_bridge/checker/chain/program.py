"""A QMC prepared for one goal: straight runs fused, and dead variables and qubits known."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import IDENTITY, QMC, Command
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import graphs
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.operators import Kraus, measured_qubit, qubits_of, reset_qubit
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place


class Reading(NamedTuple):
    qubit: int
    bit: Variable | None
    flip: int
    place: Place


class Exit(NamedTuple):
    """Where runs stop. `unread` are last measurements, left for the caller to read off the amplitudes."""

    accepted: bool
    location: int
    unread: tuple[Reading, ...] = ()


Node = int | Exit


@dataclass
class Move:
    """The channels, then the measurements, then the updates."""

    target: Node
    channels: list[Kraus] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    updates: ex.Updates = ()
    weight: float = 1.0
    rounding: float = 0.0  # what its gates have beyond the usual, as a power of many has

    @cached_property
    def changed(self) -> frozenset[Wire]:
        """The qubits that it may take out of a basis state, and the variables that it writes."""
        factors = [factor for kraus in self.channels for operator in kraus for factor in operator]
        qubits = [qubit for factor in factors for qubit in factor.targets]
        bits = [reading.bit for reading in self.readings if reading.bit]
        return frozenset([*qubits, *bits, *(variable for variable, _ in self.updates)])


@dataclass
class Rule:
    guard: Expr
    moves: list[Move]
    places: list[Place]  # of the commands that it stands for
    repeats: int = 1

    @cached_property
    def tallies(self) -> dict[str, int]:
        """How many operations of each name it runs."""
        counts = Counter(place.tally for place in self.places if place.tally)
        return {name: count * self.repeats for name, count in counts.items()}


class Program:
    """`observed` names wires to keep at some locations, besides those that the goal needs. No step is fused past those.

    With `record`, every measurement is kept, even one whose result nothing reads.
    """

    def __init__(
        self,
        qmc: QMC,
        goal: Goal,
        fuse: Literal["nothing", "gates", "everything"] = "everything",
        observed: Mapping[int, Iterable[Wire]] | None = None,
        record: bool = False,
    ) -> None:
        self.qmc = qmc
        self._record = record
        self.goal = goal
        self.start = qmc.location.initial
        commands: dict[int, list[Command]] = defaultdict(list)
        for command in qmc.commands:
            commands[command.location].append(command)
        self._stops = goal.stops(qmc)
        tested = set(commands) if fuse == "nothing" else self._where_a_run_can_stop()
        self.rules = {at: list(self._rules_at(at, here, at in tested)) for at, here in commands.items()}
        if fuse != "nothing":
            self._fuse(observed or (), measurements=fuse == "everything")
        roots = list(self.rules) if fuse == "nothing" else [self.start]
        self.components = list(graphs.components(roots, self.successors))
        self._bit = {variable: len(qmc.qubits) + at for at, variable in enumerate(qmc.variables)}
        if goal.clock:
            self._bit[goal.clock] = len(qmc.qubits) + len(qmc.variables)
        self._kept = self._mask(goal.keep)
        self._live: dict[Node, int] = defaultdict(int)
        self._find_live({at: self._mask(variables) for at, variables in (observed or {}).items()})

    def successors(self, location: int) -> Iterator[int]:
        targets = (move.target for rule in self.rules[location] for move in rule.moves)
        return (target for target in targets if isinstance(target, int))

    def is_loop(self, component: list[int]) -> bool:
        return len(component) > 1 or component[0] in self.successors(component[0])

    def liveness(self, node: Node) -> Callable[[Wire], bool]:
        """Qubits beyond the chain's own are the caller's, and always live."""
        live, own, bit = self._live_at(node), len(self.qmc.qubits), self._bit
        return lambda w: bool(w >= own or live >> w & 1 if isinstance(w, int) else live >> bit[w] & 1)

    def live_variables(self, node: Node) -> list[Variable]:
        live = self._live_at(node)
        return [variable for variable, bit in self._bit.items() if live >> bit & 1]

    def enabled(self, location: int, columns: Mapping[Wire, cols.Column]) -> list[tuple[Rule, cols.Column]]:
        """The rules that some row takes, each with its rows' mask or with 1 for all."""
        rules = self.rules[location]
        if len(rules) == 1 and rules[0].guard is ex.TRUE:
            return [(rules[0], 1)]
        if len(rules) == 2 and rules[1].guard.args == (rules[0].guard,) and rules[1].guard.op == "not":
            first = cols.evaluate(rules[0].guard, columns)
            if isinstance(first, int):
                return [(rules[1 - first], 1)]
        masks = [cols.settled(cols.evaluate(rule.guard, columns)) for rule in rules]
        count = sum(masks)
        if count != 1 if isinstance(count, int) else (count != 1).any():
            raise self._overlap(location, columns, masks)
        return [
            (rule, mask) for rule, mask in zip(rules, masks, strict=True) if not isinstance(mask, int) or mask
        ]

    def _overlap(
        self, location: int, columns: Mapping[Wire, cols.Column], masks: list[cols.Column]
    ) -> BridgeError:
        row = int(np.argmax(np.atleast_1d(sum(masks)) != 1))
        values = {v: _in_row(columns.get(v, 0), row) for v in self.live_variables(location)}
        state = ", ".join(f"{v} = {n}" for v, n in ({self.qmc.location: location} | values).items() if v.name)
        places = [
            r.places[0]
            for r, m in zip(self.rules[location], masks, strict=True)
            if r.places and _in_row(m, row)
        ]
        cause = f"this command and the one on line {places[0].line} are both enabled where {state}"
        return BridgeError(f"{cause}; make their guards exclusive", places[-1])

    def _where_a_run_can_stop(self) -> set[int]:
        """A run that has just been let pass need not be tested again until something in the test changes."""
        found = {self.start}
        for command in self.qmc.commands:
            tests = self._stops(command.location)
            for transition in command.transitions:
                if self._stops(transition.target) != tests or any(
                    variable in test.variables for test in tests for variable, _ in transition.updates
                ):
                    found.add(transition.target)
        return {command.location for command in self.qmc.commands} if self.goal.clock else found

    def _rules_at(self, location: int, commands: list[Command], is_tested: bool) -> Iterator[Rule]:
        goal = self.goal
        accept, reject = self._stops(location) if is_tested else (ex.FALSE, ex.FALSE)
        going = ex.TRUE
        stops = []
        if accept is not ex.FALSE or reject is not ex.FALSE:
            stops = [(accept, True), (ex.all_of(reject, ex.negate(accept)), False)]
            going = ex.negate(ex.any_of(accept, reject))
        for command in commands:
            guard = command.guard if going is ex.TRUE else ex.all_of(going, command.guard)
            if guard is not ex.FALSE and command.halts:
                counts = goal.at(self.qmc, location, goal.accept_if_halted)
                for test, accepted in ((counts, True), (ex.negate(counts), False)):
                    if (both := ex.all_of(guard, test)) is not ex.FALSE:
                        yield Rule(both, [Move(Exit(accepted, location))], [command.place])
            elif guard is not ex.FALSE:
                yield Rule(guard, self._moves(command), [command.place])
        yield from (
            Rule(test, [Move(Exit(yes, location))], []) for test, yes in stops if test is not ex.FALSE
        )

    def _moves(self, command: Command) -> list[Move]:
        clock = self.goal.clock
        tick = ((clock, ex.add(clock, 1)),) if clock else ()
        if reading := _as_reading(command):
            return [Move(command.transitions[0].target, [], [reading], tick)]
        return [
            Move(target, [] if kraus == IDENTITY else [kraus], [], updates + tick, weight)
            for target, kraus, updates, weight in command.transitions
        ]

    def _fuse(self, kept: Container[int], measurements: bool) -> None:
        arrivals = Counter(target for at in self.rules for target in self.successors(at))
        arrivals[self.start] += 1
        absorbed: set[Node] = set()
        for at, rules in self.rules.items():
            for rule in [] if at in absorbed else rules:
                for move in rule.moves:
                    while isinstance(move.target, int) and (next_rule := self._only_rule(move.target)):
                        if move.target in kept:
                            break
                        after = next_rule.moves[0]
                        is_empty = not (after.channels or after.readings or after.updates)
                        if isinstance(after.target, Exit) and is_empty and len(next_rule.places) < 2:
                            move.target = after.target
                            break
                        in_order = not (move.updates or (move.readings and after.channels))
                        separate = not measurements and (move.readings or after.readings)
                        if (
                            len(rule.moves) > 1
                            or arrivals[move.target] > 1
                            or move.target == at
                            or separate
                            or not in_order
                        ):
                            break
                        absorbed.add(move.target)
                        move.channels += after.channels
                        move.readings += after.readings
                        move.target, move.updates = after.target, after.updates
                        rule.places += next_rule.places

    def _only_rule(self, location: int) -> Rule | None:
        rules = self.rules[location]
        return (
            rules[0] if len(rules) == 1 and rules[0].guard is ex.TRUE and len(rules[0].moves) == 1 else None
        )

    def leave_last_measurements_unread(self) -> None:
        for rule in (rule for component in self.components for at in component for rule in self.rules[at]):
            for move in rule.moves:
                if isinstance(move.target, Exit) and move.target.accepted and not move.updates:
                    move.target, move.readings = move.target._replace(unread=tuple(move.readings)), []

    def _mask(self, wires: Iterable[Wire]) -> int:
        return sum({1 << (wire if isinstance(wire, int) else self._bit[wire]) for wire in wires})

    def _live_at(self, node: Node) -> int:
        if isinstance(node, int):
            return self._live[node]
        return self._before_readings(node.unread, self._kept) if node.accepted else 0

    def _before_readings(self, readings: Iterable[Reading], live: int) -> int:
        for qubit, bit, _, _ in reversed(list(readings)):
            if bit and live >> self._bit[bit] & 1:
                live = live & ~(1 << self._bit[bit]) | 1 << qubit
        return live

    def _find_live(self, observed: dict[int, int]) -> None:
        """Strong liveness: what only feeds dead things is dead, such as a counter that nothing reads."""
        for component in self.components:
            changed = True
            while changed:
                changed = False
                for at in component:
                    live = observed.get(at, 0)
                    for rule in self.rules[at]:
                        live |= self._mask(rule.guard.variables)
                        for move in rule.moves:
                            live |= self._needs(move, len(rule.moves) == 1)[0]
                    changed |= live != self._live[at] and self.is_loop(component)
                    self._live[at] = live
            for rule in (rule for at in component for rule in self.rules[at]):
                rule.moves = [self._needs(move, len(rule.moves) == 1)[1] for move in rule.moves]

    def _needs(self, move: Move, keeps_trace: bool) -> tuple[int, Move]:
        """What must be live before the move, and the move without its dead parts."""
        live = self._live_at(move.target)
        updates = tuple(
            (variable, value)
            for variable, value in move.updates
            # One that might leave its range is kept, so that a faulty model is reported whatever is asked.
            if live >> self._bit[variable] & 1
            or (
                not variable.low <= value.low <= value.high <= variable.high
                and variable is not self.goal.clock
            )
        )
        live &= ~self._mask(variable for variable, _ in updates)
        live |= self._mask(variable for _, value in updates for variable in value.variables)
        readings = []
        for reading in reversed(move.readings):
            before = self._before_readings([reading], live) | self._record << reading.qubit
            if before >> reading.qubit & 1:
                readings.append(reading if before != live or self._record else reading._replace(bit=None))
                live = before
        channels = []
        for kraus in reversed(move.channels):
            qubits = self._mask(qubits_of(kraus))
            if qubits & live or not keeps_trace:
                channels.append(kraus)
                live = live & ~qubits if reset_qubit(kraus) is not None else live | qubits
        return live, Move(move.target, channels[::-1], readings[::-1], updates, move.weight)


def _as_reading(command: Command) -> Reading | None:
    """The command as a measurement of one qubit into at most one bit, if it is one."""
    qubit = measured_qubit(command)
    if qubit is None:
        return None
    zero, one = command.transitions
    if zero.target != one.target:
        return None
    if not zero.updates and not one.updates:
        return Reading(qubit, None, 0, command.place)
    for flip in (0, 1):
        bit = (zero.updates + one.updates)[0][0]
        if (zero.updates, one.updates) == (((bit, ex.const(flip)),), ((bit, ex.const(1 - flip)),)):
            return Reading(qubit, bit, flip, command.place) if (bit.low, bit.high) == (0, 1) else None
    return None


def _in_row(column: cols.Column, row: int) -> cols.Column:
    return column[row] if isinstance(column, np.ndarray) else column
