"""Amazon Braket's gates, which its programs call with no include, and its noise channels."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.frontends.qasm.dialects.tables import Library, Step, alias, aliases, sequence, with_angles


def _negated(angle: float) -> tuple[float]:
    return (-angle,)


GATES: Library = {
    **aliases("x y z h s t rx ry rz cy cz swap cswap iswap ecr"),
    "i": alias("id"),
    "si": alias("sdg"),
    "ti": alias("tdg"),
    "v": alias("sx"),
    "vi": alias("sxdg"),
    "cv": alias("csx"),
    "cnot": alias("cx"),
    "ccnot": alias("ccx"),
    "phaseshift": alias("p"),
    "cphaseshift": alias("cp"),
    "cphaseshift00": sequence(
        1,
        2,
        Step("gphase", positions=()),
        Step("p", angles=_negated, positions=(0,)),
        Step("p", angles=_negated, positions=(1,)),
        Step("p", controls=1),
    ),
    "cphaseshift01": sequence(1, 2, Step("p", positions=(1,)), Step("p", controls=1, angles=_negated)),
    "cphaseshift10": sequence(1, 2, Step("p", positions=(0,)), Step("p", controls=1, angles=_negated)),
    "xx": alias("rxx"),
    "yy": alias("ryy"),
    "zz": alias("rzz"),
    "xy": sequence(
        1,
        2,
        Step("rxx", angles=lambda theta: (theta * -0.5,)),
        Step("ryy", angles=lambda theta: (theta * -0.5,)),
    ),
    "pswap": sequence(
        1,
        2,
        Step("gphase", angles=lambda theta: (theta * 0.5,), positions=()),
        Step("rzz"),
        Step("swap", angles=lambda theta: ()),
    ),
    "prx": alias("r"),
    "gpi": with_angles(1, "u", lambda phi: (math.pi, phi, math.pi - phi)),
    "gpi2": with_angles(1, "r", lambda phi: (math.pi / 2, phi)),
    "ms": sequence(
        3,
        2,
        Step("rz", angles=lambda first, second, theta: (-first,), positions=(0,)),
        Step("rz", angles=lambda first, second, theta: (-second,), positions=(1,)),
        Step("rxx", angles=lambda first, second, theta: (theta,)),
        Step("rz", angles=lambda first, second, theta: (first,), positions=(0,)),
        Step("rz", angles=lambda first, second, theta: (second,), positions=(1,)),
    )._replace(default=math.pi / 2),
}

U = alias("u")  # without the phase that OpenQASM 3 gives it, which a control makes visible


class Noise(NamedTuple):
    """`kraus` makes the operators from this many probabilities."""

    parameters: int
    kraus: Callable[..., list[Matrix]]


def _pauli(word: str) -> Matrix:
    factors = [gates.standard("id" if letter == "i" else letter).matrix for letter in word]
    return functools.reduce(lambda left, right: np.kron(left, right).astype(complex), factors)


def _pauli_mixture(chances: dict[str, float]) -> list[Matrix]:
    """Each of these errors with its probability, and otherwise none."""
    no_error = "i" * len(next(iter(chances)))
    rest = max(1 - math.fsum(chances.values()), 0)  # a sum above 1 is refused for not preserving the trace
    return [math.sqrt(chance) * _pauli(word) for word, chance in {no_error: rest, **chances}.items()]


def _any_error(letters: str, qubits: int) -> Noise:
    """One probability, shared equally by all the errors that these Paulis make."""
    errors = ["".join(word) for word in itertools.product("i" + letters, repeat=qubits)][1:]
    return Noise(1, lambda chance: _pauli_mixture(dict.fromkeys(errors, chance / len(errors))))


def _amplitude_damping(gamma: float, towards_zero: float = 1) -> list[Matrix]:
    stay, leave = math.sqrt(1 - gamma), math.sqrt(gamma)
    down = np.array([[[1, 0], [0, stay]], [[0, leave], [0, 0]]], complex)
    up = np.array([[[stay, 0], [0, 1]], [[0, 0], [leave, 0]]], complex)
    return [*(math.sqrt(towards_zero) * down), *(math.sqrt(1 - towards_zero) * up)]


def _phase_damping(gamma: float) -> list[Matrix]:
    return list(np.array([[[1, 0], [0, math.sqrt(1 - gamma)]], [[0, 0], [0, math.sqrt(gamma)]]], complex))


NOISE = {
    "bit_flip": _any_error("x", 1),
    "phase_flip": _any_error("z", 1),
    "depolarizing": _any_error("xyz", 1),
    "two_qubit_dephasing": _any_error("z", 2),
    "two_qubit_depolarizing": _any_error("xyz", 2),
    "pauli_channel": Noise(3, lambda x, y, z: _pauli_mixture({"x": x, "y": y, "z": z})),
    "amplitude_damping": Noise(1, _amplitude_damping),
    "generalized_amplitude_damping": Noise(2, _amplitude_damping),
    "phase_damping": Noise(1, _phase_damping),
}
