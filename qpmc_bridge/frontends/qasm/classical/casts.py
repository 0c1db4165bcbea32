"""The casts between classical types."""

import math
import struct
from fractions import Fraction
from typing import Any

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.angles import Angle, Real, applied, not_symbolic
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.frontends.qasm.classical import free_angles, wrapping
from qpmc_bridge.frontends.qasm.classical.values import BOOL, FLOAT, INTEGER, VOID, Type, Value
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue, UndefinedError
from qpmc_bridge.frontends.qasm.run_time.flow import Flow

_FORMATS = {16: "e", 32: "f"}


def full_turn(real: Type) -> float:
    """2 pi as a number of this type holds it, which is what it is measured against as an angle."""
    return float(rounded(math.tau, real))


def rounded(real: Any, target: Type, must_fit: bool = False) -> Any:
    """The number, which may be a RunTimeValue, in the precision of the type.

    As C allows, a step of a calculation may pass the type's range. A value that is stored must fit.
    """
    if target.kind == "float" and target.width in _FORMATS:
        return cases.combine(_packed, real, _FORMATS[target.width], must_fit)
    return real


class Casts:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    def integer(self, value: Value) -> Expr:
        if value.type.kind not in ("int", "uint", "bits", "bit", "bool"):
            raise self.flow.error(
                f"an integer is needed here, not {value.type}; cast it or use another value"
            )
        number: Expr = value.data
        return number

    def number(self, value: Value) -> Any:
        """The value as a float or complex number, which may be a RunTimeValue."""
        if value.type.kind in ("float", "complex") or type(value.data) is Angle:
            return value.data
        if value.warning:
            self.flow.warn(value.warning)
        whole = value.data if value.type.kind == "angle" else self.integer(self._scalar(value, FLOAT))
        real = cases.defined(float, whole.low) if whole.op == "const" else self.run_time_value(whole) * 1.0
        return real * math.ldexp(math.tau, -value.type.width) if value.type.kind == "angle" else real

    def real(self, value: Value) -> Any:
        if value.type.kind == "complex":
            raise self.flow.error("a real number is needed here; take real() or imag() of the complex one")
        return self.number(value)

    def run_time_value(self, whole: Expr) -> RunTimeValue:
        return RunTimeValue.of(whole, self.flow.ranges.values(whole))

    def tabulate(self, whole: Any) -> Expr:
        """An integer that may be a RunTimeValue, as an expression."""
        return cases.expression(self.flow.cases(whole), int)

    def truth(self, value: Value) -> Expr:
        wrapping.warn(self.flow, value)
        if type(value.data) is Angle:
            raise not_symbolic("a condition")
        if value.type.kind == "float":
            return self.tabulate(cases.combine(bool, value.data))
        return ex.truth(value.data if value.type.kind == "angle" else self.integer(self._scalar(value, BOOL)))

    def cast(self, value: Value, target: Type, explicit: bool = False) -> Value:
        if value.type == target and target.kind not in ("float", "int"):  # these two may be too precise
            return Value(target, value.data)
        if target.kind == "duration":
            raise self.flow.error(f"{value.type} cannot become a duration; give it a unit, as in 10ns")
        self._scalar(value, target)
        if explicit and (
            target.kind == "float" or (target.kind == "uint" and target.width > value.qiskit_width)
        ):
            wrapping.warn(self.flow, wrapping.at_least_width(value) if target.kind == "uint" else value)
        if value.type.kind == "bits" and not explicit and target.kind != "bool":
            fits = value.type.width == target.width or (
                target.kind != "bits" and value.type.width < target.width
            )
            if not fits:
                raise self.flow.error(
                    f"{value.type} does not fit {target}; make the sizes equal, or take a slice"
                )
        return Value(target, self._converted(value, target))

    def _scalar(self, value: Value, target: Type) -> Value:
        if value.type == VOID:
            raise self.flow.error("the subroutine returns no value; give it a result type with '->'")
        if value.type.kind in ("array", "duration"):
            raise self.flow.error(f"a value of type {value.type} cannot be used as {target}")
        return value

    def _converted(self, value: Value, target: Type) -> Any:
        if type(value.data) is Angle and target.kind != "float":
            return free_angles.cast(value, target, full_turn(value.type))
        match target.kind, value.type.kind:
            case "bit" | "bool", _:
                return self.truth(value)
            case "complex", _:
                return cases.combine(complex, self.number(value))
            case "float", _:
                return rounded(self.real(value), target, must_fit=True)
            case "angle", "angle":
                grown = target.width - value.type.width
                return (
                    ex.multiply(value.data, 1 << grown) if grown > 0 else ex.divide(value.data, 1 << -grown)
                )
            case ("angle", "bits") | ("bits", "angle"):
                if value.type.width != target.width:
                    raise self.flow.error(f"{value.type} cannot be cast to {target}; make the sizes equal")
                return value.data
            case "angle", _ if value.is_angle_ratio:  # as in `a /= b`, the bits are kept
                return self._converted(Value(Type("angle", value.type.width), value.data), target)
            case "angle", _:
                steps = self._units(self.real(value), full_turn(value.type), target)
                return integers.wrap(steps, target.width, False)
            case "int" | "uint", "angle":
                size = value.type.width
                raise self.flow.error(
                    f"an angle cannot be cast to {target}; write uint[{size}](bit[{size}](a))"
                )
            case "int" | "uint", "float":
                value = Value(INTEGER, self.tabulate(cases.combine(math.trunc, value.data)))
        return integers.wrap(self.integer(value), target.width, target.kind == "int")

    def _units(self, real: Any, turn: float, angle: Type) -> Expr:
        """The nearest whole number of the angle's steps."""

        def steps(radians: float) -> Fraction:
            return Fraction(float(radians) / turn) * (1 << angle.width)

        if isinstance(real, RunTimeValue) and real.affine:
            offset, weights = cases.defined(steps, real.affine.offset), real.affine.weights
            scales = {key: cases.defined(steps, weight) for key, weight in weights.items()}
            if offset.denominator != 2 and all(scale.denominator == 1 for scale in scales.values()):
                return ex.add(*(ex.multiply(int(scale), key) for key, scale in scales.items()), round(offset))
        return self.tabulate(cases.combine(lambda radians: round(steps(radians)), real))


def _packed(real: Real, code: str, must_fit: bool) -> Real:
    if isinstance(real, Angle):
        return applied(f"float{8 * struct.calcsize(code)}", real)
    try:
        return float(struct.unpack("<" + code, struct.pack("<" + code, real))[0])
    except OverflowError:
        if must_fit:
            raise UndefinedError("a number is too large for its float type") from None
        return real
