"""Two programs of gates alone, with every gate and so with their global phases."""

from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.isometries import Isometries, Isometry, Output
from qpmc_bridge.checker.chain.unrolling import Apply, Reset, unrolled
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.errors import BridgeError, Place

_ONLY_GATES = "a global phase has a meaning only for a program of gates alone"


def unitaries(a: ComparedProgram, b: ComparedProgram) -> Isometries:
    outputs = [Output((x.qubit, y.qubit), False, x.name) for x, y in zip(a.outputs, b.outputs, strict=True)]
    return Isometries((_isometry(a), _isometry(b)), outputs, True)


def _isometry(side: ComparedProgram) -> Isometry:
    gates = []
    used = set(side.inputs.free)
    for operation in unrolled(side.qmc).operations:
        if isinstance(operation, Reset) and operation.qubit not in used:
            continue  # it is 0 already
        if not isinstance(operation, Apply):
            raise BridgeError(
                f"{_ONLY_GATES}; leave out this operation, or the global phase", operation.place
            )
        gates.append(operation.unitary)
        used.update(operation.unitary.targets)
    if Ends.of(side.qmc, [])[0] is not ex.TRUE:
        raise BridgeError(f"{_ONLY_GATES}, and this one may not end", Place(side.qmc.name))
    return Isometry(gates, len(side.qmc.qubits), side.inputs.free)
