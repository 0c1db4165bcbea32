"""Each stage as text."""

from collections import defaultdict
from collections.abc import Iterator

from qpmc_bridge.backend.normal_form import Goto, Label, Layer, NormalForm, Separator
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.backend.strong_normal_form import Segment, StrongNormalForm
from qpmc_bridge.circuit import dag
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Dag, Measurement
from qpmc_bridge.errors import listed
from qpmc_bridge.views import wording
from qpmc_bridge.views.wording import Wording


def _title(stage: str, of: Circuit | QMC) -> str:
    return f"{stage} of {of.name}: {len(of.qubits)} qubit{'s' * (len(of.qubits) != 1)}, {of.order}-endian"


def of_dag(circuit: Circuit) -> Iterator[str]:
    words = Wording(circuit.qubits, circuit.registers)
    yield _title("DAG", circuit)
    for title, is_input in ("inputs", True), ("ancillas", False):
        if names := [qubit.name for qubit in circuit.qubits if qubit.is_input == is_input]:
            yield f"{title}: {wording.spans(names)}"
    yield from _nodes(circuit, words, "")
    if circuit.results:
        yield f"results: {words.wires(bit for group in circuit.results for bit in group)}"
    if circuit.terminations:
        yield f"alive at the end: {words.wires(end.qubit for end in circuit.terminations)}"


def _nodes(body: Dag, words: Wording, indent: str) -> Iterator[str]:
    """Each node, and those from which a wire leads to it."""
    before = defaultdict(set)
    for edge in body.edges():
        if edge.source is not None:
            before[edge.target].add(edge.source)
    for index, node in enumerate(body.nodes):
        head = f"{indent}{index}: {words.node(node)}"
        yield (
            f"{head:<40} (after {wording.spans(map(str, sorted(before[index])))})" if before[index] else head
        )
        for at, inner in enumerate(dag.bodies(node)):
            if at and inner.nodes:
                yield f"{indent}else"
            yield from _nodes(inner, words, indent + "    ")


def of_normal_form(form: NormalForm) -> Iterator[str]:
    words = Wording(form.circuit.qubits, form.circuit.registers)
    yield _title("Normal Form", form.circuit)
    count = 0
    for step in form.steps:
        if isinstance(step, Layer):
            count += 1
            idle = len(form.circuit.qubits) - sum(len(gate.qubits) for gate in step.gates)
            parts = [f"({words.gate(gate)})" for gate in step.gates]
            yield f"  U{count} = {_tensor_product(parts, idle)}"
        else:
            yield _separator(step, words)


def of_strong_normal_form(form: StrongNormalForm) -> Iterator[str]:
    words = Wording(form.circuit.qubits, form.circuit.registers)
    yield _title("Strong Normal Form", form.circuit)
    yield "SWAP(...) brings these wires to the front, and is undone afterwards."
    count = 0
    for step in form.steps:
        if not isinstance(step, Segment):
            yield _separator(step, words)
            continue
        names = [f"U{count + 1 + at}" for at in range(len(step.unitaries))]
        count += len(names)
        yield f"  <{step.k}, [{listed(names)}], {step.h}>"
        for name, (swap, stack) in zip(names, step.unitaries, strict=True):
            parts = [
                "".join("C" if on else "C0" for on in part.polarities) + f"({part.gate})" for part in stack
            ]
            product = _tensor_product(parts, step.k - len(swap))
            yield f"    {name} = {product} after SWAP({words.wires(swap)})"
        if step.h:
            bits = ", ".join(wording.record(record.bit, record.flip) for record in step.records)
            yield f"    measure {step.h} into {bits} after SWAP({words.wires(step.swap)})"


def _tensor_product(parts: list[str], idle: int) -> str:
    return " x ".join([*parts, f"I^{idle}"] if idle > 0 else parts)


def _separator(step: Separator | Measurement, words: Wording) -> str:
    if isinstance(step, Label):
        return f"L{step.number}:"
    if isinstance(step, Goto):
        return f"  go to L{step.label}{_provided(step.condition, words)}"
    return f"  {words.node(step)}"


def _provided(condition: ex.Expr, words: Wording) -> str:
    return "" if condition is ex.TRUE else f" if {words.condition(condition)}"


def of_qmc(qmc: QMC) -> Iterator[str]:
    words = Wording(qmc.qubits, qmc.formulas)
    yield _title("QMC", qmc)
    for variable in (qmc.location, *qmc.variables):
        if variable.name:  # a hand-written model may have no variable that serves as the location
            yield f"  {variable}: {variable.low}..{variable.high}, at first {variable.initial}"
    for command in qmc.commands:
        head = f"  {command.location}{_provided(command.guard, words)}"
        if command.halts:
            yield f"{head} halts"
            continue
        ways = [
            f"{way.target} ({'; '.join(words.transition(way)) or 'identity'})" for way in command.transitions
        ]
        yield f"{head} -> {' + '.join(ways)}"
    for name, value in qmc.formulas.items():
        yield f"  {name} = {value}"
