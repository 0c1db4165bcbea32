"""Chooses the variable that serves as the location, and sorts a model's commands by its value."""

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import IDENTITY, LOCATION, Command, Transition
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place
from qpmc_bridge.qpmc.reading.overlaps import Labelled


def located(variables: list[Variable], rules: list[Labelled]) -> tuple[Variable, list[Command]]:
    """`s` if it will do, or else another variable. A model in which none will do has a single location."""
    movers: dict[Variable, list[Labelled]] = {variable: [] for variable in variables}
    for rule in rules:
        for variable in {variable for _, updates in rule[0].ways for variable, _ in updates}:
            movers[variable].append(rule)
    for at, location in enumerate(sorted(variables, key=lambda variable: variable.name != LOCATION)):
        if at and _commands(location, movers[location]) is None:
            continue  # found without going through all the rules for each variable
        commands = _commands(location, rules)
        if commands is not None:
            return location, commands
    nowhere = Variable("", 0, 0)
    return nowhere, _commands(nowhere, rules) or []


def _commands(location: Variable, rules: list[Labelled]) -> list[Command] | None:
    """The rules for each value of the location. None if some next location depends on other variables."""
    commands = []
    for rule, labels in rules:
        pinned = _pinned(location, rule.guard)
        if pinned is None and location.high - location.low >= limits.value("cases"):
            return None
        for here in _allowed(location, rule.guard) if pinned is None else [pinned]:
            guard = ex.substitute(rule.guard, {location: here})
            if guard is ex.FALSE:
                continue
            transitions = []
            for label, (_, way) in zip(labels, rule.ways, strict=True):
                updates = {variable: ex.substitute(value, {location: here}) for variable, value in way}
                target = updates.pop(location, ex.const(here)).constant
                if not isinstance(target, int) or not location.low <= target <= location.high:
                    return None
                if label.weight and label.kraus:
                    changes = tuple((v, value) for v, value in updates.items() if v is not value)
                    transitions.append(label._replace(target=target, updates=changes))
            if all(t.target == here and t.kraus == IDENTITY and not t.updates for t in transitions):
                transitions = [Transition(here)]
            commands.append(Command(here, guard, tuple(transitions), rule.place))
    return commands


def _pinned(location: Variable, guard: Expr) -> int | None:
    """The one value that the guard allows the location, if it plainly says so."""
    for test in guard.args if guard.op == "and" else (guard,):
        if test.op == "=" and test.args[0] is location and isinstance(value := test.args[1].constant, int):
            return value
    return None


def _allowed(location: Variable, guard: Expr) -> range:
    """The location's values, less those that the guard plainly excludes by comparing it with a number."""
    low, high = location.low, location.high
    for test in guard.args if guard.op == "and" else (guard,):
        is_strict = test.op != "not"
        less = test if is_strict else test.args[0]
        if less.op == "<" and location in less.args and all(side.is_integer for side in less.args):
            smaller, larger = less.args if is_strict else reversed(less.args)
            if smaller is location:
                high = min(high, larger.high - is_strict)
            else:
                low = max(low, smaller.low + is_strict)
    return range(low, high + 1)


def with_deadlocks_halting(commands: list[Command], start: int, place: Place) -> list[Command]:
    """As in QPMC, a state in which no command is enabled stays as it is."""
    guards: dict[int, list[Expr]] = {way.target: [] for command in commands for way in command.transitions}
    guards[start] = []
    for command in commands:
        guards.setdefault(command.location, []).append(command.guard)
    halts = []
    for location, tests in guards.items():
        if ex.TRUE in tests or (len(tests) == 2 and ex.negate(tests[0]) is tests[1]):
            continue
        stuck = ex.all_of(*map(ex.negate, tests))
        if stuck is not ex.FALSE:
            halts.append(Command(location, stuck, (Transition(location),), place))
    return commands + halts
