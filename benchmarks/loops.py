"""Small programs with long loops. Their peer is a bare numpy loop, which shows how fast the machine is."""

from collections.abc import Iterator

import numpy as np

import qpmc_bridge
from benchmarks.contenders import Work
from benchmarks.measuring import Row, agree, measure, versus

_HEAD = 'include "stdgates.inc"; qubit q; bit c; '

# Each program, the formula, and its value. None is a refusal.
_CASES = {
    "A million rounds of `rx`": (
        "for int i in [1:1000000] { rx(0.001) q; } c = measure q;",
        "F c",
        np.sin(500) ** 2,
    ),
    "A loop that ends at round 2,000": (
        "uint n; while (!c) { n += 1; if (n == 2000) x q; c = measure q; }",
        "F c",
        1,
    ),
    "An endless counter, refused": ("int n; while (n >= 0) { n += 1; h q; }", "F done", None),
    "5,000 measured rounds": (
        "for int i in [1:5000] { rx(0.02) q; c = measure q; }",
        "F done & c",
        (1 - np.cos(0.02) ** 5000) / 2,
    ),
}


def asking(program: str, path: str) -> Work:
    qpmc_bridge.check(_HEAD + "while (!c) { h q; c = measure q; }", "P=? [F done]")  # imports

    def work() -> float | None:
        try:
            return qpmc_bridge.check(_HEAD + program, f"P=? [{path}]").value
        except qpmc_bridge.LimitError:
            return None

    return work


def multiplying(count: int) -> Work:
    return lambda: [np.eye(2) @ np.ones(2) for _ in range(count)][-1]


def loops() -> Iterator[Row]:
    peer = measure(multiplying, 100_000)
    for name, (program, path, wanted) in _CASES.items():
        ours = measure(asking, program, path)
        agree(ours.answer is None if wanted is None else abs(ours.answer - wanted) < 1e-9, name)
        yield name, versus(ours, peer, "100,000 small products in numpy"), ours.seconds <= 2
