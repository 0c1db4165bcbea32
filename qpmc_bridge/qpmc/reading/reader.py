"""Reads a QPMC model, written by hand or by this package, as a QMC."""

import contextlib
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import FAILED, LOCATION, QMC, Command, Failure
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Qubit, Termination
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc import header
from qpmc_bridge.qpmc.header import Header
from qpmc_bridge.qpmc.reading import locations, overlaps, rules
from qpmc_bridge.qpmc.reading.interpreter import Interpreter
from qpmc_bridge.qpmc.reading.kraus import Weights
from qpmc_bridge.qpmc.reading.model_parser import Declaration, ModelParser, ModelSyntax
from qpmc_bridge.qpmc.reading.scope import DependsOn, Scope, Value
from qpmc_bridge.qpmc.reading.written import WrittenCommands, WrittenParser
from qpmc_bridge.qpmc.reading.written_operators import UnusualText


class Model(NamedTuple):
    qmc: QMC
    names: dict[str, Value]  # what a property may mention
    flags: set[str]  # the variables of type bool
    text: str


def read(source: Source, tolerance: float) -> Model:
    with np.errstate(all="ignore"):
        # The general reader is the one that explains a fault.
        with contextlib.suppress(UnusualText, BridgeError, DependsOn):
            return read_written(source, tolerance)
        return read_any(source, tolerance)


def read_written(source: Source, tolerance: float) -> Model:
    """Quickly, if the text is as our writer lays it out."""
    known = header.read(source.text, source.name)
    if known is None or len(known.qubits) > limits.value("qubits"):
        raise UnusualText
    scope, parser = Interpreter(source), WrittenParser(source)
    syntax = parser.model()
    defined = [scope.define(definition) for definition in syntax.definitions]
    variables = [_variable(scope, declaration) for declaration in syntax.variables]
    if len(syntax.modules) > 1 or not parser.commands or not variables or variables[0].name != LOCATION:
        raise UnusualText
    written = WrittenCommands(scope, known, variables[0], tolerance)
    written.declare(parser.matrices)
    _evaluate_definitions(scope, defined, syntax)
    commands = written.commands(parser.commands, parser.first_line)
    return _model(scope, syntax, known, variables[0], commands, None)


def read_any(source: Source, tolerance: float) -> Model:
    scope = Interpreter(source)
    syntax = ModelParser(source).model()
    defined = [scope.define(definition) for definition in syntax.definitions]
    variables = [_variable(scope, declaration) for declaration in syntax.variables]
    _evaluate_definitions(scope, defined, syntax)
    every = rules.of_modules(scope, syntax.modules)

    known = header.read(source.text, source.name)
    weights = Weights(tolerance, little_endian=known is not None and known.order == "little")
    for rule in every:
        for terms, _ in rule.ways:
            weights.require_one_dimension(terms, rule.place)
    if known is None:
        qubits = tuple(Qubit(f"q{at}") for at in range(weights.width))
        known = Header("big", qubits, tuple(Termination(at, q.name) for at, q in enumerate(qubits)), [])
    if weights.width not in (0, len(known.qubits)):
        raise header.damaged(Place(source.name))

    location, commands = locations.located(variables, overlaps.labelled(every, weights))
    dimension = weights.dimension if weights.dimension and weights.dimension.bit_count() > 1 else None
    return _model(scope, syntax, known, location, commands, dimension)


def _variable(scope: Scope, declaration: Declaration) -> Variable:
    token, ends, start = declaration
    name = token.text
    try:
        low, high = map(scope.integer, ends) if ends else (0, 1)
        initial = low if start is None else scope.integer(start)
    except DependsOn as error:
        cause = f"a range or an initial value reads variable '{error.variable}'"
        raise BridgeError(cause, scope.place(token)) from None
    if not low <= initial <= high:
        cause = f"'{name}' starts at {initial}, outside its range [{low}..{high}]"
        raise BridgeError(cause, scope.place(token))
    scope.declare(name, token)
    variable = scope.values[name] = Variable(name, low, high, initial)
    return variable


def _evaluate_definitions(scope: Scope, names: list[str], syntax: ModelSyntax) -> None:
    """Finds the faults of definitions that nothing uses."""
    for name, definition in zip(names, syntax.definitions, strict=True):
        with scope.at(definition.name):
            try:
                scope.look_up(name)
            except DependsOn as error:  # a formula is evaluated where it is used, with the variable's value
                if definition.is_constant:
                    raise BridgeError(f"constant '{name}' reads variable '{error.variable}'") from None


def _model(
    scope: Scope,
    syntax: ModelSyntax,
    known: Header,
    location: Variable,
    commands: list[Command],
    dimension: int | None,
) -> Model:
    source = scope.source
    variables = [scope.values[declaration.name.text] for declaration in syntax.variables]
    formulas = {
        name: value
        for name, value in scope.values.items()
        if name in scope.definitions and isinstance(value, Expr)
    }
    qmc = QMC(
        source.name,
        known.order,
        known.qubits,
        location,
        tuple(variable for variable in variables if variable is not location),
        tuple(locations.with_deadlocks_halting(commands, location.initial, Place(source.name))),
        formulas,
        tuple(tuple((bit, _result(scope, name)) for bit, name in group) for group in known.results),
        known.terminations,
        _failures(source, location, commands, formulas[FAILED]) if FAILED in formulas else {},
        dimension,
    )
    flags = {declaration.name.text for declaration in syntax.variables if not declaration.ends}
    return Model(qmc, scope.values, flags, source.text)


def _result(scope: Scope, name: str) -> Expr:
    value = scope.values.get(name)
    if not isinstance(value, Expr) or not ex.is_truth_value(value):
        raise header.damaged(Place(scope.source.name))
    return value


def _failures(
    source: Source, location: Variable, commands: list[Command], failed: Expr
) -> dict[int, Failure]:
    """The comment beside a failed assertion's last command says what went wrong."""
    lines = source.text.split("\n")
    failures = {}
    for command in commands:
        if command.halts and ex.substitute(failed, {location: command.location}) is ex.TRUE:
            comment = lines[command.place.line - 1].partition("//")[2].strip()
            failures[command.location] = Failure(comment or FAILED, command.place)
    return failures
