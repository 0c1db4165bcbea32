"""A Quipper file once it is parsed, and what it means to run part of it backwards."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place

QBIT, CBIT = "Qbit", "Cbit"

_OPPOSITES = {"QInit": "QTerm", "CInit": "CTerm", "QPrep": "QUnprep"}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_IRREVERSIBLE = {"QMeas", "QDiscard", "CDiscard", "DTerm"}


class Control(NamedTuple):
    wire: int
    value: int
    marked_classical: bool


class Statement(NamedTuple):
    """One gate line. `kind` is its keyword without the digit, and "QGate" for every unitary."""

    kind: str
    place: Place
    wires: tuple[int, ...]
    controls: tuple[Control, ...] = ()
    nocontrol: bool = False
    inverted: bool = False
    gate: Gate | None = None  # before any inversion
    value: int = 0  # the digit of the keyword, or the rounds of a call
    name: str = ""  # of a classical function or a subroutine
    shape: str = ""
    outputs: tuple[int, ...] = ()

    def inverse(self) -> "Statement":
        if self.kind in _IRREVERSIBLE:
            cause = f"{self.kind} has no inverse, but its subroutine is called with '*'"
            raise BridgeError(f"{cause}; move it out of the subroutine", self.place)
        wires, outputs = (self.outputs, self.wires) if self.kind == "Subroutine" else (self.wires, ())
        return self._replace(
            kind=_OPPOSITES.get(self.kind, self.kind),
            place=self.place._replace(operation=f"inverse of {self.place.operation}"),
            wires=wires,
            outputs=outputs,
            inverted=not self.inverted,
        )


class Arity(NamedTuple):
    """An `Inputs:` or `Outputs:` line: the type of each wire, in order."""

    types: dict[int, str]
    place: Place


@dataclass(eq=False)
class Routine:
    inputs: Arity
    body: list[Statement]
    outputs: Arity
    controllable: str

    @cached_property
    def inverse(self) -> "Routine":
        body = [statement.inverse() for statement in reversed(self.body)]
        return Routine(self.outputs, body, self.inputs, self.controllable)


class Program(NamedTuple):
    main: Routine
    subroutines: dict[tuple[str, str], Routine]  # by name and shape
