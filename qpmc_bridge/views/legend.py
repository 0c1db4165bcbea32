"""How each kind of thing is drawn, and the legend that says so."""

import html
from dataclasses import dataclass

BLUE, AMBER, GREEN, RED, VIOLET, GREY = "#dbe7fb", "#fde8c4", "#d5f0d9", "#f9d3d3", "#e8dcf7", "#eeeeee"
YELLOW = "#fffbb0"
DARK_BLUE, DARK_VIOLET = "#1f4e9e", "#6b3fa0"

_COLUMNS = 2


@dataclass(frozen=True, eq=False)
class Look:
    """`attributes` are Graphviz's. In the legend an edge shows as its `symbol`, and a node as that on its colour."""

    meaning: str
    symbol: str
    attributes: dict[str, str]


def _node(meaning: str, colour: str, symbol: str = " ", **attributes: str) -> Look:
    return Look(meaning, symbol, {"fillcolor": colour, **attributes})


def _control(arrowhead: str) -> Look:
    return Look(CONTROL.meaning, "", {"arrowhead": arrowhead, "arrowsize": "1.1", "color": DARK_BLUE})


CONTROL = Look("quantum control, on 1 and on 0", "● ○", {})

REST = _node("what is not drawn", "white", style="dashed", color="grey40", fontcolor="grey20")

# The DAG
START = _node("a qubit at the start", "white", shape="ellipse")
END = _node("a qubit or result at the end", GREEN, shape="ellipse")
GATE = _node("gate", BLUE)
MEASUREMENT = _node("measurement", AMBER)
CHANNEL = _node("reset or noise", RED)
TEST = _node("classical if or while", VIOLET, "‹ ›", shape="hexagon", style="filled", margin="0.02")
CLAIM = _node("claim", YELLOW, shape="note", style="filled")
CLASSICAL = _node("other classical step", GREY)
RUN = _node(
    "a pattern of steps that repeats", "white", "...", shape="box3d", style="filled", margin="0.15,0.1"
)
QUBIT = Look("qubit", "──▸", {})
BUNDLE = Look("several wires", "━━▸", {"penwidth": "2.5"})
BIT = Look("classical value", "- - ▸", {"style": "dashed", "color": DARK_VIOLET})
CONTROL_ON_1 = _control("dot")
CONTROL_ON_0 = _control("odot")
BODY = Look("to the start of a body", "····▹", {"style": "dotted", "arrowhead": "empty"})

# The QMC
FIRST = _node("the first location", "white", shape="circle", penwidth="2.5")
LOCATION = _node("a location", BLUE, shape="circle")
DONE = _node("the program has ended", GREEN, shape="doublecircle")
FAILED = _node("an assertion has failed", RED, shape="circle")
STEP = Look("a step", "──▸", {})
STEPS = Look("steps in a pattern that repeats", "━━▸", {"penwidth": "2.5"})
GUARDED_STEP = Look("a step under a classical if", "- - ▸", {"style": "dashed", "color": DARK_VIOLET})

_ORDER = [
    *(START, END, GATE, MEASUREMENT, CHANNEL, TEST, CLAIM, CLASSICAL, RUN, QUBIT, BIT, BUNDLE, BODY),
    *(FIRST, LOCATION, DONE, FAILED, STEP, STEPS, GUARDED_STEP, CONTROL),
]


def table(meanings: set[str], note: str) -> str:
    """The looks with these meanings, as a label in Graphviz's HTML. They run down each column, below any note."""
    cells = [_cells(look) for look in _ORDER if look.meaning in meanings]
    if not cells:
        return ""
    height = (len(cells) + _COLUMNS - 1) // _COLUMNS
    rows = "".join(f"<tr>{''.join(cells[row::height])}</tr>" for row in range(height))
    if note:
        rows = f'<tr><td colspan="{2 * _COLUMNS}"><b>{html.escape(note)}</b></td></tr>{rows}'
    return f'<<table border="1" color="grey" cellborder="0" cellspacing="4" cellpadding="1">{rows}</table>>'


def _cells(look: Look) -> str:
    symbol = f'<font color="{look.attributes.get("color", "black")}">{look.symbol}</font>'
    frame = ""
    if colour := look.attributes.get("fillcolor"):
        frame = f' bgcolor="{colour}" border="{2 if "penwidth" in look.attributes else 1}" color="black"'
    return f'<td width="28"{frame}>{symbol}</td><td align="left">{html.escape(look.meaning)}  </td>'
