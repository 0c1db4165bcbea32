"""The values that the user binds to `input` declarations."""

import re
from collections.abc import Iterable

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.angles import Angle
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends import parameters
from qpmc_bridge.frontends.parameters import Parameters
from qpmc_bridge.frontends.qasm.classical.values import (
    ARRAY,
    BIT,
    DURATION,
    FLOAT,
    INTEGER,
    REALS,
    Type,
    Value,
)
from qpmc_bridge.frontends.qasm.run_time import cases


def value(name: str, given: Parameters, element: Type, shape: tuple[int, ...], place: Place) -> Value:
    if name not in given:
        raise parameters.unbound(name, place)
    if isinstance(given, parameters.FreeValues) and parameters.is_free(given, name):
        is_drawn = element.kind == "duration" and isinstance(given, parameters.RandomValues)
        if element.kind not in ("float", "angle") and not is_drawn:
            raise given.not_real(name, place)
        supplied = given.of_shape(name, shape, place)
    else:
        supplied = given[name]
    if element == BIT and shape:
        is_string = isinstance(supplied, str) and re.fullmatch(f"[01]{{{shape[0]}}}", supplied)
        return _scalar(name, int(supplied, 2) if is_string else supplied, Type("bits", shape[0]), place)
    values = [_scalar(name, item, element, place) for item in (_flat(supplied) if shape else [supplied])]
    for size in reversed(shape):
        values = [Value(ARRAY, tuple(values[at : at + size])) for at in range(0, len(values), size or 1)]
    if len(values) != 1:
        raise BridgeError(f"parameter '{name}' needs {' by '.join(map(str, shape))} values", place)
    return values[0]


def _flat(supplied: object) -> list[object]:
    if isinstance(supplied, str):
        return list(re.sub(r"[{}\[\]]", "", supplied).split(","))
    return (
        [leaf for item in supplied for leaf in _flat(item)] if isinstance(supplied, Iterable) else [supplied]
    )


def _scalar(name: str, supplied: object, element: Type, place: Place) -> Value:
    if isinstance(supplied, Angle):
        return Value(FLOAT, supplied)
    number = parameters.number(name, supplied, place)
    if element.kind in (*REALS, "angle"):
        return Value(DURATION if element == DURATION else FLOAT, cases.defined(float, number))
    low, high = integers.bounds(element.width, element.kind == "int")
    if number != int(number) or not low <= number <= high:
        raise BridgeError(f"parameter '{name}' must be a whole number that fits {element}", place)
    return Value(INTEGER, ex.const(int(number)))
