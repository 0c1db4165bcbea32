"""From any source to the DAG, and on to QPMC text."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

from qpmc_bridge import backend, files, limits
from qpmc_bridge.api import progress_bar
from qpmc_bridge.api.options import Input, Limits, Param
from qpmc_bridge.backend.binary_tree import binary_tree
from qpmc_bridge.circuit.dag import Circuit, Order
from qpmc_bridge.circuit.expressions import Expr, is_truth_value
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.frontends import annotating, formats
from qpmc_bridge.qpmc.writing import questions, writer

Style = Literal["compact", "paper"]


class LoadedCircuit(Circuit):
    """A DAG that draws itself in Jupyter, which the DAG's own layer is too low to do."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        from qpmc_bridge.views import showing

        return showing.for_jupyter(self)


def load(
    source: object,
    *,
    param: Param = None,
    measure_all: bool = False,
    order: Order | None = None,
    noise: object = None,
    limit: Limits = None,
) -> Circuit:
    """Reads a program once, for any function of this package to take in place of its source.

    It accepts a Qiskit, Cirq or Stim circuit; the path, text or bytes of a program in OpenQASM 2 or 3, QPY,
    Cirq's JSON, Stim's format or Quipper's ASCII; and a circuit that is loaded already.

    Args:
        source: The program.
        param: The values of its parameters: a mapping from names or parameters, a Cirq resolver or, for a Qiskit
            circuit, a sequence in the order of `circuit.parameters`.
        measure_all: Whether to end by measuring each qubit that is still alive, into a bit of the qubit's name.
        order: Which end of a bit string or ket has the first qubit: "little" (the last, as in Qiskit and
            OpenQASM) or "big" (the first, as in Cirq, Stim and Quipper). By default it is the source's own.
        noise: An Aer `NoiseModel`, for any format. For a Cirq circuit, also whatever its `with_noise` takes.
        limit: Changed bounds on the work, such as `{"operations": 10**7}`.

    Returns:
        The program as a DAG, which Jupyter draws as `show` does.

    Raises:
        BridgeError: If it cannot be read, or has no meaning as a quantum Markov chain.

    >>> import qpmc_bridge
    >>> circuit = qpmc_bridge.load('include "stdgates.inc"; qubit[2] q; x q[0];', measure_all=True)
    >>> [qubit.name for qubit in circuit.qubits], list(qpmc_bridge.outcomes(circuit))
    (['q[0]', 'q[1]'], ['01'])
    """
    with limits.applied(limit), progress_bar.shown("reading the program"), limits.bulk_allocation():
        circuit = _loaded(source, param, measure_all, order, noise, counting=False)
    return circuit if isinstance(circuit, LoadedCircuit) else LoadedCircuit(**vars(circuit))


def load_for_counting(
    source: object,
    *,
    param: Param = None,
    measure_all: bool = False,
    order: Order | None = None,
    noise: object = None,
) -> Circuit:
    """As `load`, with a step before each operation of the source whose place has that operation's `tally`."""
    with limits.applied(), limits.bulk_allocation():
        return _loaded(source, param, measure_all, order, noise, counting=True)


def _loaded(
    source: object, param: Param, measure_all: bool, order: Order | None, noise: object, counting: bool
) -> Circuit:
    require_choice("order", order, (None, *get_args(Order)))
    needs_operations = counting or noise is not None
    if isinstance(source, Circuit):
        if counting:
            raise BridgeError(
                "a loaded circuit no longer knows the operations of its source; give the source itself"
            )
        is_bound = bool(formats.shared_values([], param))
        if is_bound or noise is not None:
            raise BridgeError(
                f"this circuit is loaded already; give `{'param' if is_bound else 'noise'}` to `load`"
            )
        circuit = source
    else:
        document = source if isinstance(source, formats.Document) else formats.open_source(source)
        if not needs_operations:
            circuit = formats.to_circuit(document, param)
        elif document.format == "qpmc":
            cause = "a QPMC model does not know the operations of its source; give the circuit itself"
            raise BridgeError(cause, Place(document.name))
        else:
            circuit = annotating.to_circuit(document, param, measure_all, noise, counting)
    if measure_all and not needs_operations:  # otherwise these are measured already, as operations
        circuit = (circuit.measured_under_noise or Circuit.with_all_measured)(circuit)
    return replace(circuit, order=order) if order else circuit


def to_qpmc(
    source: object,
    *,
    style: Style = "compact",
    props: str | os.PathLike[str] | None = None,
    input: Input = None,
    claims: bool = False,
    param: Param = None,
    measure_all: bool = False,
    order: Order | None = None,
    noise: object = None,
    limit: Limits = None,
) -> str:
    """Writes a program as a quantum Markov chain in QPMC's language.

    It accepts whatever `load` does.

    Args:
        source: The program.
        style: "compact", whose size follows the program's, or "paper", with a state for each branch of a tree.
        props: A path, to which a properties file is written that asks QPMC for each outcome.
        input: The state from which those properties start, as a label, a sum of kets or a vector. It is all zeros
            by default, and needs `props`, since the model itself leaves all qubits free.
        claims: Whether to write the tests of the program's claims. A run that fails one ends in `assertion_failed`.
        param: The values of the program's parameters, as for `load`.
        measure_all: Whether to end by measuring each qubit that is still alive.
        order: "little" or "big", for the end of a bit string or ket that has the first qubit, as for `load`.
        noise: An Aer `NoiseModel`, for any format. For a Cirq circuit, also whatever its `with_noise` takes.
        limit: Changed bounds on the work, such as `{"operations": 10**7}`.

    Returns:
        The model's text.

    Raises:
        BridgeError: If the program cannot be read, or has no meaning as a quantum Markov chain.

    >>> import qpmc_bridge
    >>> model = qpmc_bridge.to_qpmc('include "stdgates.inc"; qubit q; h q; bit c = measure q;')
    >>> "qmc" in model.splitlines(), round(qpmc_bridge.check(model, "P=? [F c]").value, 9)
    (True, 0.5)
    """
    with limits.applied(limit), progress_bar.shown("writing the model"), limits.bulk_allocation():
        circuit = load(source, param=param, measure_all=measure_all, order=order, noise=noise)
        circuit = with_claims_tested(circuit) if claims else circuit
        model, properties = texts(circuit, style, input, with_properties=props is not None)
        del circuit  # or the collector would scan it once after all
        if props is not None:
            files.write_whole({Path(props): properties.encode()})
    return model


def with_claims_tested(circuit: Circuit) -> Circuit:
    from qpmc_bridge.checker.claims.rewriting import Claims, origin_of

    claims = Claims(circuit, read_condition)
    untestable = [first for first, *_ in claims.copies.values() if not first.statement.is_a_test]
    if len(untestable) == len(claims.copies):
        cause = "all its claims are about entanglement, which a model cannot test; check them with `assert_claims`"
        raise BridgeError(cause, Place(circuit.name))
    for claim in untestable:
        warn(f"a model cannot test '{claim.statement.kind}', so this claim is left out", origin_of(claim))
    return claims.as_assertions()


def read_condition(text: str, value: Expr) -> Expr:
    """The `where` of a claim."""
    from qpmc_bridge.qpmc.reading.integer_expressions import integer_expression

    condition = integer_expression(files.Source.of(text, "<where>"), {"value": value})
    if not is_truth_value(condition):
        raise BridgeError(f"'{text}' is a number, and not true or false; compare it, as in 'value == 3'")
    return condition


def texts(circuit: Circuit, style: Style, state: Any, *, with_properties: bool) -> tuple[str, str]:
    """The model, and its properties file if wanted."""
    require_choice("style", style, get_args(Style))
    if state is not None and not with_properties:
        raise BridgeError(
            "a model has all qubits free, so an input only serves its properties file; add --props"
        )
    qmc = binary_tree(circuit) if style == "paper" else backend.translate(circuit)
    model = writer.paper(qmc) if style == "paper" else writer.compact(qmc)
    if not with_properties:
        return model, ""
    from qpmc_bridge.checker.chain.inputs import Inputs

    return model, questions.write(qmc, Inputs.of(qmc, state).ket, by_final_state=style == "paper")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise BridgeError(f"{name} must be {' or '.join(repr(c) for c in choices if c)}, not {value!r}")
