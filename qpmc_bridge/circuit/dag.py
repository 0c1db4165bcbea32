"""The paper's Quantum Circuit: a DAG of nodes joined by wires, extended to whole programs.

A qubit is its index in `Circuit.qubits`, and a classical wire is its Variable. Nodes are stored in the
source's order, which is a topological order, and the edges follow from it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from qpmc_bridge.circuit.claims import Statement
from qpmc_bridge.circuit.expressions import Expr, Updates, Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

# "little": the first qubit or bit is the least significant, and is printed last. "big": the opposite.
Order = Literal["little", "big"]
Controls = tuple[tuple[int, int], ...]  # each qubit, and the value on which it fires
Wire = int | Variable


class SharedName(str):
    """The name of a qubit that stands in further registers, which must find it too. `others` are its names there."""

    others: tuple[str, ...]

    @classmethod
    def of(cls, name: str, others: Sequence[str]) -> str:
        if not others:
            return name
        shared = cls(name)
        shared.others = tuple(others)
        return shared


class Qubit(NamedTuple):
    """Where a wire starts. One that is not an input is an ancilla, which its front end resets before use.

    With `is_identity` the name tells the qubit in any program, and is no position in a declared register.
    """

    name: str
    is_input: bool = True
    is_identity: bool = False
    ends_on: int | None = None  # the device's qubit, in a routed circuit
    is_clean: bool = (
        False  # an input that its source allocated as an ancilla, so comparisons start it at zero
    )


class Termination(NamedTuple):
    """A qubit that is alive at the end, and its name there."""

    qubit: int
    name: str


class Unitary(NamedTuple):
    """The gate on its targets, where all controls fire. With no targets it is a phase."""

    gate: Gate
    targets: tuple[int, ...]
    controls: Controls
    place: Place

    @property
    def qubits(self) -> tuple[int, ...]:
        return (*[qubit for qubit, _ in self.controls], *self.targets) if self.controls else self.targets


class Measurement(NamedTuple):
    """In the computational basis. The qubit lives on; `flip` inverts the record alone."""

    qubit: int
    bit: Variable | None
    place: Place
    flip: bool = False


class Channel(NamedTuple):
    """Reset, discard or noise, by Kraus operators.

    With `records`, the updates `records[n]` are made where operator n acts. On no qubits the operators are
    1 by 1, and the node is a classical random choice.
    """

    kraus: tuple[Gate, ...]
    qubits: tuple[int, ...]
    place: Place
    records: tuple[Updates, ...] = ()


class Assignment(NamedTuple):
    """Each value must lie in its variable's range whenever the node runs."""

    updates: Updates
    place: Place


class Assertion(NamedTuple):
    """Where the condition is false the run stops, without being done. `cause` says what went wrong."""

    condition: Expr
    cause: str
    place: Place


class Claim(NamedTuple):
    """What the qubits must hold whenever a run passes. The back end leaves it out.

    The first of `qubits` is the most significant, which is the leftmost in the statement. `partners` are those of
    `entangled_with`. `origin` is the file and line that made the claim.
    """

    statement: Statement
    qubits: tuple[int, ...]
    partners: tuple[int, ...]
    order: Order  # in which the source lists qubits
    origin: str
    place: Place

    def worded(self, names: Callable[[Sequence[int]], str]) -> str:
        as_listed = self.qubits[::-1] if self.order == "little" else self.qubits
        return f"claim {names(as_listed)}: {self.statement.brief} {names(self.partners)}".strip()


class Branch(NamedTuple):
    condition: Expr
    then: "Dag"
    otherwise: "Dag"
    place: Place


class Loop(NamedTuple):
    """Runs the body while the condition holds."""

    condition: Expr
    body: "Dag"
    place: Place


class Block(NamedTuple):
    """A body that a Jump with this label leaves: break, continue and return are all this."""

    label: int
    body: "Dag"
    place: Place


class Jump(NamedTuple):
    label: int
    place: Place


Node = Unitary | Measurement | Channel | Assignment | Assertion | Claim | Branch | Loop | Block | Jump

END = 0  # the label of the Block round a whole program that can end early


class Edge(NamedTuple):
    """A wire between two indices of `Dag.nodes`. Ports count from 1. None is outside the DAG."""

    source: int | None
    source_port: int
    target: int | None
    target_port: int
    wire: Wire


@dataclass(frozen=True)
class Dag:
    nodes: tuple[Node, ...]

    def walk(self) -> Iterator[Node]:
        """Every node, those of nested bodies included."""
        for node in self.nodes:
            yield node
            for body in bodies(node):
                yield from body.walk()

    def claims(self) -> list[Claim]:
        return [node for node in self.walk() if isinstance(node, Claim)]

    def wires(self) -> list[Wire]:
        return list(dict.fromkeys(wire for node in self.nodes for wire in wires(node)))

    def edges(self) -> list[Edge]:
        """A classical wire runs through every node that reads or writes it, so no read passes a write."""
        every = self.wires()
        last: dict[Wire, tuple[int | None, int]] = dict.fromkeys(every, (None, 1))
        edges = []
        for index, node in enumerate(self.nodes):
            for port, wire in enumerate(every if _can_leave(node) else wires(node), 1):
                edges.append(Edge(*last[wire], index, port, wire))
                last[wire] = index, port
        return edges + [Edge(*last[wire], None, 1, wire) for wire in every]


@dataclass(frozen=True, repr=False)
class Circuit(Dag):
    """A whole program.

    `outputs` are the result bits and the qubits still alive, in the source's order and in groups that an
    outcome's key separates with spaces. `registers` gives the integer value of each named group of bits.

    A circuit under a noise model has `measured_under_noise`, which stands in for `with_all_measured`, since the
    model has errors for those measurements too.
    """

    name: str
    order: Order
    qubits: tuple[Qubit, ...]
    variables: tuple[Variable, ...]
    registers: dict[str, Expr]
    outputs: tuple[tuple[Variable | Termination, ...], ...]
    measured_under_noise: Callable[["Circuit"], "Circuit"] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"<Circuit {self.name!r}: {len(self.qubits)} qubits, {len(self.nodes)} nodes>"

    def wires(self) -> list[Wire]:
        return [*range(len(self.qubits)), *self.variables]

    @property
    def terminations(self) -> list[Termination]:
        return [end for group in self.outputs for end in group if isinstance(end, Termination)]

    @property
    def results(self) -> tuple[tuple[Variable, ...], ...]:
        groups = (tuple(bit for bit in group if isinstance(bit, Variable)) for group in self.outputs)
        return tuple(group for group in groups if group)

    def with_all_measured(self) -> "Circuit":
        """The circuit followed by a measurement of each qubit still alive, into a bit of the qubit's name."""
        taken = {variable.name for variable in self.variables} | set(self.registers)
        bits = {end: Variable(fresh_name(end.name, taken)) for end in self.terminations}
        added = [
            Measurement(e.qubit, b, Place(self.name, 0, 0, f"measure {e.name}")) for e, b in bits.items()
        ]
        return replace(
            self,
            nodes=(*self.nodes, *added),
            variables=(*self.variables, *bits.values()),
            outputs=tuple(
                tuple(bits[end] if isinstance(end, Termination) else end for end in group)
                for group in self.outputs
            ),
        )


def fresh_name(wanted: str, taken: set[str]) -> str:
    """The wanted name, or a numbered one if that is taken. It is added to `taken`."""
    name, number = wanted, 1
    while name in taken:
        number = max(number + 1, len(taken) if number > 8 else 0)  # many namesakes must not cost n^2
        name = f"{wanted}_{number}"
    taken.add(name)
    return name


def bodies(node: Node) -> tuple[Dag, ...]:
    if isinstance(node, Branch):
        return node.then, node.otherwise
    return (node.body,) if isinstance(node, Loop | Block) else ()


def wires(node: Node) -> list[Wire]:
    """The wires that enter a node, in the order of its ports."""
    found: list[Wire] = []
    updates: Updates = ()
    match node:
        case Unitary():
            found += node.qubits
        case Measurement():
            found += [node.qubit, node.bit] if node.bit else [node.qubit]
        case Channel():
            found += node.qubits
            updates = sum(node.records, ())
        case Assignment():
            updates = node.updates
        case Claim():
            found += [*node.qubits, *node.partners]
        case Assertion() | Branch() | Loop():
            found += _read_by(node.condition)
    for variable, value in updates:
        found += [variable, *_read_by(value)]
    for body in bodies(node):
        found += body.wires()
    return list(dict.fromkeys(found))


def _read_by(expression: Expr) -> list[Variable]:
    return sorted(expression.variables, key=lambda variable: variable.name)


def _can_leave(node: Node) -> bool:
    """Whether later nodes may not run, so that all of them must wait for this one."""
    inner = list(Dag((node,)).walk())
    caught = {part.label for part in inner if isinstance(part, Block)}
    return any(
        isinstance(p, Assertion | Loop) or (isinstance(p, Jump) and p.label not in caught) for p in inner
    )
