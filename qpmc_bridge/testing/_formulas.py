"""Assertions of formulas."""

import os

from qpmc_bridge import limits
from qpmc_bridge.api import checking, progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import TIMEOUT, Engine, Input, Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.testing._options import or_default, require

__tracebackhide__ = True
__unittest = True


def assert_holds(
    source: object,
    formula: str,
    *,
    input: Input = None,
    for_all: Selection | None = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
    engine: Engine = "builtin",
    qpmc: str | os.PathLike[str] | None = None,
    timeout: float = TIMEOUT,
) -> None:
    """The QCTL formula holds.

    Args:
        source: As for `qpmc_bridge.check`, and so are the options.
        formula: A property, such as "Q>=1 [F done & c = 3]".

    >>> assert_holds("qubit q; bit a = measure q; bit b = measure q;", "Q>=1 [F done & a = b]", for_all="q")
    """
    result = checking.check(
        source,
        formula,
        input=input,
        for_all=for_all,
        measure_all=measure_all,
        param=param,
        noise=noise,
        order=order,
        tolerance=or_default(tolerance),
        limit=limit,
        method=method,
        engine=engine,
        qpmc=qpmc,
        timeout=timeout,
    )
    if result.holds is None:
        raise BridgeError(
            f"'{formula}' has a value but no verdict; state a bound, as in Q>=0.5 [...] or tolerates(2, ...)"
        )
    require(result)


def assert_terminates(
    source: object,
    *,
    input: Input = None,
    for_all: Selection | None = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
    engine: Engine = "builtin",
    qpmc: str | os.PathLike[str] | None = None,
    timeout: float = TIMEOUT,
) -> None:
    """The program ends with probability 1, with no assertion broken.

    Args:
        source: As for `qpmc_bridge.check`, and so are the options.

    >>> assert_terminates('include "stdgates.inc"; qubit q; bit c; while (!c) { h q; c = measure q; }', for_all="q")
    """
    with limits.applied(limit), progress_bar.shown("checking termination"):
        program = LoadedProgram(
            source,
            input=input,
            for_all=for_all,
            measure_all=measure_all,
            param=param,
            noise=noise,
            order=order,
            tolerance=or_default(tolerance),
            method=method,
            engine=engine,
            qpmc=qpmc,
            timeout=timeout,
        )
        require(program.bound("Q>=1 [F done]", ">=", 1, program.done))


def assert_tolerates(
    source: object,
    faults: int,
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
) -> None:
    """No set of so many faults, or fewer, lets the program end with results that meet a condition.

    Args:
        source: As for `qpmc_bridge.fewest_faults`, and so are the other arguments.
        faults: How many faults it must withstand.

    >>> assert_tolerates("X_ERROR(0.01) 0 1 2\\nM 0 1 2", 1, "rec[0] + rec[1] + rec[2] >= 2")
    """
    with limits.applied(limit), progress_bar.shown("counting faults"):
        program = LoadedProgram(
            source, input=input, measure_all=measure_all, param=param, noise=noise, order=order, method=method
        )
        result = program.tolerates(faults, where, given)
    require(result)
