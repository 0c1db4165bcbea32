"""The comment that opens a written model: what QPMC's language cannot say, for people and for the reader."""

import json
import re
from typing import Any, NamedTuple

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.circuit.dag import Order, Qubit, SharedName, Termination
from qpmc_bridge.errors import BridgeError, Place, printable
from qpmc_bridge.qpmc.names import Names

FORMAT = 1
_FIELD = re.compile(r"^[ \t]*//\s(qubits|also|ancillas|alive|results):(.*)$", re.M)
_OPENING = re.compile(
    r"//\sWritten\sby\sqpmc-bridge\s\(format\s(\d{1,9})\)(?:(?!//\sWritten\sby).)*+"
    r"\s++//\sOrder:\s(little|big)-endian"
)


class Header(NamedTuple):
    order: Order
    qubits: tuple[Qubit, ...]
    terminations: tuple[Termination, ...]
    results: list[list[tuple[str, str]]]  # each bit's name in the source, and in the model


def write(qmc: QMC, names: Names) -> list[str]:
    side = "least significant: kets and outcomes show it last"
    if qmc.order == "big":
        side = "most significant: kets and outcomes show it first"
    fields: dict[str, Any] = {"qubits": [qubit.name for qubit in qmc.qubits]}
    if also := {qubit.name: qubit.name.others for qubit in qmc.qubits if isinstance(qubit.name, SharedName)}:
        fields["also"] = also
    if ancillas := [at for at, qubit in enumerate(qmc.qubits) if not qubit.is_input]:
        fields["ancillas"] = ancillas
    if qmc.terminations != _all_alive(qmc.qubits):
        fields["alive"] = {end.name: end.qubit for end in qmc.terminations}
    fields["results"] = [{name: names.results[name] for name, _ in group} for group in qmc.results]
    source = re.split(r"[/\\]", qmc.name)[-1]  # the same bytes, whichever folder it was named from
    return [
        f"// Written by qpmc-bridge (format {FORMAT}) from {printable(source)}",
        f"// Order: {qmc.order}-endian. The first qubit or bit is the {side}.",
        *(f"// {key}: {json.dumps(value)}" for key, value in fields.items()),
        *(f"// Renamed: {printable(old)} is {new} here." for old, new in names.renamed),
    ]


def read(text: str, name: str) -> Header | None:
    opening = _OPENING.search(text)
    if not opening:
        return None
    place = Place(name, text.count("\n", 0, opening.start()) + 1, 1)
    if int(opening[1]) > FORMAT:
        raise BridgeError(f"this model has format {opening[1]}; upgrade qpmc-bridge to read it", place)
    try:
        fields = {key: json.loads(value) for key, value in _FIELD.findall(text)}
        ancillas = set(fields.get("ancillas", []))
        also = fields.get("also", {})
        names = [SharedName.of(name, [*map(str, also.get(name, []))]) for name in map(str, fields["qubits"])]
        qubits = tuple(Qubit(name, at not in ancillas) for at, name in enumerate(names))
        alive = _all_alive(qubits)
        if "alive" in fields:
            alive = tuple(Termination(range(len(qubits))[at], end) for end, at in fields["alive"].items())
        own = {name: name for name in names}  # `measure_all` names a result after its qubit
        results = [
            [(own.get(bit, bit), str(model)) for bit, model in group.items()] for group in fields["results"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise damaged(place) from None
    return Header("little" if opening[2] == "little" else "big", qubits, alive, results)


def renamed(text: str) -> list[tuple[str, str]]:
    """Each name of the source that the model could not keep, and its new one."""
    return re.findall(r"^[ \t]*// Renamed: (.+) is (\w+) here", text, re.M)


def damaged(place: Place) -> BridgeError:
    return BridgeError(
        "the opening comment does not fit the model; write it again or delete the comment", place
    )


def _all_alive(qubits: tuple[Qubit, ...]) -> tuple[Termination, ...]:
    return tuple(Termination(at, qubit.name) for at, qubit in enumerate(qubits) if qubit.is_input)
