"""Cirq's JSON, checked on its way to Cirq's constructors.

Those hand text to sympy, which runs it as Python, and they allocate whatever a count asks for.
"""

import json
import re
from typing import Any

import cirq
import sympy
from cirq.protocols.json_serialization import ObjectHook

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.failures import guarded

_HINT = "write the file with cirq.to_json(circuit, path)"
_NUMERIC_FIELD = re.compile(
    r"\w*(exponent|shift|angles|rads|radians)\w*|theta|phi|zeta|chi|gamma|lmda|coefficient|probability"
    r"|repetitions|picos|period|args|approx|[ipq]"
)
_WIDTHS = frozenset({"num_qubits", "n_qubits", "num_copies", "num_controls", "n"})
_BOOLEAN_FORMULA = re.compile(r"[\s(~]*\w+[\s)]*([&|^][\s(~]*\w+[\s)]*)*+")


def parse(source: Source) -> cirq.AbstractCircuit:
    place = Place(source.name)
    construct = ObjectHook(cirq.DEFAULT_RESOLVERS)
    with guarded(place, "Cirq cannot load this JSON", f"{_HINT}, and install the package of any custom gate"):
        try:
            found = json.loads(source.text, object_hook=lambda fields: construct(_checked(fields, place)))
        except json.JSONDecodeError as error:
            cause = f"this is not valid JSON ({error.msg}); {_HINT}"
            raise source.syntax_error(cause, error.lineno, error.colno) from None
    if not isinstance(found, cirq.AbstractCircuit):
        raise BridgeError(f"the file holds a {type(found).__name__}, not a Cirq circuit; {_HINT}", place)
    return found


def _checked(fields: dict[str, Any], place: Place) -> dict[str, Any]:
    if (kind := fields.get("cirq_type")) is None:
        return fields
    for name, value in fields.items():
        if name in _WIDTHS and isinstance(value, int):
            limits.require("qubits", value, f"a {kind} has {value:,} qubits", place)
        elif isinstance(value, str | list | dict) and _NUMERIC_FIELD.fullmatch(name) and _has_text(value):
            raise BridgeError(f"'{name}' of a {kind} must hold numbers or symbols, not text; {_HINT}", place)
    match kind:
        case "ParamResolver":
            fields["param_dict"] = [(key, _symbolic(value)) for key, value in fields["param_dict"]]
        case "CircuitOperation":
            if isinstance(given := fields.get("param_resolver"), dict):
                fields["param_resolver"] = {key: _symbolic(value) for key, value in given.items()}
            if fields.get("use_repetition_ids", True) and isinstance(n := fields["repetitions"], int | float):
                limits.require("operations", abs(n), f"a subcircuit has {n:,} repetition ids", place)
        case "DepolarizingChannel":
            width = fields.get("n_qubits", 1)
            limits.require("operations", 4**width, f"a depolarizing channel has 4^{width} terms", place)
        case "BooleanHamiltonianGate" | "BooleanHamiltonian":
            if not all(map(_BOOLEAN_FORMULA.fullmatch, fields["boolean_strs"])):
                raise BridgeError(
                    f"the formulas of a {kind} may hold only names, brackets and ~ & | ^", place
                )
        case "sympy.Pow":
            base, exponent = (sympy.sympify(part, strict=True) for part in fields["args"])
            if exponent.is_Number:
                digits = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sympy.Rational)), default=1)
                limits.require("bits", digits * abs(exponent), "a power has too many digits", place)
    return fields


def _has_text(value: object) -> bool:
    return any(map(_has_text, value)) if isinstance(value, list) else isinstance(value, str | dict)


def _symbolic(value: object) -> object:
    """In a resolver, text is the name of another parameter."""
    return sympy.Symbol(value) if isinstance(value, str) else value
