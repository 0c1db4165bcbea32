"""The user's values for a circuit's parameters and input variables."""

import cmath
import re
from collections.abc import Iterable, Mapping
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression, ParameterVectorElement, QuantumCircuit
from qiskit.circuit.classical import expr, types

from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.parameters import (
    Parameters,
    Symbols,
    number,
    real,
    rebound,
    require_bound,
    require_known,
    unbound,
)
from qpmc_bridge.frontends.qiskit import symbols


def bind(
    parameters: list[Parameter], inputs: list[expr.Var], given: Parameters, place: Place
) -> tuple[dict[Parameter, Real], dict[expr.Var, float]]:
    """A parameter with no value is refused only where it is used, since the message then has a place."""
    if given:
        given = rebound(given, _spread_vectors(given, parameters, place))
    require_known(given, [named.name for named in (*parameters, *inputs)], place)
    for var in inputs:
        if var.name not in given and var.type.kind is not types.Duration:
            raise unbound(var.name, place)
        # No gate can take a variable as its angle.
        if var.type.kind in (types.Bool, types.Uint) or (
            var.type.kind is types.Float and isinstance(given, Symbols)
        ):
            require_bound(given, var.name, place)
    return (
        {p: real(p.name, given[p.name], place) for p in parameters if p.name in given},
        {v: number(v.name, given[v.name], place) for v in inputs if v.type.kind is not types.Duration},
    )


def _spread_vectors(given: Parameters, parameters: list[Parameter], place: Place) -> Parameters:
    """A ParameterVector's own name takes all of its values at once."""
    vectors = {p.vector.name: p.vector for p in parameters if isinstance(p, ParameterVectorElement)}
    used = {parameter.name for parameter in parameters}
    spread = dict(given)
    for name in [name for name in given if name in vectors and name not in used]:
        whole, vector = spread.pop(name), vectors[name]
        parts = whole.split(",") if isinstance(whole, str) else whole
        values = list(parts) if isinstance(parts, Iterable) else [parts]
        if len(values) != len(vector):
            raise BridgeError(f"parameter '{name}' needs {len(vector)} values, not {len(values)}", place)
        for element, value in zip(vector, values, strict=True):
            if element.name in used:
                spread.setdefault(element.name, value)
    return spread


def exported_names(names: list[str]) -> list[str]:
    """What Qiskit's OpenQASM 3 calls the parameters of a circuit, as `_w_0_` for `w[0]`."""
    from qiskit import qasm3  # slow to import

    circuit = QuantumCircuit(1)
    for name in names:
        circuit.rz(Parameter(name), 0)
    return re.findall(r"^rz\((\w+)\)", qasm3.dumps(circuit), re.MULTILINE)


def known(value: Any, angles: Mapping[Parameter, Real], use: str, place: Place) -> float:
    """As `angle`, for a use that needs a number."""
    if isinstance(found := angle(value, angles, place), Angle):
        raise not_symbolic(use, place)
    return found


def angle(value: Any, angles: Mapping[Parameter, Real], place: Place) -> Real:
    """A gate's argument as a finite real number, or as a sum of unknowns."""
    if isinstance(value, Parameter) and value in angles:
        return found if isinstance(found := angles[value], Angle) else float(found)
    if isinstance(value, ParameterExpression):
        if missing := [parameter.name for parameter in value.parameters if parameter not in angles]:
            raise unbound(min(missing), place)
        values = {parameter: angles[parameter] for parameter in value.parameters}
        if Angle in map(type, values.values()):
            return symbols.angle(value, values, place)
        try:
            value = value.bind(values).numeric()
        except (ArithmeticError, RuntimeError):
            raise BridgeError("an angle has no value for these parameters; choose others", place) from None
    result = complex(value)
    if not cmath.isfinite(result) or abs(result.imag) > TOLERANCE:
        raise BridgeError(f"an angle must be a finite real number, not {value}", place)
    return result.real
