"""Whether two programs are equivalent."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from qpmc_bridge import limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker.chain.inputs import Selection
from qpmc_bridge.checker.questions import equivalence, pairing
from qpmc_bridge.checker.questions.namesakes import Pair
from qpmc_bridge.checker.questions.pairing import Pairing
from qpmc_bridge.checker.questions.renaming import Search
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.angles import NotSymbolicError
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, LimitError, listed, option
from qpmc_bridge.frontends import formats, parameters, two_sources

_RANDOM_TRIALS = 3
_UNPROVED = "the claim was not proved for all values of the free parameters"

Documents = list[Circuit | formats.Document]


def equivalent(
    a: object,
    b: object,
    *,
    pair: Pair | None = None,
    qubits: Pairing | None = None,
    bits: Pairing | None = None,
    ancillas: Selection = (),
    global_phase: bool = False,
    measure_all: bool = False,
    param: Param | Literal["random"] = None,
    noise: object = None,
    tolerance: float = TOLERANCE,
    limit: Limits = None,
    method: MethodName = None,
) -> Result:
    """Whether, for every input, both give the same results with the same probabilities and remaining state.

    Args:
        a: Anything that `outcomes` takes. The options that are not listed here are as there, and apply to both.
        b: The same, in any format.
        pair: Which qubit is which: "position", "name", or a mapping from the first's names to the second's. By default
            Cirq's qubits and `$n` pair by name, and declared registers by position. With "find", a renaming of the
            inputs and of the outputs is searched for and proved, and given in the result's `pairing`.
        qubits: The remaining qubits that count, or a mapping from the first's to the second's. The default is all.
        bits: The same for the results, which pair by name if both programs have the same names.
        ancillas: Qubits that start at zero.
        global_phase: Whether the global phase counts too, to within `tolerance` radians. By default it does not.
        param: Parameters that get no value are free, and the claim is for all their values. With "random" they are
            only tried at three seeded sets of values, which is a test and no proof.
        tolerance: The most by which the outputs may differ, in trace distance.

    Returns:
        A verdict. A failure says where the programs part, and gives an input to replay if one was found. It also
        names any option under which they were proved equivalent.

    >>> header = 'include "stdgates.inc"; qubit[2] q; '
    >>> bool(equivalent(header + "cz q[0], q[1];", header + "h q[1]; cx q[0], q[1]; h q[1];"))
    True
    """

    options = pairing.Options(pair, qubits, bits, ancillas, measure_all)
    samples: list[Search] = []

    def load(document: object, values: object, _is_first: bool) -> LoadedProgram:
        return LoadedProgram(
            document, param=values, measure_all=measure_all, noise=noise, tolerance=tolerance, method=method
        )

    def compare(first: LoadedProgram, second: LoadedProgram) -> Result:
        guesses = None if first.is_a_sample or second.is_a_sample else two_sources.usual_causes([a, b])
        return equivalence.equivalent(
            first.qmc, second.qmc, options, first.requests, global_phase, guesses, samples
        )

    with limits.applied(limit), progress_bar.shown("comparing the programs"):
        return compared(a, b, param, load, compare)


Loader = Callable[
    [object, object, bool], LoadedProgram
]  # from a document, its parameters, and whether it is the first
Comparer = Callable[[LoadedProgram, LoadedProgram], Result]


def compared(
    a: object,
    b: object,
    param: object,
    load: Loader,
    compare: Comparer,
    has_every_layout: bool = False,
) -> Result:
    documents = [source if isinstance(source, Circuit) else formats.open_source(source) for source in (a, b)]
    compare = compare if has_every_layout else _minding_layouts(documents, compare)
    if isinstance(param, str) and param == "random":
        return _at_random_values(documents, None, load, compare)
    try:
        programs = _both(documents, param, load)
    except parameters.UnboundParameterError as unbound:
        return _for_all_values(documents, param, load, compare, unbound.with_traceback(None))
    return compare(*programs)


def _for_all_values(
    documents: Documents, given: object, load: Loader, compare: Comparer, unbound: BridgeError
) -> Result:
    """A proof with the parameters as symbols. Failing that, random values may refute."""
    symbols = parameters.Symbols(given)
    try:
        result = compare(*_both(documents, symbols, load))
        if result:
            return replace(result, inputs=f"all values of {listed(list(symbols.free))}, and {result.inputs}")
        refusal: BridgeError | None = None
    except (LimitError, NotSymbolicError) as error:
        refusal = error.with_traceback(None)
    cures = refusal.cures if isinstance(refusal, LimitError) else []
    try:
        tried = _at_random_values(documents, given, load, compare)
    except parameters.NotRealError:
        raise unbound from None
    except LimitError as error:
        if refusal is None:
            return result
        error.cause = "\n  ".join([error.cause, _UNPROVED, *cures])
        raise
    if not tried:
        return replace(tried, notes=[*tried.notes, *cures])
    if refusal is None:
        return result
    lines = [
        f"undecided: {_UNPROVED}, though it holds at {_RANDOM_TRIALS} random sets of values",
        # Random values for all parameters would take the place of those that were given.
        "to test some values only, give each parameter one"
        if len(symbols)
        else f"to be content with that test, pass {option('param', repr('random'))}",
        refusal.cause.removeprefix("undecided: "),
    ]
    raise LimitError("\n  ".join(lines), refusal.place)


def _at_random_values(documents: Documents, given: object, load: Loader, compare: Comparer) -> Result:
    results = []
    for seed in range(_RANDOM_TRIALS):
        values = parameters.RandomValues(seed, given)
        programs = _both(documents, values, load)
        if not values.free:
            return compare(*programs)
        shown = "with the parameters " + listed(
            [f"{name} = {value!r}" for name, value in values.given.items()], 24
        )
        for program in programs:
            program.is_a_sample = True
        try:
            results.append(compare(*programs))
        except LimitError as refusal:
            refusal.cause += f"\n  {shown}"
            raise
        if not results[-1]:
            return replace(results[-1], param=values.given, notes=[*results[-1].notes, shown])
    note = f"at {_RANDOM_TRIALS} random sets of values of the parameters; this is a test, and no proof"
    # A renaming that is found later is proved for the earlier values too, and its bound covers them.
    alike = [result for result in results if result.pairing == results[-1].pairing]
    worst = max(alike, key=lambda result: result.error_bound)
    return replace(worst, is_proof=False, notes=[*worst.notes, note])


def _both(documents: Documents, param: object, load: Loader) -> list[LoadedProgram]:
    """A parameter need only belong to one of the two, and none belongs to a loaded circuit or a model."""
    sources = [each for each in documents if isinstance(each, formats.Document) and each.format != "qpmc"]
    given = two_sources.values(sources, param)
    is_source = [any(document is source for source in sources) for document in documents]
    unknown = set() if all(is_source) else set(given)  # to the other one
    programs: list[LoadedProgram] = []
    for document, has_parameters in zip(documents, is_source, strict=True):
        values = given if has_parameters or not sources else None
        try:
            programs.append(load(document, values, not programs))
        except parameters.UnknownParameterError as error:
            if slips := [name for name in error.names if name in unknown]:
                raise parameters.unknown(slips, error.declared, error.place) from None
            unknown = set(error.names)
            values = parameters.rebound(given, {name: given[name] for name in given if name not in unknown})
            programs.append(load(document, values, not programs))
    if programs[0].qmc.name == programs[1].qmc.name:
        for program, which in zip(programs, ("first", "second"), strict=True):
            program.qmc = replace(program.qmc, name=_told_apart(program.qmc.name, which))
    return programs


def _told_apart(name: str, which: str) -> str:
    return f"<{which} {name[1:]}" if name.startswith("<") else f"the {which} {name}"


def _minding_layouts(documents: Documents, compare: Comparer) -> Comparer:
    """The comparison, with a warning the first time that it does not hold, if a lost layout may be why."""
    warn_once = functools.cache(lambda: two_sources.warn_of_lost_layout(documents))

    def minding(first: LoadedProgram, second: LoadedProgram) -> Result:
        try:
            result = compare(first, second)
        except BridgeError:
            warn_once()
            raise
        if not result:
            warn_once()
        return result

    return minding
