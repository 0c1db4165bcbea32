"""What feed-forward costs in OpenQASM: an `if` after each measurement, beside the same gates without."""

import random
from collections.abc import Iterator

from benchmarks import contenders
from benchmarks.measuring import measure

ROUNDS = 20_000
WIDTH = 100


def measured_rounds(rounds: int, version: int, *, conditional: bool) -> str:
    """Each round is a Hadamard, a measurement, and an X on another qubit that may depend on the result."""
    rng = random.Random(0)
    if version == 3:
        lines = ['OPENQASM 3.0;\ninclude "stdgates.inc";', f"qubit[{WIDTH}] q;", f"bit[{WIDTH}] c;"]
        measurement, feed_forward = "c[{0}] = measure q[{0}];", "if (c[{0}]) {{\n  x q[{1}];\n}}"
    else:
        lines = ['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{WIDTH}];"]
        lines += [f"creg c{at}[1];" for at in range(WIDTH)]
        measurement, feed_forward = "measure q[{0}] -> c{0}[0];", "if (c{0} == 1) x q[{1}];"
    one_round = "\n".join(["h q[{0}];", measurement, feed_forward if conditional else "x q[{1}];"])
    lines += [one_round.format(*rng.sample(range(WIDTH), 2)) for _ in range(rounds)]
    return "\n".join(lines)


def feed_forward() -> Iterator[tuple[str, str, bool]]:
    for version in (2, 3):
        warm_up = measured_rounds(3, version, conditional=True)
        plain, branching = (
            measure(
                contenders.translation, measured_rounds(ROUNDS, version, conditional=conditional), warm_up
            )
            for conditional in (False, True)
        )
        # Both models have a superoperator for each gate, and two for each measurement.
        if not plain.answer[0] == branching.answer[0] == 4 * ROUNDS:
            raise SystemExit("the answers disagree: the number of operations")
        ratio = branching.seconds / plain.seconds
        yield (
            f"OpenQASM {version}, an `if` after each of {ROUNDS:,} measurements",
            f"{branching.seconds:.3g} s; without {plain.seconds:.3g} s; ratio {ratio:.2g}",
            ratio <= 2,
        )
