"""The assertion that the claims within a program hold."""

from dataclasses import replace

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Input, Limits, MethodName, Param
from qpmc_bridge.api.translating import load
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.testing._options import or_default, require

__tracebackhide__ = True
__unittest = True


def assert_claims(
    source: object,
    *,
    input: Input = None,
    for_all: Selection | None = None,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """Every claim in the program holds, each time that a run passes it. A program with no claim is an error.

    Args:
        source: A Qiskit or Cirq circuit in which `qpmc_bridge.claim` has made claims, or OpenQASM with comments such as
            the one below. The options that are not listed here are as for `qpmc_bridge.check`.
        for_all: Qubits for every state of which the claims must hold. The others start in `input`.
        order: For `input` and for the input that a failure names. A claim always reads in its framework's order.
        tolerance: How likely a run may be to fail any one claim.

    >>> assert_claims('''include "stdgates.inc"; qubit[2] q; qubit spare;
    ...     cx q[0], spare; cz spare, q[1]; cx q[0], spare;
    ...     //@ claim spare: 0
    ... ''', for_all="q")
    """
    with limits.applied(limit), progress_bar.shown("checking the claims"):
        circuit = load(source, param=param, noise=noise, order=order)
        # Only its qubits are needed here, since each claim gets a chain of its own.
        start = LoadedProgram(
            replace(circuit, nodes=()),
            input=input,
            for_all=for_all,
            tolerance=or_default(tolerance),
            method=method,
        )
        result = start.decide_claims(circuit)
    require(result)
