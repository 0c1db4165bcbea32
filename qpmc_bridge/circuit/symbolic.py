"""Gates whose angles depend on free parameters, as products of symbolic rotations and ordinary gates.

Each function gives its gates in the order in which they act. One whose matrix is 1 by 1 is a phase, and the
others act on all the targets.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.angles import Angle, Real, counts_turns
from qpmc_bridge.circuit.gates import Gate, Matrix, Symbolic
from qpmc_bridge.errors import BridgeError

_WIDEST_EXPANDED = 3  # qubits, of a generator whose Pauli terms are looked at
_ROUNDING = 1e-15


def _pauli(word: Sequence[str]) -> Matrix:
    factors = [gates.standard("id" if letter == "i" else letter).matrix for letter in word]
    return functools.reduce(lambda left, right: np.kron(left, right).astype(complex), factors)


# Each of these gates of the table is exp(-i angle generator / 2).
GENERATORS: dict[str, Matrix] = {
    "gphase": np.array([[-2]], complex),
    "p": np.array([[0, 0], [0, -2]], complex),
    **{f"r{word}": _pauli(word) for word in ("x", "y", "z", "xx", "yy", "zz", "zx")},
}


def rotations(name: str, angles: Sequence[Real]) -> list[tuple[str, Real]]:
    """A gate of the table that has angles, as gates of `GENERATORS`."""
    if name in GENERATORS:
        return [(name, angles[0])]
    if name == "r":
        theta, phi = angles
        return [("rz", -phi), ("rx", theta), ("rz", phi)]
    theta, phi, lam, *gamma = angles
    return list(zip(("p", "ry", "p", "gphase"), (lam, theta, phi, *gamma), strict=False))


def standard(name: str, angles: Sequence[Real]) -> list[Gate]:
    """A gate of the table."""
    found = []
    for factor, angle in rotations(name, angles):
        constant, terms = _parts(angle)
        if constant:
            found.append(gates.standard(factor, constant))
        # Whole turns do nothing to a phase gate, and give a Pauli rotation at most a sign.
        turns = {key: weight for key, weight in terms.items() if counts_turns(key) and not weight % math.tau}
        if rest := {key: weight for key, weight in terms.items() if key not in turns}:
            found.append(rotation(factor, GENERATORS[factor], rest))
        signs = {key: math.pi for key, weight in turns.items() if weight % (2 * math.tau)}
        if signs and factor not in ("p", "gphase"):
            found.append(rotation("gphase", GENERATORS["gphase"], signs))
    return found


def evolution(name: str, generator: Matrix, angle: Real) -> list[Gate]:
    """exp(-i angle generator / 2), for any Hermitian generator."""
    constant, terms = _parts(angle)
    values, basis = np.linalg.eigh(generator)
    found = [Gate(name, (basis * np.exp(-0.5j * constant * values)) @ basis.conj().T)] if constant else []
    if not terms:
        return found
    if _has_commuting_terms(generator):
        return [*found, rotation(name, generator, terms)]
    diagonal = rotation(name, np.diag(values).astype(complex), terms)
    return [*found, Gate(f"{name}_basis_inv", basis.conj().T.copy()), diagonal, Gate(f"{name}_basis", basis)]


def rotation(name: str, generator: Matrix, terms: Mapping[str, float]) -> Gate:
    """The generator's Pauli terms must commute."""
    reached = (generator != 0) | np.eye(len(generator), dtype=bool)
    for _ in range(len(generator).bit_length() - 2):  # the entries that some power of the generator has
        reached = reached @ reached
    return Gate(name, np.where(reached, complex(math.nan, math.nan), 0j), (), Symbolic(generator, terms))


def _parts(angle: Real) -> tuple[float, Mapping[str, float]]:
    constant, terms = (angle.constant, angle.terms) if isinstance(angle, Angle) else (angle, {})
    if not all(map(math.isfinite, (constant, *terms.values()))):
        raise BridgeError("an angle must be a finite number")
    return constant, terms


def _has_commuting_terms(generator: Matrix) -> bool:
    width = len(generator).bit_length() - 1
    if np.count_nonzero(generator) == np.count_nonzero(np.diag(generator)):
        return True
    if width > _WIDEST_EXPANDED:
        return False
    least = _ROUNDING * len(generator) * np.abs(generator).max()
    terms = [pauli for pauli in _paulis(width) if abs(np.vdot(pauli, generator)) > least]
    return all(np.array_equal(a @ b, b @ a) for a, b in itertools.combinations(terms, 2))


@functools.cache
def _paulis(width: int) -> list[Matrix]:
    return [_pauli(word) for word in itertools.product("ixyz", repeat=width)]
