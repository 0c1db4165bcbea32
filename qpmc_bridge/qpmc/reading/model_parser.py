"""Parses the statements of a model, and those of a properties file."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from qpmc_bridge.qpmc.reading.expression_parser import BRA, KET, ExpressionParser
from qpmc_bridge.qpmc.reading.syntax import NAME, STRING, Node

_TYPE = re.compile(r"(?:int|double|bool|matrix|vector)\b|superoperator\b\s*(?:\([^()]*\))?")
_VECTOR = re.compile(f"{KET}|{BRA}")
_UPDATE = re.compile(r"\(\s*(\w+)\s*'\s*=")
_UNCHANGED = re.compile(r"true(?=(?:\s|//[^\n]*)*+[;+])")
_PROPERTY_NAME = re.compile(rf"{STRING.pattern}\s*:")

_DEFINITIONS = ("const", "prob", "rate", "formula", "label")
_OTHER_TYPES = ("dtmc", "probabilistic", "mdp", "nondeterministic", "ctmc", "stochastic", "pta")
_UNSUPPORTED_BLOCKS = {
    "rewards": ("rewards", "remove the block up to 'endrewards', or count in a variable"),
    "init": ("init blocks", "give each variable its own value, as in s: [0..3] init 0"),
    "system": ("system blocks", "remove it: modules then synchronise on the actions that they share"),
    "invariant": ("invariants", "they belong to timed automata, and a quantum Markov chain has no clocks"),
}


class Definition(NamedTuple):
    """A constant, a formula or a label."""

    name: Node
    body: Node
    is_constant: bool


class Declaration(NamedTuple):
    name: Node
    ends: tuple[Node, Node] | None  # None for a bool
    initial: Node | None


class Update(NamedTuple):
    name: Node
    value: Node


class Way(NamedTuple):
    weight: Node | None
    updates: list[Update]


class GuardedCommand(NamedTuple):
    action: str | None
    guard: Node
    ways: list[Way]


@dataclass
class ModelSyntax:
    definitions: list[Definition] = field(default_factory=list)
    variables: list[Declaration] = field(default_factory=list)
    modules: list[list[GuardedCommand]] = field(default_factory=list)


class ModelParser(ExpressionParser):
    def model(self) -> ModelSyntax:
        """As in QPMC, the statements come in any order, the model's type among them."""
        model = ModelSyntax()
        has_type = False
        while not self.at_end:
            if self.next_word() in _DEFINITIONS:
                self.read_definition(model)
            elif self.accept_word("module"):
                self._module(model)
            elif self.accept_word("global"):
                model.variables.append(self._declaration())
            elif not has_type and self.accept_word("qmc"):
                has_type = True
            elif self.next_word() in _OTHER_TYPES:
                raise self.unsupported(f"models of type {self.next_word()}", "the type must be qmc")
            else:
                self._refuse_unsupported_block()
                raise self.unexpected("'const' or 'formula' or 'global' or 'label' or 'module'")
        if not has_type:
            raise self.error("the model does not give its type; start it with the word qmc", 0)
        if not model.modules:
            raise self.error("the model has no module", 0)
        return model

    def read_definition(self, model: ModelSyntax) -> None:
        model.definitions.append(self.definition())
        self.expect(";")

    def read_command(self, commands: list[GuardedCommand]) -> None:
        self.expect("[")
        action = self.take(NAME, "name")
        self.expect("]")
        guard = self.expression()
        self.expect("->")
        ways = [self._way()]
        while self.accept("+"):
            ways.append(self._way())
        self.expect(";", "'&' or '+' or ';'")
        commands.append(GuardedCommand(action.text if action else None, guard, ways))

    def definition(self) -> Definition:
        """Up to its semicolon, which a properties file may leave out."""
        keyword = self.require(NAME, "name", "a definition").text
        if keyword == "const":
            self.take(_TYPE, "name")
            name = self.take(_VECTOR, "vector") or self.require(NAME, "name", "a name")
        elif keyword == "label":
            name = self.require(STRING, "name", 'a name in quotes, such as "goal"')
        else:
            name = self.require(NAME, "name", "a name")
        is_constant = keyword not in ("formula", "label")
        if is_constant and (self.at_end or self.text.startswith(";", self.position)):
            raise self.unsupported("constants with no value", f"give it one here, as in {name.text} = 1")
        self.expect("=")
        return Definition(name, self.expression(), is_constant)

    def named_property(self) -> Node:
        self.take(_PROPERTY_NAME, "name")
        return self.whole()

    def updates(self) -> list[Update]:
        updates = [self._update()]
        while self.accept("&"):
            updates.append(self._update())
        return updates

    def _refuse_unsupported_block(self) -> None:
        if self.next_word() in _UNSUPPORTED_BLOCKS:
            raise self.unsupported(*_UNSUPPORTED_BLOCKS[self.next_word()])

    def _module(self, model: ModelSyntax) -> None:
        self.require(NAME, "name", "the module's name")
        if self.text.startswith("=", self.position):
            raise self.unsupported("modules made by renaming", "write the copy out in full")
        commands: list[GuardedCommand] = []
        model.modules.append(commands)
        while True:
            if self.text.startswith("[", self.position):
                self.read_command(commands)
            elif self.accept_word("endmodule"):
                return
            else:
                model.variables.append(self._declaration())

    def _declaration(self) -> Declaration:
        if not self.peek(re.compile(r"\w+\s*:")):
            self._refuse_unsupported_block()
        name = self.require(NAME, "name", "a variable, a command or 'endmodule'")
        self.expect(":")
        ends = None
        if self.next_word() in ("clock", "int", "double"):
            raise self.unsupported(
                f"variables of type {self.next_word()}", "give a range such as [0..3], or bool"
            )
        if not self.accept_word("bool"):
            self.expect("[", "a range such as [0..3], or 'bool'")
            low = self.arithmetic()
            self.expect("..")
            ends = low, self.arithmetic()
            self.expect("]")
        initial = self.expression() if self.accept("init") else None
        self.expect(";", "';'" if initial else "';' or 'init'")
        return Declaration(name, ends, initial)

    def _way(self) -> Way:
        weight = None
        if not (self.peek(_UPDATE) or self.peek(_UNCHANGED)):
            weight = self.expression()
            self.expect(":")
        return Way(weight, [] if self.take(_UNCHANGED, "name") else self.updates())

    def _update(self) -> Update:
        opening = self.peek(_UPDATE)
        if not opening:
            raise self.unexpected("an update such as (s' = 1), or 'true'")
        self.move_to(opening.end())
        value = self.expression()
        self.expect(")")
        return Update(Node("name", *opening.span(1), opening[1]), value)
