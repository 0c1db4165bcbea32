"""Quantinuum's includes, which pytket's exports use. Up to a global phase, their shared names are qelib1's."""

import math

from qpmc_bridge.frontends.qasm.dialects.standard import QELIB1
from qpmc_bridge.frontends.qasm.dialects.tables import Library, Step, alias, aliases, sequence, with_angles

_WIDEST_HINT = 20

HQSLIB1: Library = {
    **{name: gate for name, gate in QELIB1.items() if name != "u0"},
    **aliases("cs csdg"),
    "Rz": alias("rz"),
    "U1q": alias("r"),
    "RZZ": alias("rzz"),
    "ZZ": with_angles(0, "rzz", lambda: (math.pi / 2,)),
    "Rxxyyzz": sequence(
        3,
        2,
        Step("rxx", angles=lambda xx, yy, zz: (xx,)),
        Step("ryy", angles=lambda xx, yy, zz: (yy,)),
        Step("rzz", angles=lambda xx, yy, zz: (zz,)),
    ),
    "cu3": QELIB1["cu3"]._replace(
        warning="'cu3' is read as pytket means it, but the text of hqslib1.inc lacks its phase on the control; "
        "write cu(theta, phi, lambda, 0), on which they agree"
    ),
    "c3sqrtx": alias("sxdg", controls=3)._replace(
        warning="'c3sqrtx' is read as hqslib1.inc defines it, which is the inverse of qelib1.inc's gate; "
        "define it with 'gate' to choose"
    ),
}

# These only steer the scheduling of the hardware.
HQSLIB1_DEV: Library = {
    **HQSLIB1,
    "sleep": sequence(1, 1),
    **{f"order{width}": sequence(0, width) for width in range(2, _WIDEST_HINT + 1)},
    **{f"group{width}": sequence(0, width) for width in range(2, _WIDEST_HINT + 1)},
}
