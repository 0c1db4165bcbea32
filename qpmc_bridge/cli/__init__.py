"""The `qpmc-bridge` command."""

from qpmc_bridge.cli.commands import app


def main() -> None:
    app(prog_name="qpmc-bridge")
