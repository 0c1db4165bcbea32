"""The Kraus operators of a program for each way that it can end."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.summaries.channels import Outcome
from qpmc_bridge.checker.methods.dense.forward import Arrivals
from qpmc_bridge.circuit.expressions import Variable


def outcomes(arrivals: Arrivals, inputs: Inputs, kept: Sequence[Variable]) -> list[Outcome]:
    """From a run on halves of entangled pairs. The outputs are all qubits, and the first is the most significant."""
    qubits = range(len(inputs.qmc.qubits))
    found = defaultdict(list)
    for stop, parts in arrivals.accepted.items():
        for part in parts:
            part.factor()
            part.arrange([*qubits, *inputs.references])
            values = [cols.spread(v, part.columns.get(v, 0), len(part)).tolist() for v in kept]
            for row, operator in enumerate(part.state.reshape(len(part), 1 << len(qubits), -1)):
                found[stop.location, tuple(column[row] for column in values)].append(operator)
    return [Outcome(location, values, np.array(kraus)) for (location, values), kraus in sorted(found.items())]
