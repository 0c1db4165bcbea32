"""Matrices and noise that a pragma spells out."""

import math
from collections.abc import Sequence

from qpmc_bridge.circuit.dag import Channel
from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import UndefinedError


def apply(evaluator: Evaluator, statement: Statement) -> None:
    """A register stands for its qubits in order, and the first qubit is the most significant of the matrices."""
    flow, builder = evaluator.flow, evaluator.builder
    operators, operands = statement.terms
    references = [evaluator.qubits(term) for term in operands]
    wanted = len(operators[0].matrix).bit_length() - 1
    given = sum(math.prod(reference.shape) for reference in references)
    if given != wanted:
        raise flow.error(f"this '{statement.name}' acts on {wanted} qubit(s), but is given {given}")

    def add(registers: Sequence[Sequence[int]]) -> None:
        qubits = tuple(qubit for register in registers for qubit in register)
        if len(set(qubits)) < len(qubits):
            raise UndefinedError("a qubit is used twice in one operation")
        with builder.operation(Operation(statement.name, qubits, statement.place)):
            if len(operators) == 1:
                builder.unitary(operators[0], qubits, statement.place)
            else:
                builder.add(Channel(operators, qubits, statement.place))

    flow.select(cases.combine(lambda *registers: registers, *(found.items for found in references)), add)
