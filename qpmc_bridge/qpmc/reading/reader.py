"""Reads a QPMC model, written by hand or by this package, as a QMC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import FAILED, IDENTITY, LOCATION, QMC, Command, Failure, Transition
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Qubit, Termination
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc import header
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import Terms
from qpmc_bridge.qpmc.reading.interpreter import Interpreter
from qpmc_bridge.qpmc.reading.kraus import Weights
from qpmc_bridge.qpmc.reading.model_parser import Declaration, Definition, GuardedCommand, ModelParser, Way
from qpmc_bridge.qpmc.reading.scope import DependsOn, Value


class Model(NamedTuple):
    qmc: QMC
    names: dict[str, Value]  # what a property may mention
    flags: set[str]  # the variables of type bool
    text: str


class _Rule(NamedTuple):
    """A command as the text has it, before a variable is chosen as the location."""

    action: str | None
    guard: Expr
    ways: list[tuple[Terms, ex.Updates]]
    place: Place


def read(source: Source, tolerance: float) -> Model:
    scope = Interpreter(source)
    syntax = ModelParser(source).model()
    defined = {scope.define(definition): definition for definition in syntax.definitions}
    try:
        with np.errstate(all="ignore"):
            variables = [_variable(scope, declaration) for declaration in syntax.variables]
            for name, definition in defined.items():
                _evaluate_definition(scope, name, definition)
            modules = [[rule for c in commands for rule in _rules(scope, c)] for commands in syntax.modules]
            flags = {declaration.name.text for declaration in syntax.variables if not declaration.ends}
            qmc = _chain(scope, variables, _composed(modules), tolerance)
            return Model(qmc, scope.values, flags, source.text)
    except DependsOn as error:
        raise BridgeError(
            f"a range or an initial value reads variable '{error.variable}'", Place(source.name)
        ) from None


def _evaluate_definition(scope: Interpreter, name: str, definition: Definition) -> None:
    with scope.at(definition.name):
        try:
            scope.look_up(name)
        except DependsOn as error:  # a formula is evaluated where it is used, with the variable's value
            if definition.is_constant:
                raise BridgeError(f"constant '{name}' reads variable '{error.variable}'") from None


def _variable(scope: Interpreter, declaration: Declaration) -> Variable:
    token, ends, start = declaration
    name = token.text
    low, high = map(scope.integer, ends) if ends else (0, 1)
    initial = low if start is None else scope.integer(start)
    if not low <= initial <= high:
        raise BridgeError(
            f"'{name}' starts at {initial}, outside its range [{low}..{high}]", scope.place(token)
        )
    scope.declare(name, token)
    variable = scope.values[name] = Variable(name, low, high, initial)
    return variable


def _rules(scope: Interpreter, command: GuardedCommand, case: Expr = ex.TRUE) -> Iterator[_Rule]:
    """One rule, or one for each value of the variables that its weights depend on."""
    action, place = command.action, scope.place(command.guard)
    try:
        guard = scope.condition(command.guard)
        if ex.substitute(guard, scope.bindings) is ex.FALSE:
            yield _Rule(action, ex.FALSE, [(Terms(((1.0, None),)), ())], place)  # it still blocks its action
        else:
            yield _Rule(action, ex.all_of(case, guard), [_way(scope, way) for way in command.ways], place)
    except DependsOn as error:
        variable, outer = error.variable, scope.bindings
        count = int(np.prod([float(v.high - v.low + 1) for v in (*outer, variable)]))
        limits.require("cases", count, f"this command's weights take {count:,} values", place)
        for value in range(variable.low, variable.high + 1):
            scope.bindings = outer | {variable: value}
            yield from _rules(scope, command, ex.all_of(case, ex.equal(variable, value)))
        scope.bindings = outer


def _composed(modules: list[list[_Rule]]) -> list[_Rule]:
    """Commands of different modules that name one action take their step together."""
    rules: list[_Rule] = []
    for module in modules:
        shared = {rule.action for rule in rules} & {rule.action for rule in module} - {None}
        pairs = [(a, b) for a in rules if a.action in shared for b in module if a.action == b.action]
        rules = [rule for rule in rules + module if rule.action not in shared]
        for a, b in pairs:
            count = len(pairs) * len(a.ways) * len(b.ways)
            limits.require("cases", count, f"the modules combine into about {count:,} transitions", b.place)
            ways = [(algebra.compose(v, w), first + second) for v, first in a.ways for w, second in b.ways]
            rules.append(_Rule(a.action, ex.all_of(a.guard, b.guard), ways, a.place))
    return rules


def _with_deadlocks_halting(commands: list[Command], start: int, place: Place) -> list[Command]:
    """As in QPMC, a state in which no command is enabled stays as it is."""
    guards: dict[int, list[Expr]] = {t.target: [] for command in commands for t in command.transitions} | {
        start: []
    }
    for command in commands:
        guards.setdefault(command.location, []).append(command.guard)
    stuck = {at: ex.all_of(*map(ex.negate, tests)) for at, tests in guards.items()}
    return commands + [
        Command(at, test, (Transition(at),), place) for at, test in stuck.items() if test is not ex.FALSE
    ]


def _way(scope: Interpreter, way: Way) -> tuple[Terms, ex.Updates]:
    weight = way.weight
    terms = Terms(((1.0, None),))
    if weight is not None:
        with scope.at(weight):
            terms = algebra.positive(scope.superoperator(scope.evaluate(weight)))
    updates: dict[Variable, Expr] = {}
    for token, value_tree in way.updates:
        with scope.at(token):
            name = token.text
            variable, value = scope.look_up(name), scope.classical(value_tree)
            if not isinstance(variable, Variable) or variable.name != name:
                raise BridgeError(f"'{name}' is not a variable, so it cannot be updated")
            if variable in updates:
                raise BridgeError(f"'{name}' is updated twice in one transition")
            if not value.is_integer and value.op == "const" and value.low.is_integer():
                value = ex.const(int(value.low))
            updates[variable] = value
    return terms, tuple(updates.items())


def _chain(scope: Interpreter, variables: list[Variable], rules: list[_Rule], tolerance: float) -> QMC:
    name = scope.source.name
    weights = Weights([(terms, rule.place) for rule in rules for terms, _ in rule.ways], tolerance)
    known = header.read(scope.source.text, name)
    if known is None:
        qubits = tuple(Qubit(f"q{at}") for at in range(weights.width))
        known = header.Header(
            "big", qubits, tuple(Termination(at, q.name) for at, q in enumerate(qubits)), []
        )
    results = tuple(tuple((bit, scope.values.get(here)) for bit, here in group) for group in known.results)
    if (
        (weights.dimension or 1 << len(known.qubits)) > 1 << len(known.qubits)
        or not all(
            isinstance(value, Expr) and ex.is_truth_value(value) for group in results for _, value in group
        )
        or weights.width not in (0, len(known.qubits))
    ):
        raise header.damaged(Place(name))

    labelled = [
        weights.labels([terms for terms, _ in r.ways], known.order == "little", r.place) for r in rules
    ]
    for location in [*sorted(variables, key=lambda v: v.name != LOCATION), Variable("", 0, 0)]:
        if (commands := _commands(location, rules, labelled)) is not None:
            break
    assert commands is not None
    formulas = {
        key: value
        for key, value in scope.values.items()
        if key in scope.definitions and isinstance(value, Expr)
    }
    failed = formulas.get(FAILED, ex.FALSE)
    lines = scope.source.text.split("\n")
    failures = {
        command.location: Failure(
            lines[command.place.line - 1].partition("//")[2].strip() or FAILED, command.place
        )
        for command in commands
        if command.halts and ex.substitute(failed, {location: command.location}) is ex.TRUE
    }
    others = tuple(variable for variable in variables if variable is not location)
    return QMC(
        name,
        known.order,
        known.qubits,
        location,
        others,
        tuple(_with_deadlocks_halting(commands, location.initial, Place(name))),
        formulas,
        results,  # type: ignore[arg-type]
        known.terminations,
        failures,
        weights.dimension if weights.dimension and weights.dimension.bit_count() > 1 else None,
    )


def _commands(
    location: Variable, rules: list[_Rule], labelled: list[list[Transition]]
) -> list[Command] | None:
    """The rules for each value of the location. None if some next location depends on other variables."""
    commands = []
    for rule, labels in zip(rules, labelled, strict=True):
        tests = rule.guard.args if rule.guard.op == "and" else (rule.guard,)
        pinned = [
            t.args[1].low for t in tests if t.op == "=" and t.args[0] is location and t.args[1].op == "const"
        ]
        if not pinned and location.high - location.low >= limits.value("cases"):
            return None
        for here in pinned[:1] or range(location.low, location.high + 1):
            guard = ex.substitute(rule.guard, {location: here})
            if guard is ex.FALSE:
                continue
            ways = [{v: ex.substitute(new, {location: here}) for v, new in way} for _, way in rule.ways]
            transitions = []
            for label, updates in zip(labels, ways, strict=True):
                target = updates.pop(location, ex.const(here)).constant
                if not isinstance(target, int) or not location.low <= target <= location.high:
                    return None
                changes = tuple(
                    (variable, value) for variable, value in updates.items() if variable is not value
                )
                if label.weight and label.kraus:
                    transitions.append(label._replace(target=target, updates=changes))
            if all(t.target == here and t.kraus == IDENTITY and not t.updates for t in transitions):
                transitions = [Transition(here)]
            commands.append(Command(here, guard, tuple(transitions), rule.place))
    return commands
