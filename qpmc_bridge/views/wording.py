"""Short descriptions of gates, updates and transitions, in the source's names."""

from collections.abc import Callable, Sequence

from qpmc_bridge.backend.qmc import IDENTITY, Transition
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit.dag import Qubit
from qpmc_bridge.circuit.dense import Placed
from qpmc_bridge.circuit.expressions import Updates, Variable


def qubit_names(chosen: Sequence[int], qubits: Sequence[Qubit]) -> str:
    return ", ".join(qubits[qubit].name for qubit in chosen)


def record(bit: Variable | None, flip: bool) -> str:
    """Where a measurement's result goes."""
    name = bit.name if bit else "_"
    return f"not {name}" if flip else name


def uncontrolled(placed: Placed, qubits: Sequence[Qubit]) -> str:
    return f"{placed.gate} {qubit_names(placed.targets, qubits)}".strip()


def gate(placed: Placed, qubits: Sequence[Qubit]) -> str:
    text = uncontrolled(placed, qubits)
    controls = " and ".join(f"{qubits[q].name} = {value}" for q, value in placed.controls)
    return f"{text} if {controls}" if controls else text


def updates(changes: Updates) -> str:
    return ", ".join(f"{variable} := {value}" for variable, value in changes)


def node(item: dag.Node, qubits: Sequence[Qubit]) -> str:
    match item:
        case dag.Unitary():
            return gate(item, qubits)
        case dag.Measurement():
            text = f"measure {qubits[item.qubit].name}"
            return f"{text} -> {record(item.bit, item.flip)}" if item.bit else text
        case dag.Channel():
            kind = "reset" if item.kraus == gates.RESET else f"channel <<{', '.join(map(str, item.kraus))}>>"
            text = f"{kind} {qubit_names(item.qubits, qubits)}"
            records = " | ".join(map(updates, item.records))
            return f"{text} recording {records}" if records else text
        case dag.Assignment():
            return updates(item.updates)
        case dag.Assertion():
            return f"assert {item.condition}"
        case dag.Branch():
            return f"if {item.condition}"
        case dag.Loop():
            return f"while {item.condition}"
        case dag.Block():
            return f"block {item.label}"
    return "end" if item.label == dag.END else f"leave block {item.label}"


def transition(way: Transition, spell: Callable[[Placed], str]) -> list[str]:
    """Its weight, operators and updates, as far as it has them."""
    parts = []
    if way.weight != 1:
        parts.append(f"{way.weight:.6g}")
    if way.kraus != IDENTITY:
        parts.append(" | ".join("; ".join(map(spell, op)) for op in way.kraus))
    if way.updates:
        parts.append(updates(way.updates))
    return parts
