"""Short descriptions of gates, updates and transitions, in the source's names."""

from collections.abc import Sequence

from qpmc_bridge.backend.qmc import IDENTITY, Transition
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit.dag import Qubit
from qpmc_bridge.circuit.dense import Placed
from qpmc_bridge.circuit.expressions import Updates


def gate(placed: Placed, qubits: Sequence[Qubit]) -> str:
    text = f"{placed.gate} {', '.join(qubits[q].name for q in placed.targets)}".strip()
    controls = " and ".join(f"{qubits[q].name} = {value}" for q, value in placed.controls)
    return f"{text} if {controls}" if controls else text


def updates(changes: Updates) -> str:
    return ", ".join(f"{variable} := {value}" for variable, value in changes)


def node(item: dag.Node, qubits: Sequence[Qubit]) -> str:
    match item:
        case dag.Unitary():
            return gate(item, qubits)
        case dag.Measurement():
            return f"measure {qubits[item.qubit].name}" + f" -> {'not ' * item.flip}{item.bit}" * bool(
                item.bit
            )
        case dag.Channel():
            kind = "reset" if item.kraus == gates.RESET else f"channel <<{', '.join(map(str, item.kraus))}>>"
            records = " | ".join(map(updates, item.records))
            return (
                f"{kind} {', '.join(qubits[q].name for q in item.qubits)}"
                + f" recording {records}" * bool(records)
            )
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


def transition(way: Transition, qubits: Sequence[Qubit]) -> list[str]:
    """Its weight, operators and updates, as far as it has them."""
    kraus = " | ".join("; ".join(gate(factor, qubits) for factor in operator) for operator in way.kraus)
    parts = [f"{way.weight:.6g}" * (way.weight != 1), kraus * (way.kraus != IDENTITY), updates(way.updates)]
    return [part for part in parts if part]
