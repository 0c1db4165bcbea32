"""What the pictures of the DAG and the QMC share, and how Graphviz renders them."""

import subprocess
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import graphviz

from qpmc_bridge.circuit.dag import Qubit
from qpmc_bridge.circuit.dense import Placed
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, printable
from qpmc_bridge.views import legend
from qpmc_bridge.views.legend import Look
from qpmc_bridge.views.wording import Wording

MOST_SHAPES = 36  # what a picture holds before it is folded, and then cut
MOST_STEPS = 3000  # those that are looked at for folding, so that a program of any length is drawn at once

_DOT_SECONDS = 120
_COLUMNS, _ROWS = 40, 3  # the room for one step in a label


class Picture(Wording):
    """A graph, and the looks that it has used, which its legend lists."""

    def __init__(self, qubits: Sequence[Qubit], registers: Mapping[str, Expr]) -> None:
        super().__init__(qubits, registers)
        font = {"fontname": "Helvetica", "fontsize": "11"}
        small = {**font, "fontsize": "10"}
        self.graph: Any = graphviz.Digraph(
            graph_attr={"compound": "true", "nodesep": "0.25", "ranksep": "0.3", **small},
            node_attr={"style": "filled,rounded", "shape": "box", "height": "0.3", **font},
            edge_attr={"arrowsize": "0.6", **small},
        )
        self._used: set[str] = set()

    def use(self, look: Look) -> dict[str, str]:
        self._used.add(look.meaning)
        return look.attributes

    def gate(self, placed: Placed) -> str:
        """Controls are marked as in a circuit diagram, so that `if` is always classical."""
        parts = [self.uncontrolled(placed)]
        for value, mark in enumerate("○●"):
            if controls := [qubit for qubit, fires_on in placed.controls if fires_on == value]:
                self.use(legend.CONTROL)
                parts.append(f"{mark} {self.wires(controls)}")
        return "  ".join(parts)

    def with_legend(self, shown: int, total: int, unit: str) -> Any:
        note = f"Only a part is drawn: {shown:,} of {total:,} {unit}." if shown < total else ""
        self.graph.attr(
            label=legend.table(self._used, note), labelloc="b"
        )  # last, or frames would inherit it
        return self.graph


def label(*steps: str, margin: str = "") -> Any:
    """Plain text: no escapes, entities or HTML of DOT's."""
    wrap = textwrap.TextWrapper(_COLUMNS, max_lines=_ROWS, placeholder=" ...", break_on_hyphens=False).wrap
    lines = (
        margin + line + margin for step in steps for line in wrap(printable(step[: 2 * _COLUMNS * _ROWS]))
    )
    return graphviz.nohtml("\\n".join(graphviz.escape(line.replace("&", "&amp;")) for line in lines))


def rendered(graph: Any, suffix: str) -> bytes:
    source: bytes = graph.source.encode()
    if suffix in (".dot", ".gv"):
        return source
    if suffix not in (".svg", ".png", ".pdf"):
        raise BridgeError("the name of a picture must end in .dot, .svg, .png or .pdf")
    try:  # not through the graphviz package, which has no time limit
        done = subprocess.run(
            ["dot", f"-T{suffix[1:]}"], input=source, capture_output=True, timeout=_DOT_SECONDS, check=False
        )
    except OSError:
        raise BridgeError(
            f"a {suffix} picture needs Graphviz's `dot`; install it, or write a .dot file"
        ) from None
    except subprocess.TimeoutExpired:
        raise BridgeError(
            f"`dot` could not lay this out in {_DOT_SECONDS} seconds; write a .dot file"
        ) from None
    if done.returncode:
        raise BridgeError(f"`dot` failed: {done.stderr.decode(errors='replace').strip()[:200]}")
    return done.stdout
