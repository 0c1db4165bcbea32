"""Every interval holds the true value, which is found here with 90 digits."""

import random

import mpmath
import numpy as np
import pytest

from qpmc_bridge import LimitError, check
from tests.support import qasm

mpmath.mp.dps = 90
_I = mpmath.mpc(0, 1)


def gate(name, angle):
    if angle is None:
        root = 1 / mpmath.sqrt(2)
        return {
            "h": [[root, root], [root, -root]],
            "x": [[0, 1], [1, 0]],
            "t": [[1, 0], [0, root + root * _I]],
        }[name]
    cos, sin = mpmath.cos(mpmath.mpf(angle) / 2), mpmath.sin(mpmath.mpf(angle) / 2)
    return {
        "rx": [[cos, -_I * sin], [-_I * sin, cos]],
        "ry": [[cos, -sin], [sin, cos]],
        "rz": [[cos - _I * sin, 0], [0, cos + _I * sin]],
    }[name]


def on_both(name, angle, where):
    """On the data and the coin, in that order."""
    matrix, one = np.array(gate(name, angle), object), np.eye(2, dtype=int)
    if where == "data, coin":
        return np.kron(np.diag([1, 0]), one) + np.kron(np.diag([0, 1]), matrix)
    return np.kron(matrix, one) if where == "data" else np.kron(one, matrix)


def random_loop(seed, exit_rate):
    """A body that stirs the data, and tilts the coin a little: plainly, or behind gates that cancel."""
    rng = random.Random(seed)
    tilt = 2 * exit_rate**0.5
    stirs = [("h", None), ("x", None), ("t", None), *((f"r{axis}", rng.uniform(0, 3)) for axis in "xyz")]
    body = [(*rng.choice(stirs), "data") for _ in range(rng.choice([0, 1, 2, 4, 12]))]
    if rng.random() < 0.4:  # undone, so that the rounding of all rounds adds up and does not average out
        for name, angle, _ in reversed(list(body)):
            body += [(name, angle and -angle, "data")] * (7 if name == "t" else 1)
    angle = rng.uniform(0.1, 0.9)
    body += rng.choice(
        [
            [("ry", tilt, "coin")],
            [("ry", tilt, "coin")],
            [("h", None, "coin"), ("rz", tilt, "coin"), ("h", None, "coin")],
            [("ry", angle + tilt, "coin"), ("ry", -angle, "coin")],
            [("ry", tilt, "coin"), ("rx", 2 * tilt, "data, coin")],
        ]
    )
    return body


def text_of(body):
    lines = [
        f"{'ctrl @ ' if ',' in where else ''}{name}{'' if angle is None else f'({angle!r})'} {where};"
        for name, angle, where in body
    ]
    loop = f"while (!c) {{ {' '.join(lines)} c = measure coin; }}"
    return qasm(f"qubit data; qubit coin; bit c; bit d; ry(1) data; {loop} rx(1) data; d = measure data;")


def true_probability(body):
    """Of ending with d = 1."""
    unitary = np.eye(4, dtype=int)
    for step in body:
        unitary = on_both(*step) @ unitary
    stay, leave = unitary[::2, ::2], np.array(gate("rx", 1), object) @ unitary[1::2, ::2]
    start = np.array(gate("ry", 1), object)[:, 0]
    system = mpmath.eye(4) - mpmath.matrix(np.kron(stay, np.conj(stay)).tolist())
    visits = np.array(mpmath.lu_solve(system, np.kron(start, np.conj(start)).tolist()).tolist()).reshape(2, 2)
    return float((leave @ visits @ np.conj(leave).T)[1, 1].real)


def interval_of(body):
    try:
        return check(text_of(body), "P=? [F done & d]").interval, True
    except LimitError as refusal:
        return refusal.interval, False


@pytest.mark.parametrize("exponent", [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 23, 26, 28, 30])
def test_the_interval_of_a_slow_loop_holds_the_true_value(exponent):
    for seed in range(10 * exponent, 10 * exponent + 8):
        body = random_loop(seed, 10.0**-exponent)
        (low, high), is_answered = interval_of(body)
        assert low <= true_probability(body) <= high, seed
        assert is_answered or exponent > 6 or len(body) > 30, seed
