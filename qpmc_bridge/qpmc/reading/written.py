"""Reads the matrices and commands of a model that this package wrote, a line at a time.

Such a model has a line for each gate, and a syntax tree for each would cost many times what reading the circuit
does. This is only a short cut: at anything unusual or wrong it gives up, and the general reader starts again.
"""

import re
from collections.abc import Iterable

import numpy as np

from qpmc_bridge.backend.qmc import IDENTITY, Command, Operator, Transition
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.header import Header
from qpmc_bridge.qpmc.names import RESERVED
from qpmc_bridge.qpmc.reading import rules
from qpmc_bridge.qpmc.reading.interpreter import Interpreter
from qpmc_bridge.qpmc.reading.kraus import Weights, mirrored
from qpmc_bridge.qpmc.reading.model_parser import GuardedCommand, ModelParser, ModelSyntax
from qpmc_bridge.qpmc.reading.written_operators import UnusualText, WrittenOperators

_END_OF_LINE = r";(?:  //[^\n]*)?"
_MATRIX = re.compile(rf"const matrix ([A-Za-z]\w*) = (\[[^]\n]*\]|[^;\n]*){_END_OF_LINE}\n")
_COMMAND = re.compile(
    r"\[\] \(s = (\d{1,9})\)(?>(?: & ([^;\n]*?))? -> )"
    r"(?:<<([^>;\n]*)>> : \(s' = (\d{1,9})\)|([^;\n]*))"  # one gate, or anything else
    rf"{_END_OF_LINE}\n(?:  (?=\[)|(?=endmodule))"
)
_WAY = re.compile(r"(?:^| \+ )(?:(<<[^<>]*>>|\d\.\d+(?:e-\d+)?) : )?\(s' = (\d{1,9})\)")
_CONSTANT_UPDATE = re.compile(r" & \((\w+)' = (\d{1,9})\)")
_COLUMN = len("  [] (")  # of a command's guard


class WrittenParser(ModelParser):
    """Keeps the lines of matrices and commands as text, and parses the rest."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.matrices: list[tuple[str, str]] = []
        self.commands: list[tuple[str, ...]] = []  # the groups of _COMMAND
        self.first_line = 0

    def read_definition(self, model: ModelSyntax) -> None:
        end = self.position
        while line := _MATRIX.match(self.text, end):
            self.matrices.append((line[1], line[2]))
            end = line.end()
        if end == self.position:
            super().read_definition(model)
        else:
            self.move_to(end)

    def read_command(self, commands: list[GuardedCommand]) -> None:
        end = self.position
        if self.commands or not self.text.endswith("\n  ", 0, end):
            raise UnusualText
        self.first_line = self.source.place(end).line
        while line := _COMMAND.match(self.text, end):
            self.commands.append(line.groups())
            end = line.end()
        if not self.commands:
            raise UnusualText
        self.move_to(end)


class WrittenCommands:
    """Each distinct guard, operator and list of updates is decoded once."""

    def __init__(self, scope: Interpreter, known: Header, location: Variable, tolerance: float) -> None:
        self._scope = scope
        self._width = len(known.qubits)
        self._little_endian = known.order == "little"
        self._location = location
        self._tolerance = tolerance
        self._matrices = WrittenOperators(scope)
        self._guards: dict[str, Expr] = {}
        self._kraus: dict[str, tuple[Operator, ...]] = {}
        self._labels: dict[tuple[str | None, ...], list[Transition]] = {}
        self._updates: dict[str, ex.Updates] = {"": ()}
        self._channels: set[object] = set()  # that are known to keep the trace, wherever they stand
        self._lone_gates: set[Gate] = set()  # that must be unitary

    def declare(self, matrices: list[tuple[str, str]]) -> None:
        scope = self._scope
        names = [*scope.values, *scope.definitions, *(name for name, _ in matrices)]
        if len(set(names)) < len(names) or not RESERVED.isdisjoint(names):
            raise UnusualText
        for name, text in matrices:
            scope.values[name] = self._matrices.matrix(text)

    def commands(self, lines: list[tuple[str, ...]], first_line: int) -> list[Command]:
        name, commands = self._scope.source.name, []
        for number, (location, guard, operator, target, ways) in enumerate(lines, first_line):
            here = int(location)
            if target:
                kraus = self._kraus.get(operator) or self._lone(operator)
                transitions: tuple[Transition, ...] = (Transition(int(target), kraus),)
            else:
                transitions = self._transitions(here, ways)
            test = self._guard(guard) if guard else ex.TRUE
            commands.append(Command(here, test, transitions, Place(name, number, _COLUMN)))
        used = {command.location for command in commands}
        used |= {way.target for command in commands for way in command.transitions}
        if min(used) < self._location.low or max(used) > self._location.high:
            raise UnusualText
        self._require_unitary(self._lone_gates)
        return commands

    def _parser(self, text: str) -> ModelParser:
        return ModelParser(Source(self._scope.source.name, text))

    def _guard(self, text: str) -> Expr:
        if text not in self._guards:
            tree = self._parser(text).whole()
            guard = self._guards[text] = self._scope.condition(tree)
            if (
                tree.kind not in ("brackets", "name", "negation")
                or guard is ex.FALSE
                or self._location in guard.variables
            ):
                raise UnusualText
        return self._guards[text]

    def _transitions(self, here: int, text: str) -> tuple[Transition, ...]:
        before, *parts = _WAY.split(text)
        if before or not parts:
            raise UnusualText
        weights = tuple(parts[::3])
        labels = self._labels.get(weights) or self._labels.setdefault(weights, self._labelled(weights))
        transitions = tuple(
            [
                Transition(int(target), label.kraus, self._changes(updates), label.weight)
                for label, target, updates in zip(labels, parts[1::3], parts[2::3], strict=True)
            ]
        )
        if len(transitions) > 1 and all(way.target == here for way in transitions):
            raise UnusualText  # it may be one more way to halt
        return transitions

    def _changes(self, text: str) -> ex.Updates:
        if text not in self._updates:
            constant = _CONSTANT_UPDATE.fullmatch(text)
            variable = self._scope.values.get(constant[1]) if constant else None
            if constant and isinstance(variable, Variable) and variable.name == constant[1]:
                updates: ex.Updates = ((variable, ex.const(int(constant[2]))),)
            else:
                parser = self._parser(text)
                parser.expect("&")
                updates = rules.assignments(self._scope, parser.updates())
                parser.expect_end()
            if any(self._location in part.variables for update in updates for part in update):
                raise UnusualText
            self._updates[text] = tuple([update for update in updates if update[0] is not update[1]])
        return self._updates[text]

    def _labelled(self, weights: tuple[str | None, ...]) -> list[Transition]:
        labels = []
        for weight in weights:
            if weight is None:
                labels.append(Transition(0))
            elif weight.startswith("<<"):
                labels.append(Transition(0, self._operators(weight[2:-2])))
            else:
                labels.append(Transition(0, IDENTITY, (), float(weight)))
        self._require_trace(labels)
        return labels

    def _lone(self, text: str) -> tuple[Operator, ...]:
        """The label of a command that has one way."""
        kraus = self._kraus[text] = self._operators(text)
        if len(kraus) > 1:
            self._require_trace([Transition(0, kraus)])
        else:
            for factor in kraus[0]:
                self._lone_gates.add(factor.gate)
        return kraus

    def _operators(self, text: str) -> tuple[Operator, ...]:
        operators = []
        for part in _arguments(text):
            width, factors = self._matrices.matrix(part)
            if width != self._width:
                raise UnusualText
            operators.append(mirrored(factors, width) if self._little_endian else factors)
        return tuple(operators)

    def _require_trace(self, labels: list[Transition]) -> None:
        operators = [operator for label in labels for operator in label.kraus]
        places = {factor[1:] for operator in operators for factor in operator}
        gates = [(label.weight, *[factor.gate for factor in op]) for label in labels for op in label.kraus]
        channel = tuple(gates) if len(places) < 2 else tuple(labels)
        if channel not in self._channels:
            checked = Weights(self._tolerance, little_endian=False).checked(labels)
            if checked is not labels or not all(label.weight for label in labels):
                raise UnusualText
            self._channels.add(channel)

    def _require_unitary(self, gates: Iterable[Gate]) -> None:
        by_size: dict[int, list[Gate]] = {}
        for gate in gates:
            by_size.setdefault(len(gate.matrix), []).append(gate)
        for size, group in by_size.items():
            stack = np.array([gate.matrix for gate in group])
            if not np.abs(stack.conj().swapaxes(1, 2) @ stack - np.eye(size)).max() <= self._tolerance:
                raise UnusualText


def _arguments(text: str) -> list[str]:
    """The text, cut at the commas that are in no brackets."""
    if text.count(",") == text.count("kron("):  # each call has one
        return [text]
    arguments: list[str] = []
    depth = 0
    for piece in text.split(", "):
        if depth:
            arguments[-1] += f", {piece}"
        else:
            arguments.append(piece)
        depth += piece.count("(") - piece.count(")")
    return arguments
