"""States written as text: a label such as 01+, or a sum of such kets."""

import functools
import math
import re

import numpy as np

from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError

_H = math.sqrt(0.5)
STATES: dict[str, Matrix] = {
    name: np.array(amplitudes, complex)
    for name, amplitudes in {
        "0": [1, 0],
        "1": [0, 1],
        "+": [_H, _H],
        "-": [_H, -_H],
        "r": [_H, _H * 1j],
        "l": [_H, -_H * 1j],
    }.items()
}
Ket = dict[str, complex]  # the amplitude of each label

_TERM = re.compile(r"([-+]?)(\([^()|]*\)|[\d.]+(?:e[-+]?\d+)?i?|i)?\*?\|([01+\-rl]*)[>⟩]")


def vector(label: str) -> Matrix:
    """The first character is the most significant qubit."""
    return functools.reduce(np.multiply.outer, (STATES[c] for c in label), np.ones(1, complex)).ravel()


def parse(text: str) -> Ket:
    """A label, or a sum such as "0.6|00> - 0.8i|1+>"."""
    squeezed = "".join(text.split())
    if set(squeezed) <= set(STATES):
        return {squeezed: 1}
    ket: Ket = {}
    at = 0
    try:
        while (term := _TERM.match(squeezed, at)) and (term[1] or not at):
            amplitude = complex((term[2] or "1").replace("i", "j")) * (-1 if term[1] == "-" else 1)
            ket[term[3]] = ket.get(term[3], 0) + amplitude
            at = term.end()
    except ValueError:
        pass
    if at < len(squeezed) or len(set(map(len, ket))) != 1 or not np.isfinite(list(ket.values())).all():
        raise BridgeError(
            f"'{text}' is not a state; give one of 0 1 + - r l for each qubit, or a sum like 0.6|00> + 0.8i|11>"
        )
    return ket


def spell(ket: Ket, decimals: int = 6) -> str:
    """In the form that `parse` reads."""
    terms = []
    for label, amplitude in ket.items():
        real, imaginary = (
            f"{part:.{decimals}f}".rstrip("0").rstrip(".") for part in (amplitude.real, amplitude.imag)
        )
        if float(real) and float(imaginary):
            terms.append(f"({real}{'+' * (amplitude.imag > 0)}{imaginary}i)|{label}>")
        elif float(real) or float(imaginary):
            terms.append(f"{imaginary + 'i' if float(imaginary) else '' if real == '1' else real}|{label}>")
    return " + ".join(terms).replace("+ -", "- ")


def ket_of(amplitudes: Matrix) -> Ket:
    width = (len(amplitudes) - 1).bit_length()
    return {f"{at:0{width}b}"[:width]: complex(amplitudes[at]) for at in np.flatnonzero(amplitudes)}


def superposition(ket: Ket) -> Matrix:
    total = np.zeros(1 << len(next(iter(ket))), complex)
    for label, amplitude in ket.items():
        if label.strip("01"):
            total += amplitude * vector(label)
        else:
            total[int(label or "0", 2)] += amplitude
    return total
