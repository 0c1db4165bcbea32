"""The operations that an answer can depend on, from the preparation of the input to the end."""

from collections.abc import Iterable, Iterator

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.unrolling import Apply, Operation, Reset, unrolled, wires_of
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, labels
from qpmc_bridge.circuit.dag import Unitary, Wire
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import Place


def light_cone(
    inputs: Inputs,
    expressions: Iterable[Expr],
    qubits: Iterable[int] = (),
    line: list[Operation] | None = None,
) -> tuple[list[Operation], Inputs]:
    """For these expressions over results, and the final state of these qubits. Every qubit that is not free starts
    at 0. Also the inputs, without the free qubits that cannot matter. A `line` stands for the program's own.

    An operation outside the cone acts on nothing that is looked at, and keeps the trace, so it can be left out.
    """
    live: set[Wire] = {
        *qubits,
        *(variable for expression in expressions for variable in expression.variables),
    }
    kept = []
    for operation in reversed(
        [*_preparation(inputs), *(unrolled(inputs.qmc).operations if line is None else line)]
    ):
        touched, results = wires_of(operation)
        if live.isdisjoint(touched) and live.isdisjoint(results):
            continue
        kept.append(operation)
        if operation.guard is not ex.TRUE:
            live.update(touched, operation.guard.variables)
        elif isinstance(operation, Reset):
            live.discard(operation.qubit)
        else:
            live.update(touched)
    return kept[::-1], inputs.freeing_only(wire for wire in live if isinstance(wire, int))


def _preparation(inputs: Inputs) -> Iterator[Apply]:
    place = Place(inputs.qmc.name, operation="the input")
    columns = ["".join(characters) for characters in zip(*inputs.ket, strict=True)]
    varying = [at for at, column in enumerate(columns) if len(set(column)) > 1]
    for qubit, column in zip(inputs.fixed, columns, strict=True):
        if len(set(column)) == 1 and column[0] != "0":
            yield Apply(Unitary(_FOR_LABEL[column[0]], (qubit,), (), place))
    if varying and all(columns[at] in ("01", "10") for at in varying):  # a GHZ state, of any width
        first, *others = varying
        yield Apply(Unitary(preparing(inputs.vector([first])), (inputs.fixed[first],), (), place))
        for at in others:
            control = inputs.fixed[first], int(columns[at] == columns[first])
            yield Apply(Unitary(gates.standard("x"), (inputs.fixed[at],), (control,), place))
    elif varying:
        limits.require("matrix_qubits", len(varying), f"this state entangles {len(varying)} qubits", place)
        qubits = tuple(inputs.fixed[at] for at in varying)
        yield Apply(Unitary(preparing(inputs.vector(varying)), qubits, (), place))


def completed(isometry: Matrix) -> Matrix:
    """A unitary whose first columns are these."""
    unitary: Matrix = np.linalg.qr(isometry, mode="complete")[0]
    unitary[:, : isometry.shape[1]] = isometry
    return unitary


def preparing(state: Matrix) -> Gate:
    """A gate that makes the state from zeros. On one qubit it is a Clifford gate where one can be."""
    if len(state) == 2:
        return Gate("", np.array([[state[0], -state[1].conjugate()], [state[1], state[0].conjugate()]]))
    return Gate("", completed(state[:, None]))


_FOR_LABEL = {character: preparing(state) for character, state in labels.STATES.items()}
