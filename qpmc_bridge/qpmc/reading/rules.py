"""A model's commands as its text has them, before a variable is chosen as the location."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import Terms
from qpmc_bridge.qpmc.reading.model_parser import GuardedCommand, Update, Way
from qpmc_bridge.qpmc.reading.scope import DependsOn, Scope

_CERTAIN = Terms(((1.0, None),))


class Rule(NamedTuple):
    action: str | None
    guard: Expr
    ways: list[tuple[Terms, ex.Updates]]
    place: Place


def of_modules(scope: Scope, modules: list[list[GuardedCommand]]) -> list[Rule]:
    """Commands of different modules that name one action take their step together."""
    rules: list[Rule] = []
    actions: set[str | None] = set()
    for commands in modules:
        module = [rule for command in commands for rule in _of_command(scope, command)]
        own = {rule.action for rule in module} - {None}
        shared = own & actions
        actions |= own
        if not shared:
            rules += module
            continue
        pairs = [(a, b) for a in rules if a.action in shared for b in module if a.action == b.action]
        rules = [rule for rule in rules + module if rule.action not in shared]
        for a, b in pairs:
            count = len(pairs) * len(a.ways) * len(b.ways)
            limits.require("cases", count, f"the modules combine into about {count:,} transitions", b.place)
            ways = [(algebra.compose(v, w), first + second) for v, first in a.ways for w, second in b.ways]
            rules.append(Rule(a.action, ex.all_of(a.guard, b.guard), ways, a.place))
    return rules


def _of_command(scope: Scope, command: GuardedCommand, case: Expr = ex.TRUE) -> Iterator[Rule]:
    """One rule, or one for each value of the variables that its weights depend on."""
    action, place = command.action, scope.place(command.guard)
    try:
        guard = scope.condition(command.guard)
        if ex.substitute(guard, scope.bindings) is ex.FALSE:
            yield Rule(action, ex.FALSE, [(_CERTAIN, ())], place)  # it still blocks its action
        else:
            yield Rule(action, ex.all_of(case, guard), [_way(scope, way) for way in command.ways], place)
    except DependsOn as error:
        variable, outer = error.variable, scope.bindings
        count = math.prod(v.high - v.low + 1 for v in (*outer, variable))
        limits.require("cases", count, f"this command's weights take {count:,} values", place)
        for value in range(variable.low, variable.high + 1):
            scope.bind(outer | {variable: value})
            yield from _of_command(scope, command, ex.all_of(case, ex.equal(variable, value)))
        scope.bind(outer)


def _way(scope: Scope, way: Way) -> tuple[Terms, ex.Updates]:
    terms = _CERTAIN
    if way.weight is not None:
        with scope.at(way.weight):
            terms = algebra.positive(scope.superoperator(scope.evaluate(way.weight)))
    return terms, assignments(scope, way.updates)


def assignments(scope: Scope, updates: list[Update]) -> ex.Updates:
    values: dict[Variable, Expr] = {}
    for token, expression in updates:
        name = token.text
        with scope.at(token):
            variable, value = scope.look_up(name), scope.classical(expression)
            if not isinstance(variable, Variable) or variable.name != name:
                raise BridgeError(f"'{name}' is not a variable, so it cannot be updated")
            if variable in values:
                raise BridgeError(f"'{name}' is updated twice in one transition")
            if not value.is_integer and value.op == "const" and value.low.is_integer():
                value = ex.const(int(value.low))
            values[variable] = value
    return tuple(values.items())
