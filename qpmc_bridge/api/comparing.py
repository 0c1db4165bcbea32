"""Whether two programs are equivalent."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from qpmc_bridge import limits
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.checker.questions import equivalence, pairing
from qpmc_bridge.checker.questions.namesakes import Pair
from qpmc_bridge.checker.questions.pairing import Pairing
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import LimitError, listed
from qpmc_bridge.frontends import formats, parameters

_RANDOM_TRIALS = 3


def equivalent(
    a: object,
    b: object,
    *,
    pair: Pair | None = None,
    qubits: Pairing | None = None,
    bits: Pairing | None = None,
    ancillas: Selection = (),
    measure_all: bool = False,
    param: Param | Literal["random"] = None,
    noise: object = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> Result:
    """Whether, for every input, both give the same results with the same probabilities and remaining state.

    A global phase does not count.

    Args:
        a: Anything that `outcomes` takes. The options that are not listed here are as there, and apply to both.
        b: The same, in any format.
        pair: Which qubit is which: "position", "name", or a mapping from the first's names to the second's. By default
            Cirq's qubits and `$n` pair by name, and declared registers by position.
        qubits: The remaining qubits that count, or a mapping from the first's to the second's. The default is all.
        bits: The same for the results, which pair by name if both programs have the same names.
        ancillas: Qubits that start at zero.
        param: Also "random", which tries free parameters at three seeded sets of values. That is a test, and no proof.
        tolerance: The most by which the outputs may differ, in trace distance.

    Returns:
        A verdict. A failure says where the programs part, and gives an input to replay if one was found.

    >>> header = 'include "stdgates.inc"; qubit[2] q; '
    >>> bool(equivalent(header + "cz q[0], q[1];", header + "h q[1]; cx q[0], q[1]; h q[1];"))
    True
    """

    def load(document: object, values: object, _is_first: bool) -> LoadedProgram:
        return LoadedProgram(
            document, param=values, measure_all=measure_all, noise=noise, tolerance=tolerance, method=method
        )

    def compare(first: LoadedProgram, second: LoadedProgram) -> Result:
        sides = pairing.sides(first.qmc, second.qmc, qubits, bits, ancillas, pair)
        return equivalence.compare(
            *sides, f"{first.qmc.name} is equivalent to {second.qmc.name}", first.requests
        )

    with limits.applied(limit):
        return compared(a, b, param, load, compare)


Loader = Callable[
    [object, object, bool], LoadedProgram
]  # from a document, its parameters, and whether it is the first


def compared(
    a: object,
    b: object,
    param: object,
    load: Loader,
    compare: Callable[[LoadedProgram, LoadedProgram], Result],
) -> Result:
    documents = [source if isinstance(source, Circuit) else formats.open_source(source) for source in (a, b)]
    if not (isinstance(param, str) and param == "random"):
        return compare(*_both(documents, param, load))
    results = []
    for seed in range(_RANDOM_TRIALS):
        values = parameters.RandomValues(seed)
        programs = _both(documents, values, load)
        if not values.given:
            return compare(*programs)
        shown = "with the parameters " + listed(
            [f"{name} = {value!r}" for name, value in values.given.items()], 24
        )
        try:
            results.append(compare(*programs))
        except LimitError as refusal:
            refusal.cause += f"\n  {shown}"
            raise
        if not results[-1]:
            return replace(results[-1], param=values.given, notes=[*results[-1].notes, shown])
    note = f"at {_RANDOM_TRIALS} random sets of values of the parameters; this is a test, and no proof"
    return replace(max(results, key=lambda result: result.error_bound), is_proof=False, notes=[note])


def _both(documents: list[Circuit | formats.Document], param: object, load: Loader) -> list[LoadedProgram]:
    """A parameter need only belong to one of the two. A sequence is in the order of the first Qiskit circuit."""
    given = formats.shared_values([d for d in documents if isinstance(d, formats.Document)], param)
    programs: list[LoadedProgram] = []
    unknown: set[str] = set()
    for document in documents:
        values = given
        while True:
            try:
                programs.append(load(document, values, not programs))
                break
            except parameters.UnknownParameterError as error:
                if error.name in unknown:
                    raise
                unknown.add(error.name)
                values = {name: value for name, value in values.items() if name != error.name}
    return programs
