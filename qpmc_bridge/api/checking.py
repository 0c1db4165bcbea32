"""The outcomes of a program, and QCTL formulas about it."""

import os

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import TIMEOUT, Engine, Input, Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.checker.results.outcomes import Outcomes
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source


def outcomes(
    source: object,
    *,
    given: str | None = None,
    bits: Selection | None = None,
    input: Input = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> Outcomes:
    """The exact probability of each outcome.

    Args:
        source: A Qiskit or Cirq circuit, or the path or text of a program or a QPMC model.
        given: A condition on the final bits, such as "flag == 0". Only the runs that end with it true count.
        bits: The registers or bits that a key has. They keep their order. The default is all.
        input: A label such as "01+", a sum of kets or a vector, in the source's order. The default is all zeros.
        measure_all: Whether to measure the remaining qubits too.
        param: The parameters' values by name, or a sequence in the order of a Qiskit circuit's `parameters`.
        noise: Aer's or Cirq's NoiseModel.
        order: "little" puts the first qubit or bit rightmost, and "big" leftmost. The default is the source's own.
        tolerance: The most by which a probability may be off. What cannot be computed so well is refused.
        limit: Changes to the limits on work, such as {"memory": "8G"}.
        method: Forces one method, for tests and benchmarks.

    Returns:
        A mapping whose keys read as in the source's framework. Its values add up to the probability of ending.

    >>> outcomes('include "stdgates.inc"; qubit[2] q; h q[0]; cx q[0], q[1];', measure_all=True)
    {'00': 0.5, '11': 0.5}
    """
    with limits.applied(limit), progress_bar.shown("finding the outcomes"):
        program = LoadedProgram(
            source,
            given=given,
            bits=bits,
            input=input,
            measure_all=measure_all,
            param=param,
            noise=noise,
            order=order,
            tolerance=tolerance,
            method=method,
        )
        for (cause, place), chance in program.ending.failures:
            if chance > tolerance:
                warn(f"with probability {chance:.10g} the run stops here: {cause}", place)
        if program.qmc.terminations and not program.qmc.results and program.model is None and bits is None:
            cause = (
                "the program measures nothing, so its one outcome is ''; give measure_all=True for its qubits"
            )
            warn(cause, Place(program.qmc.name))
        return program.ending.outcomes


def check(
    source: object,
    formula: str,
    *,
    input: Input = None,
    for_all: Selection | None = None,
    measure_all: bool = False,
    param: Param = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
    engine: Engine = "builtin",
    qpmc: str | os.PathLike[str] | None = None,
    timeout: float = TIMEOUT,
) -> Result:
    """Decides or evaluates one QCTL formula.

    Args:
        source: As for `outcomes`, and so are the options that are not listed here.
        formula: A property such as "Q>=1 [F done & c = 3]", or a query such as "P=? [F done]".
        for_all: Qubits for every state of which a bound must hold. The others start in `input`. A QPMC model has all
            qubits free unless one of the two is given.
        tolerance: How far a probability may miss its bound.
        engine: "qpmc" has an installed QPMC compute the answer, and the built-in checker bound its error.
        qpmc: Its jar or command. The default is the environment variable QPMC.
        timeout: The seconds that one run of it may take.

    Returns:
        A verdict or a value. If the error is too large for either, a LimitError says what is known.

    >>> bool(check("qubit q; bit a = measure q; bit b = measure q;", "Q>=1 [F done & a = b]", for_all="q"))
    True
    """
    with limits.applied(limit), progress_bar.shown("checking the property"):
        program = LoadedProgram(
            source,
            input=input,
            for_all=for_all,
            measure_all=measure_all,
            param=param,
            noise=noise,
            order=order,
            tolerance=tolerance,
            method=method,
            engine=engine,
            qpmc=qpmc,
            timeout=timeout,
        )
        if not isinstance(formula, str):
            raise BridgeError(f"a formula is text, such as 'Q>=1 [F done]', not a {type(formula).__name__}")
        first, *others = program.properties(Source.of(formula, "<formula>"))
        if others:
            raise BridgeError(
                "this is a second formula; join them with &, or check each alone", others[0].place
            )
        return program.decide(first)
