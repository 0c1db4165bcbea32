"""Classical types and their values."""

from typing import Any, NamedTuple

DEFAULT_WIDTHS = {"int": 32, "uint": 32, "angle": 64, "float": 64, "complex": 64}
REALS = ("float", "complex", "duration")


class Type(NamedTuple):
    """A scalar `bit` has the kind "bit", and a register "bits". An "int" of width 0 never overflows."""

    kind: str
    width: int = 1

    def __str__(self) -> str:
        name = "bit" if self.kind == "bits" else self.kind
        if self.width and (self.kind in DEFAULT_WIDTHS or self.kind == "bits"):
            return f"{name}[{self.width}]"
        return name


BIT, BOOL, QUBIT, ARRAY, VOID = (Type(kind) for kind in ("bit", "bool", "qubit", "array", "void"))
INTEGER, FLOAT, COMPLEX, DURATION = Type("int", 0), Type("float", 64), Type("complex", 64), Type("duration")


class Value(NamedTuple):
    """`data` is a number or a RunTimeValue for `REALS`, Values for an array, and otherwise an Expr.

    A float that depends on a free parameter is an Angle, and so is such an angle: see `free_angles`.
    Any other angle is its bit pattern. A duration is in seconds: see `durations`.
    `warning` is the warning to give if the value ends up as a real number.
    `qiskit_width` is the width at which Qiskit would have wrapped this int: see `wrapping`.
    `is_angle_ratio` marks the uint that one angle over another gives.
    """

    type: Type
    data: Any
    warning: str = ""
    qiskit_width: int = 0
    is_angle_ratio: bool = False
