"""How a dialect's gate is spelled: as steps, each a gate of the one gate table."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qpmc_bridge.circuit import gates

# It may be given run-time values, so it uses only + - * and /.
Angles = Callable[..., Sequence[Any]]


class Step(NamedTuple):
    """A gate of the table, after `controls` controls.

    `angles` makes its parameters from the caller's, and `positions` picks its qubits. None passes them on.
    """

    gate: str
    controls: int = 0
    angles: Angles | None = None
    positions: tuple[int, ...] | None = None


class LibraryGate(NamedTuple):
    """With `any_controls`, a call may put further control qubits first. Calling it gives the `warning`.

    `default` is the value of its last parameter, if a call may leave that out.
    """

    parameters: int
    qubits: int
    steps: tuple[Step, ...]
    size: int = 1
    any_controls: bool = False
    warning: str = ""
    default: float | None = None


Library = dict[str, LibraryGate]


def alias(name: str, controls: int = 0) -> LibraryGate:
    """A gate of `gates.TABLE` or `gates.CONTROLLED`, after this many further controls."""
    gate, own = gates.CONTROLLED.get(name, (name, 0))
    entry = gates.TABLE[gate]
    return LibraryGate(entry.parameters, controls + own + entry.targets, (Step(gate, controls + own),))


def aliases(names: str) -> Library:
    return {name: alias(name) for name in names.split()}


def with_angles(parameters: int, gate: str, angles: Angles, controls: int = 0) -> LibraryGate:
    """A gate of the table whose angles are a function of the caller's."""
    return LibraryGate(parameters, controls + gates.TABLE[gate].targets, (Step(gate, controls, angles),))


def sequence(parameters: int, qubits: int, *steps: Step) -> LibraryGate:
    """The first step acts first. With no steps it does nothing."""
    return LibraryGate(parameters, qubits, steps)
