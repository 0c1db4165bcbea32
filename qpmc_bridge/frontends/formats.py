"""Tells the formats apart, and hands each to its adapter. An adapter is imported only when it is needed."""

import contextlib
import importlib
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, NamedTuple, cast

from qpmc_bridge import files, limits
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import parameters

Format = Literal["qasm", "quipper", "qiskit", "cirq", "stim", "qpmc"]

_TITLES = {
    "qasm": "OpenQASM",
    "quipper": "Quipper ASCII",
    "qiskit": "QPY",
    "cirq": "Cirq JSON",
    "stim": "a Stim circuit",
    "qpmc": "a QPMC model",
}
_SUFFIXES: dict[str, Format] = {
    ".quip": "quipper",
    ".qpy": "qiskit",
    ".json": "cirq",
    ".stim": "stim",
    ".prism": "qpmc",
}
_SKIPPED = re.compile(r"(?:\s+|//[^\n]*|/\*.*?\*/|#(?!pragma)[^\n]*)*+", re.S)
# A whole line of Stim's: a name with any tag, arguments and targets. A bare word could be anything, unless it is TICK.
_STIM_LINE = (
    r"(?:TICK|\w++(?!(?:\[[^\]\n]*\])?[ \t]*+(?:#|\n|$)))(?:\[[^\]\n]*\])?(?:\([-+\d., \teE]*\))?"
    r"(?:[ \t*]++(?:!?[XYZxyz]?\d++|rec\[-\d+\]|sweep\[\d+\]))*+[ \t]*+(?:#|\n|$)"
)
_OPENINGS: dict[Format, str] = {
    "qasm": r"OPENQASM\b|include\b|qreg\b|creg\b|qubit\b|gate\b",
    "quipper": r"Inputs\s*:",
    "cirq": r"\[?\s*\{\s*\"",
    "qpmc": r"(qmc|dtmc|mdp|ctmc)\b|(const|formula|label|global|prob|rate|module)\s(?s:.*)\bendmodule\b",
    "stim": rf"(?i:REPEAT)(?:\[[^\]\n]*\])?[ \t]+\d+[ \t]*\{{|{_STIM_LINE}",
}
_TEXT = re.compile(rf"[\r\n;{{]|^\s*$|^(?=[A-Z][A-Z\d_]*[ (\[]){_STIM_LINE}")


class _Framework(NamedTuple):
    package: str
    oldest: tuple[int, int]
    circuit_class: str


_FRAMEWORKS: dict[Format, _Framework] = {
    "qiskit": _Framework("qiskit", (2, 0), "QuantumCircuit"),
    "cirq": _Framework("cirq-core", (1, 5), "AbstractCircuit"),
    "stim": _Framework("stim", (1, 15), "Circuit"),
}


class Document(NamedTuple):
    """Program text, a QPY file's bytes or a framework's circuit."""

    format: Format
    name: str
    content: Any


def open_source(source: object, expected: Format | None = None) -> Document:
    """A string is program text if it looks like some, and is no file's name."""
    for kind, framework in _FRAMEWORKS.items():
        if isinstance(source, getattr(sys.modules.get(kind), framework.circuit_class, ())):
            return Document(kind, "<circuit>", source)
    if isinstance(source, str) and _TEXT.search(source) and not _is_file(source):
        return _identified(source, "<text>", None, expected)
    if isinstance(source, bytes):
        return _identified(source, "<bytes>", None, expected)
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return _identified(
            files.read_bytes(path), files.name_of(path), None if str(path) == "-" else path, expected
        )
    raise BridgeError(
        f"cannot read an object of type {type(source).__name__}; "
        "give a Qiskit, Cirq or Stim circuit, a path or program text"
    )


def _is_file(name: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return Path(name).is_file()
    return False


def _identified(content: str | bytes, name: str, path: Path | None, expected: Format | None) -> Document:
    place = Place(name, 1, 1)
    found: Format | None = "qiskit"
    body: bytes | Source
    if isinstance(content, bytes) and content.startswith(b"QISKIT"):
        body = content
    elif content[:2] == b"\x1f\x8b":
        raise BridgeError("the file is compressed with gzip; unpack it first", place)
    else:
        body = Source.of(content, name, path)
        skipped = _SKIPPED.match(body.text)
        start = skipped.end() if skipped else 0
        if start == len(body.text):
            raise BridgeError("there is no program here, only blanks or comments", place)
        found = next(
            (key for key, text in _OPENINGS.items() if re.compile(text).match(body.text, start)), None
        )
        place = body.place(start)
    if expected and found and found != expected:
        advice = "check it with `qpmc-bridge check`" if found == "qpmc" else f"use `qpmc-bridge from-{found}`"
        raise BridgeError(f"this is {_TITLES[found]}, not {_TITLES[expected]}; {advice}", place)
    chosen = found or expected or _SUFFIXES.get(path.suffix.lower() if path else "", "qasm")
    if chosen == "qiskit" and not found:
        raise BridgeError("this is not a QPY file; save the circuit with qiskit.qpy.dump", place)
    return Document(chosen, name, body)


def parameter_names(document: Document) -> list[str]:
    """Those of a Qiskit circuit in order, or the inputs that OpenQASM text declares. None for other formats."""
    kind, name, content = document
    return list(_adapter(kind, name).parameter_names(content, name)) if kind in ("qiskit", "qasm") else []


def shared_values(documents: Sequence[Document], given: Any) -> parameters.Parameters:
    """Whatever `param` takes, by name. A sequence takes its names from the first Qiskit circuit."""
    if isinstance(given, parameters.FreeValues):
        given.bound = shared_values(documents, given.bound)
        return given
    if not parameters.is_sequence(given):
        return parameters.by_name(given)
    for kind, name, content in documents:
        if kind == "qiskit":
            names = _adapter(kind, name).parameter_names(content, name)
            return parameters.in_order(given, names, Place(name))
    raise BridgeError(
        "only a Qiskit circuit has an order of parameters for a sequence to follow; "
        "give them by name, as in param={'theta': 0.5}",
        Place(documents[0].name) if documents else None,
    )


def to_circuit(document: Document, given: Any, transcript: Transcript | None = None) -> Circuit:
    """With a transcript, the circuit is of use only once that has rewritten it."""
    values = shared_values([document], given)
    kind, name, content = document
    if kind == "qpmc":
        raise BridgeError(
            "this is a QPMC model, not a circuit; it can be checked, but has no DAG", Place(name, 1, 1)
        )
    adapter = _adapter(kind, name)
    if kind == "quipper":
        parameters.require_known(values, (), Place(name))
        circuit = adapter.read(content, transcript)
    elif isinstance(content, bytes):
        circuit = adapter.read(content, name, values, transcript)
    else:
        circuit = (adapter.read if isinstance(content, Source) else adapter.convert)(
            content, values, transcript
        )
    return cast(Circuit, circuit)


def claims_adapter(circuit: object) -> tuple[Format, ModuleType]:
    """The framework of a circuit that can take claims, and the module that adds them."""
    for kind in ("qiskit", "cirq"):
        if isinstance(circuit, getattr(sys.modules.get(kind), _FRAMEWORKS[kind].circuit_class, ())):
            _adapter(kind, "<circuit>")
            return kind, importlib.import_module(f"qpmc_bridge.frontends.{kind}.claims")
    raise BridgeError(
        f"only a Qiskit or Cirq circuit can take a claim, and not a {type(circuit).__name__}; "
        "in OpenQASM, write a comment such as '//@ claim q: |00> + |11>'"
    )


def require_supported(kind: Format, place: Place) -> None:
    """An adapter would misread what older versions have, such as Qiskit 1's `c_if`."""
    package, oldest, _ = _FRAMEWORKS[kind]
    version = importlib.import_module(kind).__version__
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < oldest:
        wanted = ".".join(map(str, oldest))
        raise BridgeError(
            f"{kind.title()} {version} is installed, but qpmc-bridge supports {kind.title()} {wanted} and later; "
            f"upgrade it with `pip install '{package}>={wanted}'`, or give the circuit as OpenQASM",
            place,
        )


def _adapter(kind: Format, name: str) -> ModuleType:
    try:
        with limits.importing:
            if kind in _FRAMEWORKS:
                require_supported(kind, Place(name))
            return importlib.import_module(f"qpmc_bridge.frontends.{kind}")
    except ModuleNotFoundError as error:
        if kind not in _FRAMEWORKS or (error.name or "").startswith("qpmc_bridge"):
            raise
        package = _FRAMEWORKS[kind].package
        advice = f"install it with `pip install {package}`, or install qpmc-bridge with its [{kind}] extra"
        raise BridgeError(f"reading {_TITLES[kind]} needs {kind.title()}; {advice}", Place(name)) from None
