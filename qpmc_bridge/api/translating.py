"""From any source to the DAG, and on to QPMC text."""

import contextlib
import gc
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args

from qpmc_bridge import backend, files, limits
from qpmc_bridge.backend.binary_tree import binary_tree
from qpmc_bridge.circuit.dag import Circuit, Order
from qpmc_bridge.circuit.transcript import Transcript, tally
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import formats
from qpmc_bridge.qpmc.writing import questions, writer

Style = Literal["compact", "paper"]
Limits = Mapping[str, int | str] | None


def load(
    source: object,
    *,
    param: Any = None,
    measure_all: bool = False,
    order: Order | None = None,
    limit: Limits = None,
) -> Circuit:
    """The DAG of a Qiskit or Cirq circuit, or of a path to, or the text of, a program in any format.

    `param` binds parameters by name. `order` overrides which end of a bit string or ket has the first
    qubit: "little" (last, as in Qiskit and OpenQASM) or "big" (first, as in Cirq and Quipper).
    """
    require_choice("order", order, (None, *get_args(Order)))
    with limits.applied(limit), bulk_allocation():
        if isinstance(source, Circuit):
            if param:
                raise BridgeError("this circuit is loaded already; give `param` to `load`")
            circuit = source
        else:
            circuit = formats.to_circuit(
                source if isinstance(source, formats.Document) else formats.open_source(source), param
            )
        circuit = circuit.with_all_measured() if measure_all else circuit
        return replace(circuit, order=order) if order else circuit


def load_for_counting(
    source: object,
    *,
    param: Any = None,
    measure_all: bool = False,
    order: Order | None = None,
    noise: object = None,
) -> Circuit:
    """As `load`, with a step before each operation of the source whose place has that operation's `tally`."""
    require_choice("order", order, (None, *get_args(Order)))
    if isinstance(source, Circuit):
        raise BridgeError(
            "a loaded circuit no longer knows the operations of its source; give the source itself"
        )
    if noise is not None:
        raise BridgeError("operations cannot be counted under a noise model")
    with limits.applied(), bulk_allocation():
        document = source if isinstance(source, formats.Document) else formats.open_source(source)
        if document.format == "qpmc":
            cause = "a QPMC model does not know the operations of its source; give the circuit itself"
            raise BridgeError(cause, Place(document.name))
        transcript = Transcript()
        circuit = formats.to_circuit(document, param, transcript)
        circuit = transcript.with_all_measured(circuit) if measure_all else circuit
        nodes = transcript.rewritten(circuit.nodes, lambda operation, body: (tally(operation), *body))
        return replace(circuit, nodes=nodes, order=order or circuit.order)


def to_qpmc(
    source: object,
    *,
    style: Style = "compact",
    props: str | os.PathLike[str] | None = None,
    input: Any = None,
    param: Any = None,
    measure_all: bool = False,
    order: Order | None = None,
    limit: Limits = None,
) -> str:
    """The QPMC model of anything that `load` takes.

    With `props`, a properties file that asks QPMC for each outcome from `input` is written to that path.
    """
    with limits.applied(limit), bulk_allocation():
        circuit = load(source, param=param, measure_all=measure_all, order=order)
        model, properties = texts(circuit, style, input, with_properties=props is not None)
        del circuit  # or the collector would scan it once after all
        if props is not None:
            files.write_whole({Path(props): properties.encode()})
    return model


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


@contextlib.contextmanager
def bulk_allocation() -> Iterator[None]:
    """Translation makes millions of objects that all survive, which the cycle collector would scan in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
