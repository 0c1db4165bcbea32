"""What Qiskit's `count_ops` would call a gate of another format."""

from collections.abc import Sequence

from qpmc_bridge.circuit import gates

_OF_TABLE = {"gphase": "global_phase", "u_phased": "u"}
_INVERSES = {"s": "sdg", "t": "tdg", "sx": "sxdg", "cs": "csdg", "csx": "csxdg"}
_INVERSES |= {second: first for first, second in _INVERSES.items()}
# The inverse of each of these is the same gate, if need be with other angles.
_CLOSED = frozenset(
    [
        "id",
        "x",
        "y",
        "z",
        "h",
        "swap",
        "ecr",
        "p",
        "r",
        "rx",
        "ry",
        "rz",
        "u",
        "u1",
        "u2",
        "u3",
        "rxx",
        "ryy",
        "rzz",
        "rzx",
        "xx_plus_yy",
        "xx_minus_yy",
        "global_phase",
        "mcx",
    ]
)


def of_table(name: str, controls: Sequence[int] = ()) -> str:
    """Of a gate of `gates.TABLE`, after controls that fire on these values."""
    return controlled(_OF_TABLE.get(name, name), controls)


def controlled(name: str, controls: Sequence[int]) -> str:
    """Of the gate after further controls, as in "cx", "ccz", "c3h" and, where the control fires on 0, "cx_o0"."""
    if not controls:
        return name
    base, own = gates.CONTROLLED.get(name, (name, 0))
    base, values = _OF_TABLE.get(base, base), [*controls, *[1] * own]
    if base == "mcx" or (base == "x" and len(values) > 2):
        name = "mcx"
    elif base == "p" and len(values) > 1:
        name = "mcphase"
    else:
        name = f"c{len(values)}{base}" if len(values) > 2 else "c" * len(values) + base
    return name if all(values) else f"{name}_o{sum(value << at for at, value in enumerate(values))}"


def inverse(name: str) -> str:
    if name in _INVERSES:
        return _INVERSES[name]
    base, _ = gates.CONTROLLED.get(name, (name, 0))
    if _OF_TABLE.get(base, base) in _CLOSED:
        return name
    return name.removesuffix("_dg") if name.endswith("_dg") else f"{name}_dg"
