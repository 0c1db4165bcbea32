"""Adds a claim, for each set of qubits that its operands may stand for."""

from collections.abc import Sequence

from qpmc_bridge.circuit import claims
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement, names
from qpmc_bridge.frontends.qasm.run_time import cases


def apply(evaluator: Evaluator, statement: Statement) -> None:
    operands, count = statement.terms
    place, says = statement.place, claims.Statement.read(statement.name)
    for name in names(operands):
        if name.startswith("$") and name not in evaluator.shared:
            raise evaluator.flow.error(
                f"nothing acts on {name}, so it is no qubit of the program; leave it out"
            )

    def add(registers: Sequence[Sequence[int]]) -> None:
        qubits = [qubit for register in registers for qubit in register]
        claimed = sum(map(len, registers[:count]))
        label = claims.Label(says, claimed, len(qubits) - claimed, f"{place.source}:{place.line}")
        evaluator.builder.claim(label, qubits, place)

    registers = (evaluator.qubits(operand).items for operand in operands)
    evaluator.flow.select(cases.combine(lambda *each: each, *registers), add)
