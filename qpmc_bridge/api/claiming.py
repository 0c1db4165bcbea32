"""Makes a claim in a framework's circuit."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.api.translating import read_condition
from qpmc_bridge.checker.chain.inputs import Selection, select
from qpmc_bridge.checker.claims.tests import Tests
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.claims import Label, Statement
from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import formats

_ALL_DECIMALS = 17


def claim(
    circuit: object,
    qubits: Selection | Any,
    state: str | Iterable[complex] | None = None,
    *,
    stabilizers: str | Iterable[object] | None = None,
    where: str | None = None,
    separable: bool = False,
    entangled_with: Selection | Any = None,
) -> None:
    """Says what some qubits hold at the present end of a Qiskit or Cirq circuit. `assert_claims` checks it.

    The claim is an operation that does nothing: a labelled barrier in Qiskit, and a tagged identity in Cirq. Give
    exactly one of the last five arguments.

    States, stabilizers and values read in the framework's order over the qubits as you list them. So in Qiskit the
    first qubit that you list is the rightmost and the least significant, and in Cirq it is the leftmost.

    Args:
        circuit: The circuit. In Qiskit it may be within a block such as `with circuit.while_loop(...)`.
        qubits: A qubit or a register, its position or its name, or a list of those.
        state: The pure state that they are in: a label such as "0+", a sum such as "|00> + |11>", or a vector.
        stabilizers: Pauli products that are 1 on them, such as ["XX", "-ZZ"].
        where: A condition on `value`, such as "value < 5". No other basis value has an amplitude.
        separable: They are entangled with no other qubit.
        entangled_with: Other qubits, with which they are entangled.

    >>> from qiskit import QuantumCircuit
    >>> from qpmc_bridge.testing import assert_claims
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1)
    >>> claim(circuit, [0, 1], "|00> + |11>")
    >>> assert_claims(circuit)
    """
    caller = sys._getframe(1)
    origin = Place(_shortened(caller.f_code.co_filename), caller.f_lineno)
    try:
        with limits.applied():
            kind, adapter = formats.claims_adapter(circuit)
            if not isinstance(separable, bool | np.bool_):
                raise BridgeError("`separable` is True or left out; name other qubits with `entangled_with`")
            given = [state, stabilizers, where, separable or None, entangled_with]
            if sum(each is not None for each in given) != 1:
                raise BridgeError(
                    "give exactly one of a state, stabilizers, where, separable=True and entangled_with"
                )
            claimed = _chosen(circuit, qubits, adapter)
            partners = [] if entangled_with is None else _chosen(circuit, entangled_with, adapter)
            if len({*claimed, *partners}) < len(claimed) + len(partners):
                raise BridgeError("a qubit is named twice")
            if separable or partners:
                statement = Statement("separable" if separable else "entangled_with")
                # No measurement of any qubit may move past it, since it is about the state given the results.
                wires = list(dict.fromkeys([*claimed, *partners, *adapter.qubits_of(circuit)]))
            else:
                statement, wires = _statement(state, stabilizers, where, kind), claimed
                Tests([Variable(f"value[{at}]") for at in range(len(claimed))], read_condition).plain(
                    statement, len(claimed)
                )
            adapter.append(circuit, wires, Label(statement, len(claimed), len(partners), str(origin)))
    except BridgeError as error:
        raise type(error)(error.cause, origin) from None


def _shortened(name: str) -> str:
    """A label must be valid Unicode, which a file's name need not be."""
    with contextlib.suppress(OSError, ValueError):
        name = str(Path(name).relative_to(Path.cwd()))
    return name.encode(errors="replace").decode()


def _chosen(circuit: object, wanted: object, adapter: ModuleType) -> list[object]:
    known: list[object] = []
    names: list[str] = []

    def found(item: Any) -> Iterator[object]:
        if isinstance(item, np.ndarray):
            item = item.tolist()
        if adapter.is_qubit(circuit, item):
            yield item
        elif _is_a_collection(item):
            for each in item:
                yield from found(each)
        else:
            if not known:
                known[:], names[:] = (named := adapter.qubits_of(circuit)), named.values()
            is_position = isinstance(item, int | np.integer) and -len(known) <= item < len(known)
            yield from (
                known[at] for at in ([item] if is_position else select(names, item, "qubit", Place("")))
            )

    if not (chosen := list(found(wanted))):
        raise BridgeError("a claim needs at least one qubit")
    return chosen


def _is_a_collection(item: object) -> bool:
    """Qiskit's registers have only `__getitem__`."""
    return not isinstance(item, str | bytes | np.integer) and (
        isinstance(item, Iterable) or hasattr(item, "__len__")
    )


def _statement(state: Any, stabilizers: Any, where: object, kind: str) -> Statement:
    if where is not None:
        if not isinstance(where, str):
            raise BridgeError(
                f"`where` is a condition as text, such as 'value < 5', not a {type(where).__name__}"
            )
        return Statement(
            "where", " ".join(re.sub("#.*", "", where).split())
        )  # one line has no room for comments
    if stabilizers is not None:
        return Statement("stabilizers", ", ".join(_products(stabilizers, kind)))
    if isinstance(state, str):
        return Statement("state", " ".join(state.split()))
    try:
        vector = np.asarray(state, complex)
    except (TypeError, ValueError, OverflowError):
        vector = np.zeros(0, complex)
    if vector.ndim != 1 or len(vector).bit_count() != 1 or not np.isfinite(vector).all() or not vector.any():
        raise BridgeError("the state must be pure: a label such as '01+', a sum of kets, or a state vector")
    vector = vector / np.abs(vector).max()
    ket = labels.ket_of(vector / np.linalg.norm(vector))
    if _is_reversed(state, kind):
        ket = {label[::-1]: amplitude for label, amplitude in ket.items()}
    return Statement("state", labels.spell(ket, _ALL_DECIMALS))


def _products(given: Any, kind: str) -> Iterator[str]:
    """Each as a sign and its letters, in the order of the circuit's framework."""
    if hasattr(given, "to_label") or _package(given) == "stim" or hasattr(given, "pauli_mask"):
        text = (
            given.to_label() if hasattr(given, "to_label") else str(given)
        )  # Qiskit's `str` cuts a long one
        letters = text.lstrip("+-")
        yield text.removesuffix(letters) + (letters[::-1] if _is_reversed(given, kind) else letters)
    elif type(given).__name__ == "PauliList" or (_is_a_collection(given) and not _package(given)):
        for each in given:
            yield from _products(each, kind)
    else:
        yield str(given)


def _package(item: object) -> str:
    """The framework that made it, if any did."""
    name = str(type(item).__module__).partition(".")[0]
    return name if name in ("qiskit", "cirq", "stim") else ""


def _is_reversed(item: object, kind: str) -> bool:
    """A framework's object has its qubit 0 on the first qubit that is listed, and only Qiskit writes that last."""
    return bool(_package(item)) and (_package(item) == "qiskit") != (kind == "qiskit")
