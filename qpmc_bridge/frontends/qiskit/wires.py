"""The model's qubits and bits: their names, their order, and the layout of a transpiled circuit."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import Clbit, ControlFlowOp, QuantumCircuit, Qubit

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.claims import Label
from qpmc_bridge.circuit.dag import (
    Channel,
    Claim,
    Measurement,
    Node,
    SharedName,
    Unitary,
    Wire,
    fresh_name,
    wires,
)
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import Place
from qpmc_bridge.frontends.qiskit.kinds import is_idle, sorting_swaps


class Qubits(NamedTuple):
    wires: dict[Qubit, int]  # ~n for a device's qubit n that is left out
    labels: list[str]  # of each wire, in the wording of operations
    moved: list[int]  # the wire on which each wire's first occupant ends


def declare_clbits(
    builder: Builder, circuit: QuantumCircuit, place: Place
) -> tuple[dict[Clbit, Variable], list[list[Variable]]]:
    """The bits, and their groups in an outcome's key."""
    limits.require("bits", circuit.num_clbits, f"the circuit has {circuit.num_clbits:,} bits", place)
    names = _names(circuit.clbits, circuit.cregs, "clbit")
    # Registers are named through the builder where they can be, so that no variable takes their names.
    clbits: dict[Clbit, Variable] = {}
    for register in circuit.cregs:
        if all(names[bit] == f"{register.name}[{at}]" for at, bit in enumerate(register)):
            clbits.update(zip(register, builder.register(register.name, register.size, place), strict=True))
        else:
            builder.register(register.name, 0, place)
    clbits = {bit: clbits.get(bit) or builder.variable(str(names[bit])) for bit in circuit.clbits}
    for name, register in zip(list(builder.registers), circuit.cregs, strict=True):
        builder.registers[name] = ex.from_bits(clbits[bit] for bit in register)

    # get_counts cuts the bits by the registers' sizes from the top, whichever bits the registers hold.
    rest = list(clbits.values())
    groups = []
    for register in reversed(circuit.cregs):
        cut = max(len(rest) - register.size, 0)
        groups.append(rest[cut:])
        del rest[cut:]
    return clbits, [rest, *reversed(groups)]


def declare_qubits(builder: Builder, circuit: QuantumCircuit, place: Place) -> Qubits:
    """A transpiled circuit gets its original's qubits, any added since, and the other device qubits it uses."""
    layout = circuit.layout
    if layout is None:
        labels = list(_names(circuit.qubits, circuit.qregs, "qubit").values())
        declared = builder.declare_qubits(labels, len(labels), place)
        return Qubits(dict(zip(circuit.qubits, declared, strict=True)), labels, [])

    ends = layout.final_index_layout()
    on_device = layout.initial_index_layout()  # Qiskit 2.0 cannot filter out the ancillas of a saved layout
    starts = on_device[: len(ends)]
    virtual = [layout.initial_layout[start] for start in starts]
    # A layout does not always list the original's registers, but most bits know their own.
    owners = [qubit._register for qubit in virtual if qubit._register is not None]
    registers = sorted({*owners, *layout.initial_layout.get_registers()} - {None}, key=lambda r: r.name)
    names = list(_names(virtual, registers, "qubit").values())
    labels = [f"${at}" for at in starts]
    if added := range(len(on_device), circuit.num_qubits):  # the layout knows nothing of these
        own, taken = list(_names(circuit.qubits, circuit.qregs, "qubit").values()), set(names)
        names += [fresh_name(own[at], taken) for at in added]
        labels += names[len(starts) :]
        starts, ends = [*starts, *added], [*ends, *added]
    for wire, end in zip(builder.declare_qubits(names, len(names), place), ends, strict=True):
        builder.qubits[wire] = builder.qubits[wire]._replace(ends_on=end)

    extra = sorted({*_used(circuit), *ends} - set(starts))
    for wire in builder.declare_qubits((f"${at}" for at in extra), len(extra), place, is_input=False):
        builder.reset(wire, place._replace(operation=f"reset {builder.qubits[wire].name}"))
    wire_of = {at: wire for wire, at in enumerate([*starts, *extra])}
    if builder.transcript:
        builder.transcript.device, builder.transcript.final_device = [*starts, *extra], ends
    return Qubits(
        {qubit: wire_of.get(at, ~at) for at, qubit in enumerate(circuit.qubits)},
        [*labels, *(f"${at}" for at in extra)],
        [wire_of[end] for end in ends],
    )


def qubit_names(circuit: QuantumCircuit) -> list[str]:
    """Those of its own qubits, whatever its layout says."""
    return list(_names(circuit.qubits, circuit.qregs, "qubit").values())


def restore_order(nodes: tuple[Node, ...], moved: Sequence[int], source: str) -> tuple[Node, ...]:
    """Swaps each qubit back to the wire where it began, ahead of the final measurements."""
    swaps = sorting_swaps(moved)
    if not swaps:
        return nodes
    origin: dict[int, int] = {}
    for a, b in swaps:
        origin[a], origin[b] = origin.get(b, b), origin.get(a, a)
    goal = {old: new for new, old in origin.items()}

    final: dict[int, Node] = {}
    busy: set[Wire] = set()
    for at in reversed(range(len(nodes))):
        node = nodes[at]
        is_a_test = isinstance(node, Claim) and node.statement.is_a_test
        if not (is_a_test or isinstance(node, Unitary | Channel | Measurement)):
            break
        if isinstance(node, Measurement) and busy.isdisjoint(wires(node)):
            final[at] = node._replace(qubit=goal.get(node.qubit, node.qubit))
        else:
            busy.update(wires(node))
    place = Place(source, operation="swap back to the initial layout")
    return (
        *(node for at, node in enumerate(nodes) if at not in final),
        *(Unitary(gates.standard("swap"), pair, (), place) for pair in swaps),
        *reversed(final.values()),
    )


def _names(bits: Sequence[Any], registers: Iterable[Any], loose: str) -> dict[Any, str]:
    """A bit is named after the first register that holds it, or else after its position."""
    every: dict[Any, list[str]] = defaultdict(list)
    for register in registers:
        for at, bit in enumerate(register):
            every[bit].append(f"{register.name}[{at}]")
    known = {bit: SharedName.of(first, others) for bit, (first, *others) in every.items()}
    taken = set(known.values())
    return {bit: known.get(bit) or fresh_name(f"{loose}{at}", taken) for at, bit in enumerate(bits)}


def _used(circuit: QuantumCircuit) -> set[int]:
    """The positions of the qubits on which something happens."""
    used: set[Qubit] = set()
    for instruction in circuit.data[:]:
        if instruction.is_standard_gate():
            used.update(instruction.qubits)
        elif isinstance(operation := instruction.operation, ControlFlowOp):
            used.update(instruction.qubits[at] for body in operation.blocks for at in _used(body))
        elif not is_idle(operation):
            used.update(instruction.qubits)
        elif label := Label.read(instruction.label):
            used.update(instruction.qubits[: label.claimed + label.partners])
        elif (instruction.label or "").startswith("claim"):  # a piece of a long one
            used.update(instruction.qubits)
    return {at for at, qubit in enumerate(circuit.qubits) if qubit in used}
