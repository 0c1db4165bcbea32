"""The matrices of Stim's gates and of its noise. Equal ones are one object, so the checker studies each once."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import stim

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.gates import Gate

# The gates that the gate table has too, with the same phase, and their names there.
IN_TABLE = {
    **{name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")},
    "I": "id",
    "S_DAG": "sdg",
    "SQRT_X": "sx",
    "SQRT_X_DAG": "sxdg",
    "SWAPCX": "dcx",
}

Targets = list[stim.GateTarget]
# Ways to go wrong: the name of each, and its probability. Whatever probability is left over is that of no error.
Errors = tuple[tuple[str, float], ...]

_PAIRS = [first + second for first, second in itertools.product("IXYZ", repeat=2)][1:]
_ERRORS = {
    "I_ERROR": [],
    "II_ERROR": [],
    "X_ERROR": ["X"],
    "Y_ERROR": ["Y"],
    "Z_ERROR": ["Z"],
    "DEPOLARIZE1": list("XYZ"),
    "PAULI_CHANNEL_1": list("XYZ"),
    "DEPOLARIZE2": _PAIRS,
    "PAULI_CHANNEL_2": _PAIRS,
    "HERALDED_ERASE": list("IXYZ"),
    "HERALDED_PAULI_CHANNEL_1": list("IXYZ"),
}
CHANNELS = frozenset(_ERRORS)


class Product(NamedTuple):
    """`sign` times a Pauli gate X, Y or Z on each of some qubits."""

    sign: complex
    letters: dict[int, str]


def product(targets: Targets, basis: str = "") -> Product:
    """Of targets such as `!X3`, or of plain qubits in one basis. A qubit may come more than once."""
    sign, factors = 1 + 0j, dict[int, stim.PauliString]()
    for target in targets:
        factor = stim.PauliString(basis or target.pauli_type)
        factors[target.value] = factors[target.value] * factor if target.value in factors else factor
        sign *= -1 if target.is_inverted_result_target else 1
    letters = {qubit: "IXYZ"[factor[0]] for qubit, factor in factors.items() if factor[0]}
    return Product(math.prod([factor.sign for factor in factors.values()], start=sign), letters)


@functools.cache
def unitary(name: str) -> Gate:
    """Stim gives single precision. But the square of each real or imaginary part is a number of eighths."""
    rough = np.array(stim.gate_data(name).unitary_matrix, complex)
    real, imaginary = (np.sign(x) * np.sqrt(np.round(8 * x * x) / 8) for x in (rough.real, rough.imag))
    order = [0, 2, 1, 3] if len(rough) == 4 else [0, 1]  # Stim's first target is the least significant
    return Gate(name, (real + 1j * imaginary)[np.ix_(order, order)])


@functools.lru_cache(maxsize=2**12)
def channel(name: str, arguments: tuple[float, ...], width: int) -> tuple[Gate, ...]:
    """The Kraus operators of one of `CHANNELS`. A single probability is shared evenly among its errors."""
    paulis = _ERRORS[name]
    shares = arguments if len(arguments) == len(paulis) else [arguments[0] / len(paulis) for _ in paulis]
    return mixture(tuple(zip(paulis, shares, strict=False)), width)


@functools.lru_cache(maxsize=2**12)
def mixture(errors: Errors, width: int) -> tuple[Gate, ...]:
    """The identity, and then each error that can happen. On no qubits it is a classical random choice."""
    possible = [(name, p) for name, p in errors if p]
    rest = max(0.0, math.fsum([1, *(-p for _, p in possible)]))
    total = max(1.0, math.fsum(p for _, p in possible))  # Stim lets a sum pass 1 by rounding
    found = []
    for name, p in [("I" * width or "kept", rest), *possible]:
        factors = (gates.standard(IN_TABLE[letter]).matrix for letter in name[:width])
        matrix = functools.reduce(np.kron, factors, np.ones((1, 1), complex))
        found.append(Gate(name, matrix * complex(math.sqrt(p / total)), (p / total,)))
    return tuple(found)
