"""Adds a claim, for each set of qubits that its operands may stand for."""

from collections.abc import Sequence

from qpmc_bridge.circuit import claims
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Assertion, Claim
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement, names
from qpmc_bridge.frontends.qasm.run_time import cases


def apply(evaluator: Evaluator, statement: Statement) -> None:
    operands, count = statement.terms
    flow, place, says = evaluator.flow, statement.place, claims.Statement.read(statement.name)
    origin = f"{place.source}:{place.line}"
    for name in names(operands):
        if name.startswith("$") and name not in evaluator.shared:
            raise flow.error(f"nothing acts on {name}, so it is no qubit of the program; leave it out")

    def add(registers: Sequence[Sequence[int]]) -> None:
        qubits = [qubit for register in registers for qubit in register]
        claimed = sum(map(len, registers[:count]))
        label = claims.Label(says, claimed, len(qubits) - claimed, origin)
        evaluator.builder.claim(label, qubits, place)

    registers = (evaluator.qubits(operand).items for operand in operands)
    mark = flow.ranges.mark()
    for node in flow.capture(lambda: flow.select(cases.combine(lambda *each: each, *registers), add)):
        if isinstance(node, Assertion):
            # A bad index must stop no run, so the runs that have one meet a claim that none can pass.
            flow.ranges.rewind(mark)
            flow.alive = True
            never, own_place = claims.Statement("where", "false"), place._replace(operation=node.cause)
            failing = Claim(never, (0,), (), "little", f"{origin}: {node.cause}", own_place)
            evaluator.builder.branch(ex.negate(node.condition), [failing], (), place)
        else:
            flow.add([node])
