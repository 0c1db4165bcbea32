"""The quantum Markov chain, as guarded commands over a location and the classical variables."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qpmc_bridge.circuit.dag import Controls, Order, Qubit, Termination
from qpmc_bridge.circuit.expressions import Expr, Updates, Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

# The names that every chain made from a circuit has.
BUILT_IN = LOCATION, DONE, FAILED = "s", "done", "assertion_failed"


class Factor(NamedTuple):
    """A matrix on its targets where all controls fire, and the identity elsewhere."""

    gate: Gate
    targets: tuple[int, ...]
    controls: Controls = ()


Operator = tuple[Factor, ...]  # the first factor acts first
IDENTITY: tuple[Operator, ...] = ((),)


class Transition(NamedTuple):
    """To the location `target`, labelled with `weight` times the superoperator of these Kraus operators.

    Only a classical choice, whose operator is the identity, has a weight other than 1.
    """

    target: int
    kraus: tuple[Operator, ...] = IDENTITY
    updates: Updates = ()
    weight: float = 1.0


class Command(NamedTuple):
    """One step. Its transitions together preserve the trace."""

    location: int
    guard: Expr
    transitions: tuple[Transition, ...]
    place: Place

    @property
    def halts(self) -> bool:
        return self.transitions == (Transition(self.location),)


class Failure(NamedTuple):
    """The assertion that a run has broken when it stops at some location."""

    cause: str
    place: Place


@dataclass(frozen=True, repr=False, eq=False)
class QMC:
    """A state is a location and a value for each variable. The run starts at `location.initial`.

    `formulas` names expressions over the state; only they may read `location`. `results` has the name and the
    value of each result bit, grouped and ordered as in `Circuit.outputs`. A hand-written model may have a
    `dimension` that is no power of two; it then lives in the first basis states of its qubits.
    """

    name: str
    order: Order
    qubits: tuple[Qubit, ...]
    location: Variable
    variables: tuple[Variable, ...]
    commands: tuple[Command, ...]
    formulas: dict[str, Expr]
    results: tuple[tuple[tuple[str, Expr], ...], ...]
    terminations: tuple[Termination, ...]
    failures: dict[int, Failure] = field(default_factory=dict)
    dimension: int | None = None

    def __repr__(self) -> str:
        return f"<QMC {self.name!r}: {len(self.qubits)} qubits, {len(self.commands)} commands>"

    @cached_property
    def inputs(self) -> list[int]:
        return [at for at, qubit in enumerate(self.qubits) if qubit.is_input]

    @cached_property
    def first_halt(self) -> int:
        stays = (command for command in self.commands if command.transitions[0].target == command.location)
        return min((command.location for command in stays if command.halts), default=self.location.low)

    def by_significance(self, qubits: list[int] | None = None) -> list[int]:
        """The qubits, given in the source's order, as a ket has them: the most significant first."""
        chosen = list(range(len(self.qubits))) if qubits is None else qubits
        return chosen[::-1] if self.order == "little" else list(chosen)

    def key_bits(self) -> list[Expr]:
        return [value for group in self.key_layout() for _, value in group]

    def key_layout(self) -> list[list[tuple[str, Expr]]]:
        """The results as the digits of an outcome's key, in the groups that spaces separate."""
        step = -1 if self.order == "little" else 1
        return [list(group[::step]) for group in self.results[::step]]
