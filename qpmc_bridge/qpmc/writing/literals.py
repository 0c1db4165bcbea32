"""Numbers and matrices, in the few spellings that QPMC's type checker lets through.

It cannot add a real to a complex number or negate a complex one, so a + bi is written b*i - a*i*i. It crashes
on `kron` of a real matrix and on arithmetic between matrices of two types, so one entry is made complex.
"""

import functools
import math
from fractions import Fraction
from typing import Literal

import numpy as np

from qpmc_bridge.circuit.gates import Matrix

_NOISE = (
    5e-16  # the most that an entry moves when it is written as a root: a few roundings of a number near 1
)
_DENOMINATOR = 3 * 2**10  # the squares of the usual amplitudes are multiples of its inverse


def _root(square: Fraction) -> str:
    top, bottom = (
        str(math.isqrt(n)) if math.isqrt(n) ** 2 == n else f"sqrt({n})" for n in square.as_integer_ratio()
    )
    return top if bottom == "1" else f"{top}/{bottom}"


def decimal(value: float) -> str:
    """Every digit, and always a point: QPMC cannot read 1e-17."""
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


@functools.lru_cache(maxsize=256)
def _magnitude(size: float) -> str:
    """A number that is not negative, as a root of a small fraction where it is one."""
    scaled = round(size * size * _DENOMINATOR)
    if -_NOISE < (scaled / _DENOMINATOR) ** 0.5 - size < _NOISE:
        return _root(Fraction(scaled, _DENOMINATOR)) if scaled else "0"
    return decimal(size)


def number(value: complex, as_complex: bool = False) -> str:
    a, b = value.real, value.imag
    real, imaginary = _magnitude(abs(a)), _magnitude(abs(b))
    if imaginary != "0":
        text = _times_i(imaginary, b < 0)
        return text if real == "0" else f"{text} {'-' if a > 0 else '+'} {real}*i*i"
    if as_complex:
        return f"{_times_i(real, a > 0)}*i"
    return f"-{real}" if a < 0 and real != "0" else real


def _times_i(size: str, negative: bool) -> str:
    return f"-{size}*i" if negative else "i" if size == "1" else f"{size}*i"


def matrix(value: Matrix, use: Literal["alone", "kron", "arithmetic"]) -> str:
    """A literal of a type that is safe for this use: kron takes int or complex, and arithmetic only complex."""
    if value.size > 64:
        distinct, index = np.unique(value, return_inverse=True)
        spelt = np.array([number(entry) for entry in distinct.tolist()], object)
        rows = spelt[index.reshape(value.shape)].tolist()
    else:
        rows = [[number(entry) if entry else "0" for entry in row] for row in value.tolist()]
    text = "; ".join(map(", ".join, rows))
    is_real = "i" not in text
    is_double = is_real and ("." in text or "/" in text or "sqrt" in text)
    if (use == "arithmetic" and is_real) or (use == "kron" and is_double):
        rows[-1][-1] = number(complex(value[-1, -1]), as_complex=True)
        text = "; ".join(map(", ".join, rows))
    return f"[{text}]"


def kron(parts: list[str]) -> str:
    """QPMC's kron takes two operands. Halving keeps the nesting shallow."""
    if len(parts) < 3:
        return parts[0] if len(parts) == 1 else f"kron({parts[0]}, {parts[1]})"
    return f"kron({kron(parts[: len(parts) // 2])}, {kron(parts[len(parts) // 2 :])})"
