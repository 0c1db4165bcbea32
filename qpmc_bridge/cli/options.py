"""The arguments and flags that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError

Style = StrEnum("Style", ["compact", "paper"])
Stage = StrEnum("Stage", ["dag", "nf", "snf", "qmc"])
Engine = StrEnum("Engine", ["builtin", "qpmc"])
Endianness = StrEnum("Endianness", ["little", "big"])

File = Annotated[
    Path, Argument(help="The program, or - for standard input.", readable=False, show_default=False)
]
Input = Annotated[
    str | None,
    Option(metavar="LABEL", help="The input: one of 0 1 + - r l for each qubit, or a sum of kets."),
]
MeasureAll = Annotated[
    bool, Option("--measure-all", help="Also measure every qubit that is alive at the end.")
]
Param = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Bind a parameter. Repeatable.")]
Order = Annotated[
    Endianness | None,
    Option(help="Print the first qubit last (little) or first (big), whatever the format does."),
]
Limit = Annotated[
    list[str] | None,
    Option(metavar="NAME=N", help=f"Change a limit: {', '.join(limits.DEFAULTS)}. Repeatable."),
]
Tolerance = Annotated[float, Option(help="How far a probability may miss its bound.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found = {}
    for item in given or []:
        name, equals, value = map(str.strip, item.partition("="))
        if not (name and equals) or name in found:
            raise BridgeError(f"{flag} takes NAME=VALUE, once for each name, not '{item}'")
        found[name] = value
    return found
