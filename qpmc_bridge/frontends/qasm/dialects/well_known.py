"""Gates that tools export without a definition. A name is here only if the tools that have it agree on it."""

import math
from typing import Any

from qpmc_bridge.frontends.qasm.dialects.standard import QELIB1, STDGATES
from qpmc_bridge.frontends.qasm.dialects.tables import (
    Library,
    LibraryGate,
    Step,
    alias,
    aliases,
    sequence,
    with_angles,
)

_PI = math.pi

# Why these names, which tools leave undefined, are not taken.
AMBIGUOUS = {
    **dict.fromkeys(("csx", "cu3", "xx_plus_yy"), "the QDK gives it another matrix than Qiskit does"),
    **dict.fromkeys(("v", "cv"), "pytket gives it another phase than Braket and BQSKit do"),
    **dict.fromkeys(("xx", "yy", "zz"), "it has an angle in Braket and a fixed one in BQSKit"),
    **dict.fromkeys(("mpry", "mprz"), "BQSKit's export does not say which qubit is its target"),
}


def _xx_yy(xx: float, yy: float, *after: Step) -> LibraryGate:
    return sequence(0, 2, Step("rxx", angles=lambda: (xx,)), Step("ryy", angles=lambda: (yy,)), *after)


def _phased_xz(x: Any, z: Any, axis: Any) -> tuple[Any, ...]:
    """Its parameters are in half turns."""
    return x * _PI, (z + axis - 0.5) * _PI, (0.5 - axis) * _PI, x * (_PI / 2)


# IBM's exports and the QDK leave these to the reader, PyZX `ccz`, and pytket `cs` and `csdg`.
_QISKIT: Library = {
    **{name: gate for name, gate in QELIB1.items() if name not in STDGATES and name not in AMBIGUOUS},
    **aliases("r ryy rzx ecr dcx iswap cs csdg ccz c3sx"),
    "mcx": alias("cx")._replace(any_controls=True),
    "xx_minus_yy": sequence(
        2,
        2,
        Step("rz", angles=lambda theta, beta: (-beta,), positions=(1,)),
        Step("rxx", angles=lambda theta, beta: (theta * 0.5,)),
        Step("ryy", angles=lambda theta, beta: (theta * -0.5,)),
        Step("rz", angles=lambda theta, beta: (beta,), positions=(1,)),
    ),
}

_BQSKIT: Library = {
    "U1q": alias("r"),
    "u1q": alias("r"),
    "st": with_angles(0, "p", lambda: (_PI / 8,)),
    "ct": alias("t", controls=1),
    "ccp": alias("p", controls=2),
    "iccx": alias("iX", controls=2),
    "cu2": with_angles(2, "u", lambda phi, lam: (_PI / 2, phi, lam), controls=1),
    "pxz": with_angles(3, "u_phased", _phased_xz),
    "b": _xx_yy(-_PI / 2, -_PI / 4),
    "sqisw": _xx_yy(-_PI / 4, -_PI / 4),
    "syc": _xx_yy(_PI / 2, _PI / 2, Step("p", controls=1, angles=lambda: (-_PI / 6,))),
    "fsim": sequence(
        2,
        2,
        Step("rxx", angles=lambda theta, phi: (theta,)),
        Step("ryy", angles=lambda theta, phi: (theta,)),
        Step("p", controls=1, angles=lambda theta, phi: (-phi,)),
    ),
}

GATES: Library = {
    **_QISKIT,
    **_BQSKIT,
    # PennyLane's, under a 2.0 header. It has the opposite sign to the one that OpenQASM 3 has built in.
    "gphase": with_angles(1, "gphase", lambda angle: (-angle,)),
}
