"""What the qubits, keys and symbols of a subcircuit stand for in the whole circuit.

Cirq rewrites a subcircuit to find this out. Looking names up instead costs nothing for each repetition, and
keeps the index and the mask of a condition, which Cirq's rewriting loses.
"""

import cmath
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cirq
import sympy

from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.errors import BridgeError, Place, located
from qpmc_bridge.frontends import parameters
from qpmc_bridge.frontends.cirq import formulas
from qpmc_bridge.frontends.parameters import Parameters

_Lookup = Callable[[str, Place], Any]


class Bindings:
    """The user's values of parameters, which may be given in terms of each other."""

    def __init__(self, given: Parameters) -> None:
        self._given = given
        self._names = set(given)
        self.keeps_symbols = isinstance(given, parameters.Symbols)
        self._values: dict[str, Any] = {}  # None while it is being worked out

    def value(self, name: str, place: Place) -> Any:
        if name not in self._given:
            raise parameters.unbound(name, place)
        if name not in self._values:
            self._values[name] = None
            value = self._definition(name)
            if isinstance(value, sympy.Basic):
                value = _resolved(value, self.value, place)
            if isinstance(value, complex) and not value.imag:
                value = value.real
            if not (isinstance(value, complex) and cmath.isfinite(value)):  # a coefficient can be complex
                value = parameters.real(name, value, place)
            self._values[name] = value
        if self._values[name] is None:
            raise BridgeError(f"parameter '{name}' is given in terms of itself; give it a number", place)
        return self._values[name]

    def require_whole(self, count: Any, name: str, place: Place) -> None:
        """A number of repetitions may not be left free."""
        if (
            isinstance(self._given, parameters.FreeValues)
            and self._given.free
            and (isinstance(count, Angle) or count % 1)
        ):
            raise self._given.not_real(name, place)

    def require_known(self, circuit: cirq.AbstractCircuit, place: Place) -> None:
        if not self._names <= self._values.keys():  # otherwise all were used, and Cirq need not search
            mentioned = cirq.parameter_names([circuit, *map(self._definition, self._given)])
            parameters.require_known(self._given, {*mentioned, *self._values}, place)

    def _definition(self, name: str) -> Any:
        value = self._given[name]
        return sympy.Symbol(value) if isinstance(value, str) and value in self._names else value


@dataclass
class Scope:
    """One round of a subcircuit, or the whole circuit."""

    bindings: Bindings
    outer: "Scope | None" = None
    path: tuple[str, ...] = ()
    key_map: Mapping[str, str] = field(default_factory=dict)
    symbol_map: Mapping[str, Any] = field(default_factory=dict)
    measured: set[cirq.MeasurementKey] = field(default_factory=set)  # so far, by their full names

    def enter(self, call: cirq.CircuitOperation, repetition_id: str | None) -> "Scope":
        path = (*self.path, *call.parent_path, *([repetition_id] if repetition_id else []))
        symbols = {str(key): value for key, value in call.param_resolver.param_dict.items()}
        # An operation that Cirq took out of a subcircuit remembers which keys it could see there.
        seen = {key.with_key_path_prefix(*self.path) for key in getattr(call, "_extern_keys", ())}
        return Scope(self.bindings, self, path, call.measurement_key_map, symbols, seen)

    def written_key(self, key: cirq.MeasurementKey) -> cirq.MeasurementKey:
        full: cirq.MeasurementKey = self._renamed(key).with_key_path_prefix(*self.path)
        self.measured.add(full)
        return full

    def read_key(self, key: cirq.MeasurementKey) -> cirq.MeasurementKey:
        """The innermost key of this name that was measured earlier, here or in an enclosing circuit."""
        key = self._renamed(key)
        for length in range(len(self.path), 0, -1):
            full: cirq.MeasurementKey = key.with_key_path_prefix(*self.path[:length])
            if full in self.measured or (self.outer and self.outer._shows(full)):
                return full
        return key

    def _shows(self, key: cirq.MeasurementKey) -> bool:
        """Whether a subcircuit can see the key. The keys of its finished siblings have longer paths."""
        if len(key.path) > len(self.path):
            return False
        return key in self.measured or bool(self.outer and self.outer._shows(key))

    def _renamed(self, key: cirq.MeasurementKey) -> cirq.MeasurementKey:
        if key.name in self.key_map:
            key = key.replace(name=self.key_map[key.name])
        return self.outer._renamed(key) if self.outer else key

    def resolved(self, subject: Any, place: Place) -> Any:
        """An operation or an expression, with numbers for its symbols."""
        return _resolved(subject, self._value, place)

    def is_free(self, operation: cirq.Operation, place: Place) -> bool:
        """Whether it has a symbol that stays one."""
        return self.bindings.keeps_symbols and Angle in map(
            type, _values(operation, self._value, place).values()
        )

    def angle(self, formula: Any, place: Place) -> Real:
        return formulas.real(formula, _values(formula, self._value, place))

    def _value(self, name: str, place: Place) -> Any:
        if self.outer is None:
            return self.bindings.value(name, place)
        value = self.symbol_map.get(name, name)
        return (
            self.outer._value(value, place) if isinstance(value, str) else self.outer.resolved(value, place)
        )


def _values(subject: object, lookup: _Lookup, place: Place) -> dict[Any, Any]:
    return {name: lookup(name, place) for name in sorted(cirq.parameter_names(subject))}


def _resolved(subject: Any, lookup: _Lookup, place: Place) -> Any:
    """A formula that has a free parameter gives an Angle."""
    values = _values(subject, lookup, place)
    if Angle in map(type, values.values()):
        if not isinstance(subject, sympy.Basic):
            raise not_symbolic("an operation that is counted, or that a noise model sees,", place)
        with located(place):
            return formulas.real(subject, values)
    # Given no values, Cirq would leave a constant such as sympy.pi as it is.
    return cirq.resolve_parameters(subject, values or {"": 0})
