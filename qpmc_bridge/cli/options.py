"""The arguments and flags that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from qpmc_bridge import limits

PATH = click.Path(readable=False, allow_dash=True, path_type=Path)


def _pairs(_context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str] | str:
    if flag.name == "param" and given == ("random",):
        return given[0]
    found = {}
    for item in given:
        name, equals, value = map(str.strip, item.partition("="))
        if not (name and equals) or name in found:
            raise click.BadParameter(f"write NAME=VALUE, once for each name, not '{item}'")
        found[name] = value
    return found


def _repeatable(flag: str, form: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, metavar=form, multiple=True, callback=_pairs, help=f"{text} Repeatable.")


def loading(command: Any) -> Any:
    """What every command takes to read its program."""
    for option in (
        _repeatable("--limit", "NAME=N", f"Change a limit: {', '.join(limits.DEFAULTS)}."),
        _repeatable(
            "--param", "NAME=VALUE", "Bind a parameter. For equiv, `random` tries free ones at seeded values."
        ),
        click.option(
            "--measure-all", is_flag=True, help="Also measure every qubit that is alive at the end."
        ),
    ):
        command = option(command)
    return command


file = click.argument("file", type=PATH)
state = click.option(
    "--input", metavar="LABEL", help="The input: one of 0 1 + - r l for each qubit, or a sum of kets."
)
order = click.option(
    "--order",
    type=click.Choice(["little", "big"]),
    help="Print the first qubit last, or first, in any format.",
)
tolerance = click.option(
    "--tolerance", default=1e-9, show_default=True, help="How far a probability may miss its bound."
)
method = click.option(
    "--method",
    metavar="NAME",
    help="Force one method: dense, stabilizer, mps, network, boolean, miter or rotations.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def output(text: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", type=PATH, help=text)


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  qpmc-bridge {line}" for line in lines)
