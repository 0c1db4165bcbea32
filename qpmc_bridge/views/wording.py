"""Short descriptions of gates, conditions and transitions, in the source's names."""

import re
from collections.abc import Iterable, Mapping, Sequence

from qpmc_bridge.backend.qmc import IDENTITY, Operator, Transition
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit.dag import Qubit, Wire
from qpmc_bridge.circuit.dense import Placed
from qpmc_bridge.circuit.expressions import Expr, Updates, Variable

_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")


class Wording:
    def __init__(self, qubits: Sequence[Qubit], registers: Mapping[str, Expr]) -> None:
        self._qubits = qubits
        self._registers = {
            frozenset(value.args): (name, value.args)
            for name, value in registers.items()
            if value.op == "bits"
        }

    def wires(self, chosen: Iterable[Wire]) -> str:
        return spans(self._qubits[wire].name if isinstance(wire, int) else wire.name for wire in chosen)

    def uncontrolled(self, placed: Placed) -> str:
        return f"{placed.gate} {self.wires(placed.targets)}".strip()

    def gate(self, placed: Placed) -> str:
        text = self.uncontrolled(placed)
        controls = " and ".join(f"{self._qubits[q].name} = {value}" for q, value in placed.controls)
        return f"{text} if {controls}" if controls else text

    def condition(self, test: Expr) -> str:
        """A register is compared bit by bit, which is put together again here."""
        inner = test.args[0] if test.op == "not" else test
        if inner.op == "and":
            ones = set(inner.args)
            tested = [part.args[0] if part.op == "not" else part for part in inner.args]
            if found := self._registers.get(frozenset(tested)):
                name, bits = found
                value = sum(1 << at for at, bit in enumerate(bits) if bit in ones)
                return f"{name} {'=' if inner is test else '!='} {value:{'#x' if value >> 64 else 'd'}}"
        return str(test)

    def node(self, item: dag.Node) -> str:
        match item:
            case dag.Unitary():
                return self.gate(item)
            case dag.Measurement():
                text = f"measure {self.wires([item.qubit])}"
                return f"{text} -> {record(item.bit, item.flip)}" if item.bit else text
            case dag.Channel():
                kind = (
                    "reset" if item.kraus == gates.RESET else f"channel <<{', '.join(map(str, item.kraus))}>>"
                )
                text = f"{kind} {self.wires(item.qubits)}".strip()
                records = " | ".join(updates(changes) or "nothing" for changes in item.records)
                return f"{text} recording {records}" if records else text
            case dag.Assignment():
                return updates(item.updates)
            case dag.Assertion():
                return f"assert {self.condition(item.condition)}"
            case dag.Claim():
                return item.worded(self.wires)
            case dag.Branch():
                return f"if {self.condition(item.condition)}"
            case dag.Loop():
                return f"while {self.condition(item.condition)}"
            case dag.Block():
                return f"block {item.label}"
        return "end" if item.label == dag.END else f"leave block {item.label}"

    def operators(self, kraus: Sequence[Operator]) -> str:
        return " | ".join("; ".join(map(self.gate, operator)) for operator in kraus)

    def transition(self, way: Transition) -> list[str]:
        """Its weight, operators and updates, as far as it has them."""
        parts = []
        if way.weight != 1:
            parts.append(f"{way.weight:.6g}")
        if way.kraus != IDENTITY:
            parts.append(self.operators(way.kraus))
        if way.updates:
            parts.append(updates(way.updates))
        return parts


def spans(names: Iterable[str]) -> str:
    """The names in their order. More than three that count upwards become "q[0] to q[9]"."""
    groups: list[list[str]] = []
    expected = None
    for name in names:
        if name != expected:
            groups.append([])
        groups[-1].append(name)
        parts = _NUMBERED.fullmatch(name)
        expected = parts and f"{parts[1]}{int(parts[2]) + 1}{parts[3]}"
    return ", ".join(f"{group[0]} to {group[-1]}" if len(group) > 3 else ", ".join(group) for group in groups)


def record(bit: Variable | None, flip: bool) -> str:
    """Where a measurement's result goes."""
    name = bit.name if bit else "_"
    return f"not {name}" if flip else name


def updates(changes: Updates) -> str:
    return ", ".join(f"{variable} := {value}" for variable, value in changes)
