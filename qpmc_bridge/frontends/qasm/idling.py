"""Barriers, delays and `nop`. They leave no node, but the first two are operations of the source."""

from collections.abc import Iterable

from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.frontends.qasm.classical import durations
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.classical.values import DURATION
from qpmc_bridge.frontends.qasm.parsing import syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Statement, Term
from qpmc_bridge.frontends.qasm.run_time import cases

_LONGEST_NUMBER = 18  # digits of a device's qubit


def apply(evaluator: Evaluator, statement: Statement) -> None:
    operands, length = statement.terms
    value = None if length is None else evaluator.value(length)
    references = []
    for operand in operands:
        if syntax.root(operand).startswith("$"):
            continue
        if evaluator.version == 2:  # pytket's barriers hold bits too
            evaluator.resolve(operand)
        else:
            references.append(evaluator.qubits(operand))
    builder = evaluator.builder
    if not builder.transcript:
        return
    if statement.name == "barrier":
        builder.idle(Operation("barrier", (), statement.place))
    elif value is not None:
        duration = None
        if isinstance(length, Op) and length.op == "time" and length.name == "dt":
            duration = length.args[0], "dt"
        elif value.type == DURATION and durations.is_known(value.data):
            duration = cases.defined(float, value.data), "s"

        def delay(qubits: Iterable[int]) -> None:
            for qubit in qubits:
                builder.idle(Operation("delay", (qubit,), statement.place, duration))

        delay(_physical(evaluator, operands) if operands else range(len(builder.qubits)))
        for reference in references:
            evaluator.flow.select(reference.items, delay)


def _physical(evaluator: Evaluator, operands: Iterable[Term]) -> list[int]:
    """The qubits such as `$3` among the operands. One that only ever idles is not declared."""
    found = []
    for name in map(syntax.root, operands):
        if name.startswith("$"):
            digits = name.lstrip("$0") or "0"
            if len(digits) > _LONGEST_NUMBER:
                raise evaluator.flow.error("no device has a qubit with so high a number; correct it")
            declared = f"${digits}" in evaluator.shared
            found.append(evaluator.qubits(f"${digits}").items[0] if declared else ~int(digits))
    return found
