"""A loop as a chain of its own, with its qubits and variables numbered from 0, so that equal loops look alike."""

import functools
from collections.abc import Collection, Hashable, Mapping

from qpmc_bridge.backend.qmc import QMC, Command, Factor, Transition
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.operators import renamed
from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.chain.summaries.loops import Loop, Loops
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Qubit, Wire
from qpmc_bridge.circuit.expressions import Expr, Variable


class Excerpt:
    """It starts where a round does, and halts at `first_exit + n` where the loop leaves for `exits[n]`.

    With `once` it halts instead of starting a second round, at `again`.
    """

    def __init__(self, loops: Loops, loop: Loop, once: bool) -> None:
        self.qubits, self.exits = loops.qubits(loop), loops.exits(loop)
        self.variables: dict[Variable, Variable] = {}  # the chain's, and its own
        self._whole = loops.qmc
        self._qubit_of = {qubit: number for number, qubit in enumerate(self.qubits)}
        # Location 0 sets the variables. The head's test comes after the body, so a round needs no jump back.
        body = [at for at in loop.locations if at >= loop.start]
        test = [loop.head] if loop.start != loop.head else []
        here = {at: number for number, at in enumerate(body + test, 1)}
        self.again = len(here) + 1
        self.first_exit = self.again + 1
        there = here | {at: number for number, at in enumerate(self.exits, self.first_exit)}

        def target(source: int, location: int) -> int:
            starts_again = location == loop.start and (not test or source == loop.head)
            return self.again if once and starts_again else there[location]

        self._commands = [
            Command(
                here[at],
                self._renamed(command.guard),
                tuple(self._way(way, target(at, way.target)) for way in command.transitions),
                command.place,
            )
            for at in here
            for command in loops.commands.get(at, ())
        ]

    def chain(self, values: Mapping[Variable, int]) -> QMC:
        """From these values of the whole chain's variables."""
        place, last = self._commands[0].place, self.first_exit + len(self.exits) - 1
        setting = tuple((self.variables[variable], ex.const(value)) for variable, value in values.items())
        halts = [Command(at, ex.TRUE, (Transition(at),), place) for at in range(self.again, last + 1)]
        commands = (
            Command(0, ex.TRUE, (Transition(1, updates=setting),), place._replace(tally="")),
            *self._commands,
            *halts,
        )
        qubits = tuple(Qubit(self._whole.qubits[qubit].name) for qubit in self.qubits)
        failures = {
            number: self._whole.failures[at]
            for number, at in enumerate(self.exits, self.first_exit)
            if at in self._whole.failures
        }
        location, variables = Variable("s", 0, last), tuple(self.variables.values())
        return QMC(self._whole.name, "big", qubits, location, variables, commands, {}, (), (), failures)

    def key(self) -> Hashable:
        return tuple(meaning(command) for command in self._commands), len(self.qubits)

    def needs(self, kept: Collection[Variable]) -> tuple[list[int], list[Variable]]:
        """The numbers of the qubits, and the variables, on whose values at the start the outcome can depend."""
        wires: list[Wire] = [*range(len(self.qubits)), *(self.variables[variable] for variable in kept)]
        chain = self.chain({})
        goal = Goal(ex.less(self.again, chain.location), keep=frozenset(wires))
        program = Program(chain, goal)
        is_live = program.liveness(program.start)
        variables = [variable for variable, own in self.variables.items() if is_live(own)]
        return [qubit for qubit in range(len(self.qubits)) if is_live(qubit)], variables

    def _way(self, way: Transition, target: int) -> Transition:
        kraus = tuple(tuple(renamed(factor, self._qubit_of) for factor in operator) for operator in way.kraus)
        updates = tuple((self._own(variable), self._renamed(new)) for variable, new in way.updates)
        return Transition(target, kraus, updates, way.weight)

    def _renamed(self, expression: Expr) -> Expr:
        parts = (part for part in ex.subexpressions(expression) if isinstance(part, Variable))
        return ex.substitute(expression, {variable: self._own(variable) for variable in parts})

    def _own(self, variable: Variable) -> Variable:
        if variable not in self.variables:
            self.variables[variable] = _numbered(len(self.variables), variable.low, variable.high)
        return self.variables[variable]


@functools.cache
def _numbered(number: int, low: int, high: int) -> Variable:
    return Variable(f"variable {number} of the loop", low, high, low)


def meaning(command: Command, shift: int = 0) -> Hashable:
    """All of a command but its place. Its locations are moved by `shift`."""

    def plain(factor: Factor) -> Hashable:
        return factor.gate.matrix.tobytes(), factor.targets, factor.controls

    ways = tuple(
        (target + shift, tuple(tuple(map(plain, operator)) for operator in kraus), updates, weight)
        for target, kraus, updates, weight in command.transitions
    )
    return command.location + shift, command.guard, ways, command.place.tally
