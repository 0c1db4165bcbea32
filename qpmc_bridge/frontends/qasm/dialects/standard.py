"""The gates that are built into each version of the language, and its two standard includes."""

import math
from typing import Any

from qpmc_bridge.frontends.qasm.dialects.tables import Library, Step, alias, aliases, sequence, with_angles


def _u3(theta: Any, phi: Any, lam: Any) -> tuple[Any, ...]:
    return theta, phi, lam, (phi + lam) * -0.5


_SHARED: Library = {
    **aliases("id x y z h s sdg t tdg sx p rx ry rz swap cx cy cz ch cp crx cry crz cu ccx cswap"),
    "sxdg": alias("sxdg"),  # not in stdgates.inc, but Cirq's export takes it to be
    "u1": alias("p"),
}

DELAY = with_angles(1, "id", lambda _: ())

QELIB1: Library = {
    **_SHARED,
    **aliases("u cu1 cu3 csx rxx rzz c3x c4x"),
    "u0": DELAY,
    "u2": with_angles(2, "u", lambda phi, lam: (math.pi / 2, phi, lam)),
    "u3": alias("u"),
    "c3sqrtx": alias("c3sx"),
    "rccx": sequence(0, 3, Step("z", 1, None, (0, 2)), Step("iX", 2)),
    "rc3x": sequence(0, 4, Step("rz", 2, lambda: (-math.pi,), (0, 1, 3)), Step("iX", 3)),
}

STDGATES: Library = {
    **_SHARED,
    "CX": alias("cx"),
    "phase": alias("p"),
    "cphase": alias("cp"),
    "u2": with_angles(2, "u_phased", lambda phi, lam: _u3(math.pi / 2, phi, lam)),
    "u3": with_angles(3, "u_phased", _u3),
}

BUILT_IN: dict[int, Library] = {
    2: {"U": alias("u"), "CX": alias("cx")},
    3: {
        "U": with_angles(3, "u_phased", lambda theta, phi, lam: (theta, phi, lam, theta * 0.5)),
        "gphase": alias("gphase"),
    },
}
