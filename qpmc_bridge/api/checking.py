"""The questions that users ask of a program."""

import os
from typing import Any, Literal

from qpmc_bridge import limits
from qpmc_bridge.api.subject import Subject, both_subjects
from qpmc_bridge.api.translating import Limits
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.checker.questions import equivalence, pairing
from qpmc_bridge.checker.questions.pairing import Pairing
from qpmc_bridge.checker.results.outcomes import Outcomes
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, warn
from qpmc_bridge.files import Source


def outcomes(
    source: object,
    *,
    input: Any = None,
    measure_all: bool = False,
    param: Any = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: str | None = None,
) -> Outcomes:
    """The exact probability of each outcome, for anything that `load` takes or a QPMC model.

    Keys read as in the source's framework. The values add up to the probability that the program ends.
    `input` is a label such as "01+", a sum of kets or a vector, in the same order; the default is all zeros.
    """
    with limits.applied(limit):
        subject = Subject(
            source,
            input=input,
            measure_all=measure_all,
            param=param,
            order=order,
            tolerance=tolerance,
            method=method,
        )
        for (cause, place), probability in subject.ending.failures:
            if probability > tolerance:
                warn(f"with probability {probability:.10g} the run stops here: {cause}", place)
        return subject.ending.outcomes


def check(
    source: object,
    formula: str,
    *,
    input: Any = None,
    for_all: Selection | None = None,
    measure_all: bool = False,
    param: Any = None,
    order: Order | None = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: str | None = None,
    engine: Literal["builtin", "qpmc"] = "builtin",
    qpmc: str | os.PathLike[str] | None = None,
    timeout: float = 600,
) -> Result:
    """Decides or evaluates one QCTL formula, such as "Q>=1 [F done & c = 3]".

    A bound must hold, up to `tolerance`, for every state of the qubits that `for_all` names. The other qubits
    start in `input`. A QPMC model has all qubits free unless one of the two is given.
    """
    with limits.applied(limit):
        subject = Subject(
            source,
            input=input,
            for_all=for_all,
            measure_all=measure_all,
            param=param,
            order=order,
            tolerance=tolerance,
            method=method,
            engine=engine,
            qpmc=qpmc,
            timeout=timeout,
        )
        if not isinstance(formula, str):
            raise BridgeError(f"a formula is text, such as 'Q>=1 [F done]', not a {type(formula).__name__}")
        first, *others = subject.properties(Source.of(formula, "<formula>"))
        if others:
            raise BridgeError(
                "this is a second formula; join them with &, or check each alone", others[0].place
            )
        return subject.decide(first)


def equivalent(
    a: object,
    b: object,
    *,
    qubits: Pairing | None = None,
    bits: Pairing | None = None,
    ancillas: Selection = (),
    measure_all: bool = False,
    param: Any = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: str | None = None,
) -> Result:
    """Whether, for every input, both give the same results with the same probabilities and remaining state.

    A global phase does not count, and the outputs may differ by `tolerance` in trace distance. Qubits pair up
    by position, and so do bits unless both programs have the same names. `qubits` and `bits` name those that
    count, or map the first program's to the second's. `ancillas` start at zero.
    """
    with limits.applied(limit):
        first, second = both_subjects(
            a, b, param, measure_all=measure_all, tolerance=tolerance, method=method
        )
        sides = pairing.sides(first.qmc, second.qmc, qubits, bits, ancillas)
        return equivalence.compare(
            *sides, f"{first.qmc.name} is equivalent to {second.qmc.name}", first.methods
        )
