"""Questions that need no temporal logic."""

from typing import cast

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Input, Limits, MethodName, Param
from qpmc_bridge.api.translating import load_for_counting
from qpmc_bridge.checker.results.faults import FewestFaults
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.gates import TOLERANCE


def probability(
    source: object,
    where: str,
    given: str | None = None,
    *,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> float:
    """The exact probability that the program ends with results that meet a condition.

    Args:
        source: As for `outcomes`, and so are the options.
        where: A condition on the final bits, registers and variables, such as "c % 2 == 1 and not flag".
        given: A second condition. Only the runs that end with it true count, as in post-selection.

    >>> coins = 'include "stdgates.inc"; qubit[2] q; h q; bit[2] c = measure q;'
    >>> round(probability(coins, "c == 0b11", given="c[0] or c[1]"), 6)
    0.333333
    """
    with limits.applied(limit), progress_bar.shown("finding the probability"):
        program = LoadedProgram(
            source,
            input=input,
            measure_all=measure_all,
            param=param,
            noise=noise,
            order=order,
            tolerance=tolerance,
            method=method,
        )
        return cast(float, program.probability(where, given).value)


def expectation(
    source: object,
    observable: object,
    *,
    given: str | None = None,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> float:
    """The exact mean of an observable in the final state, after any measurements.

    Args:
        source: As for `outcomes`, and so are the options.
        observable: A Pauli label such as "ZZI", a mapping from labels to weights, Qiskit's Pauli, SparsePauliOp,
            SparseObservable or Operator, Cirq's PauliString or PauliSum, or a Hermitian matrix. A label or a bare
            matrix reads in the source's order. In a label, 0, 1, +, -, r and l are the projectors on those states.
            A transpiled circuit has the qubits of its original, so do not use `apply_layout`.
        tolerance: The most by which the mean may be off, times the sum of the terms' weights if that is above 1.

    >>> round(expectation('include "stdgates.inc"; qubit[2] q; h q[0]; cx q[0], q[1];', "YY"), 9)
    -1.0
    """
    with limits.applied(limit), progress_bar.shown("finding the expectation value"):
        program = LoadedProgram(
            source,
            given=given,
            input=input,
            measure_all=measure_all,
            param=param,
            noise=noise,
            order=order,
            tolerance=tolerance,
            method=method,
        )
        return cast(float, program.expectation(observable).value)


def expected_ops(
    source: object,
    *,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> dict[str, float]:
    """How often each operation runs, on average.

    Args:
        source: As for `outcomes`, and so are the options. It cannot be a model or a loaded circuit.
        tolerance: The most by which a count may be off. Above 1, that is relative.

    Returns:
        The counts by the names that Qiskit's `count_ops` gives, the largest first. One is infinite if a run may
        repeat that operation for ever.

    >>> retry = 'include "stdgates.inc"; qubit q; bit c; while (!c) { h q; t q; c = measure q; }'
    >>> round(expected_ops(retry)["t"], 9)
    2.0
    """
    with limits.applied(limit), progress_bar.shown("counting operations"):
        circuit = load_for_counting(source, param=param, measure_all=measure_all, order=order, noise=noise)
        program = LoadedProgram(circuit, input=input, tolerance=tolerance, method=method)
        return {name: cast(float, count.value) for name, count in program.expected_ops().items()}


def fewest_faults(
    source: object,
    where: str,
    given: str | None = None,
    *,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> FewestFaults:
    """The fewest faults after which the program can end with results that meet a condition.

    A fault is one noisy operation going wrong in any way that its channel allows, however unlikely that is. A readout
    error is one too. The noise must be a mixture of Pauli gates.

    Args:
        source: As for `outcomes`, and so are the options.
        where: A condition on the final bits, registers and variables, such as "D == 0 and L != 0".
        given: A second condition. Only the runs that end with it true count, as in post-selection.

    Returns:
        The `count`, which is proved least and may be `math.inf`, and so many `faults` with their places. If only a
        lower bound is proved, a LimitError has it in its `interval`.

    >>> fewest_faults("X_ERROR(0.01) 0 1 2\\nM 0 1 2", "rec[0] + rec[1] + rec[2] >= 2").count
    2
    """
    with limits.applied(limit), progress_bar.shown("counting faults"):
        program = LoadedProgram(
            source, input=input, measure_all=measure_all, param=param, noise=noise, order=order, method=method
        )
        return program.fewest_faults(where, given)
