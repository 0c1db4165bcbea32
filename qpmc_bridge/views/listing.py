"""Each stage as text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from qpmc_bridge.backend.normal_form import Goto, Label, Layer, NormalForm, Separator
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.backend.strong_normal_form import Segment, StrongNormalForm
from qpmc_bridge.circuit import dag
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Dag, Measurement, Qubit
from qpmc_bridge.errors import listed
from qpmc_bridge.views import wording


def _title(stage: str, of: Circuit | QMC) -> str:
    return f"{stage} of {of.name}: {len(of.qubits)} qubits, {of.order}-endian"


def of_dag(circuit: Circuit) -> Iterator[str]:
    yield _title("DAG", circuit)
    yield "An edge is written as wire: source node.port > target port."
    for qubit in circuit.qubits:
        yield f"Q {qubit.name}" if qubit.is_input else f"Q {qubit.name} (ancilla)"
    yield from _nodes(circuit, circuit.qubits, "")
    yield from (f"T {circuit.qubits[end.qubit].name}" for end in circuit.terminations)


def _nodes(body: Dag, qubits: Sequence[Qubit], indent: str) -> Iterator[str]:
    entering = defaultdict(list)
    for source, source_port, target, target_port, wire in body.edges():
        name = qubits[wire].name if isinstance(wire, int) else wire.name
        origin = "in" if source is None else f"{source}.{source_port}"
        entering[target].append(f"{name}: {origin} > {target_port}")
    for index, node in enumerate(body.nodes):
        kind = {dag.Unitary: "U ", dag.Measurement: "M "}.get(type(node), "")
        head = f"{indent}{index}: {kind}{wording.node(node, qubits)}"
        yield f"{head:<44} [{'; '.join(entering[index])}]"
        for at, inner in enumerate(dag.bodies(node)):
            if at and inner.nodes:
                yield f"{indent}else"
            yield from _nodes(inner, qubits, indent + "    ")


def of_normal_form(form: NormalForm) -> Iterator[str]:
    qubits = form.circuit.qubits
    yield _title("Normal Form", form.circuit)
    count = 0
    for step in form.steps:
        if isinstance(step, Layer):
            count += 1
            idle = len(qubits) - sum(len(gate.qubits) for gate in step.gates)
            parts = [f"({wording.gate(gate, qubits)})" for gate in step.gates]
            yield f"  U{count} = {_tensor_product(parts, idle)}"
        else:
            yield _separator(step, qubits)


def of_strong_normal_form(form: StrongNormalForm) -> Iterator[str]:
    qubits = form.circuit.qubits
    yield _title("Strong Normal Form", form.circuit)
    yield "SWAP(...) brings these wires to the front, and is undone afterwards."
    count = 0
    for step in form.steps:
        if not isinstance(step, Segment):
            yield _separator(step, qubits)
            continue
        names = [f"U{count + 1 + at}" for at in range(len(step.unitaries))]
        count += len(names)
        yield f"  <{step.k}, [{listed(names)}], {step.h}>"
        for name, (swap, stack) in zip(names, step.unitaries, strict=True):
            parts = [
                "".join("C" if on else "C0" for on in part.polarities) + f"({part.gate})" for part in stack
            ]
            product = _tensor_product(parts, step.k - len(swap))
            yield f"    {name} = {product} after SWAP({wording.qubit_names(swap, qubits)})"
        if step.h:
            bits = ", ".join(wording.record(record.bit, record.flip) for record in step.records)
            yield f"    measure {step.h} into {bits} after SWAP({wording.qubit_names(step.swap, qubits)})"


def _tensor_product(parts: list[str], idle: int) -> str:
    return " x ".join([*parts, f"I^{idle}"] if idle > 0 else parts)


def _separator(step: Separator | Measurement, qubits: Sequence[Qubit]) -> str:
    if isinstance(step, Label):
        return f"L{step.number}:"
    if isinstance(step, Goto):
        return f"  go to L{step.label}{_provided(step.condition)}"
    return f"  {wording.node(step, qubits)}"


def _provided(condition: ex.Expr) -> str:
    return "" if condition is ex.TRUE else f" if {condition}"


def of_qmc(qmc: QMC) -> Iterator[str]:
    yield _title("QMC", qmc)
    for variable in (qmc.location, *qmc.variables):
        if variable.name:  # a hand-written model may have no variable that serves as the location
            yield f"  {variable}: {variable.low}..{variable.high}, at first {variable.initial}"
    for command in qmc.commands:
        head = f"  {command.location}{_provided(command.guard)}"
        if command.halts:
            yield f"{head} halts"
            continue
        ways = []
        for way in command.transitions:
            label = (
                "; ".join(wording.transition(way, lambda factor: wording.gate(factor, qmc.qubits)))
                or "identity"
            )
            ways.append(f"{way.target} ({label})")
        yield f"{head} -> {' + '.join(ways)}"
    for name, value in qmc.formulas.items():
        yield f"  {name} = {value}"
