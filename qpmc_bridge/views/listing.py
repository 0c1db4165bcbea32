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
    yield from (f"Q {qubit.name}" + " (ancilla)" * (not qubit.is_input) for qubit in circuit.qubits)
    yield from _nodes(circuit, circuit.qubits, "")
    yield from (f"T {circuit.qubits[end.qubit].name}" for end in circuit.terminations)


def _nodes(body: Dag, qubits: Sequence[Qubit], indent: str) -> Iterator[str]:
    entering = defaultdict(list)
    for source, source_port, target, target_port, wire in body.edges():
        name = qubits[wire].name if isinstance(wire, int) else wire.name
        entering[target].append(
            f"{name}: {'in' if source is None else f'{source}.{source_port}'} > {target_port}"
        )
    for index, node in enumerate(body.nodes):
        kind = {dag.Unitary: "U ", dag.Measurement: "M "}.get(type(node), "")
        yield f"{f'{indent}{index}: {kind}{wording.node(node, qubits)}':<44} [{'; '.join(entering[index])}]"
        for at, inner in enumerate(dag.bodies(node)):
            yield from [f"{indent}else"] * bool(at and inner.nodes)
            yield from _nodes(inner, qubits, indent + "    ")


def of_normal_form(form: NormalForm) -> Iterator[str]:
    qubits = form.circuit.qubits
    yield _title("Normal Form", form.circuit)
    count = 0
    for step in form.steps:
        if isinstance(step, Layer):
            count += 1
            idle = len(qubits) - sum(len(gate.qubits) for gate in step.gates)
            parts = [f"({wording.gate(gate, qubits)})" for gate in step.gates] + [f"I^{idle}"] * bool(idle)
            yield f"  U{count} = {' x '.join(parts)}"
        else:
            yield _other(step, qubits)


def of_strong_normal_form(form: StrongNormalForm) -> Iterator[str]:
    qubits = form.circuit.qubits
    yield _title("Strong Normal Form", form.circuit)
    yield "SWAP(...) brings these wires to the front, and is undone afterwards."
    count = 0
    for step in form.steps:
        if not isinstance(step, Segment):
            yield _other(step, qubits)
            continue
        names = [f"U{count + 1 + at}" for at in range(len(step.unitaries))]
        count += len(names)
        yield f"  <{step.k}, [{listed(names)}], {step.h}>"
        for name, (swap, stack) in zip(names, step.unitaries, strict=True):
            parts = [
                "".join("C" if on else "C0" for on in part.polarities) + f"({part.gate})" for part in stack
            ]
            parts += [f"I^{step.k - len(swap)}"] * (step.k > len(swap))
            yield f"    {name} = {' x '.join(parts)} after SWAP({', '.join(qubits[q].name for q in swap)})"
        if step.h:
            bits = ", ".join("not " * record.flip + str(record.bit or "_") for record in step.records)
            yield f"    measure {step.h} into {bits} after SWAP({', '.join(qubits[q].name for q in step.swap)})"


def _other(step: Separator | Measurement, qubits: Sequence[Qubit]) -> str:
    if isinstance(step, Label):
        return f"L{step.number}:"
    if isinstance(step, Goto):
        return f"  go to L{step.label}" + f" if {step.condition}" * (step.condition is not ex.TRUE)
    return f"  {wording.node(step, qubits)}"


def of_qmc(qmc: QMC) -> Iterator[str]:
    yield _title("QMC", qmc)
    yield from (
        f"  {v}: {v.low}..{v.high}, at first {v.initial}" for v in (qmc.location, *qmc.variables) if v.name
    )
    for command in qmc.commands:
        guard = "" if command.guard is ex.TRUE else f" if {command.guard}"
        ways = (
            f"{way.target} ({'; '.join(wording.transition(way, qmc.qubits)) or 'identity'})"
            for way in command.transitions
        )
        yield f"  {command.location}{guard} " + ("halts" if command.halts else f"-> {' + '.join(ways)}")
    yield from (f"  {name} = {value}" for name, value in qmc.formulas.items())
