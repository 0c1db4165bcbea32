"""The DAG and the QMC as Graphviz graphs."""

import subprocess
from typing import Any

import graphviz

from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.circuit import dag
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Dag, Wire
from qpmc_bridge.errors import BridgeError, printable
from qpmc_bridge.views import wording

_BLUE, _AMBER, _GREEN, _RED, _GREY = "#dbe7fb", "#fde8c4", "#d5f0d9", "#f9d3d3", "#eeeeee"
_COLOURS = {dag.Unitary: _BLUE, dag.Measurement: _AMBER, dag.Channel: _RED}
_DOT_SECONDS = 120
_LONGEST = 80  # characters in one line of a label


def _label(*lines: str) -> Any:
    """Plain text: no escapes, entities or HTML of DOT's."""
    short = (line if len(line) <= _LONGEST else line[:_LONGEST] + "..." for line in map(printable, lines))
    return graphviz.nohtml("\\n".join(graphviz.escape(line.replace("&", "&amp;")) for line in short))


def _graph(direction: str) -> Any:
    font = {"fontname": "Helvetica", "fontsize": "11"}
    return graphviz.Digraph(
        graph_attr={"rankdir": direction, "nodesep": "0.3", "ranksep": "0.35", **font},
        node_attr={"style": "filled,rounded", "shape": "box", "fillcolor": _GREY, "height": "0.3", **font},
        edge_attr={"arrowsize": "0.6", **font, "fontsize": "10"},
    )


def of_dag(circuit: Circuit) -> Any:
    graph = _graph("TB")
    ends = {end.qubit: end.name for end in circuit.terminations}
    results = {bit: bit.name for group in circuit.results for bit in group}
    starts: dict[Wire, str] = {at: qubit.name for at, qubit in enumerate(circuit.qubits)}
    _draw(graph, circuit, circuit, "n", starts, {**ends, **results})
    return graph


def _draw(
    graph: Any, body: Dag, circuit: Circuit, prefix: str, starts: dict[Wire, str], ends: dict[Any, str]
) -> None:
    """A body of one node is written in its owner's label. A longer one gets a frame of its own."""
    for index, node in enumerate(body.nodes):
        name, lines = f"{prefix}{index}", [wording.node(node, circuit.qubits)]
        for at, inner in enumerate(dag.bodies(node)):
            title = "else" if at else "do"
            if len(inner.nodes) == 1 and not dag.bodies(inner.nodes[0]):
                lines.append(f"{title} {wording.node(inner.nodes[0], circuit.qubits)}")
            elif inner.nodes:
                with graph.subgraph(
                    name=f"cluster_{name}_{at}", graph_attr={"label": title, "color": "grey"}
                ) as frame:
                    _draw(frame, inner, circuit, f"{name}_{at}_", {}, {})
                graph.edge(name, f"{name}_{at}_0", style="dotted", arrowhead="empty")
        graph.node(name, _label(*lines), fillcolor=_COLOURS.get(type(node), _GREY))
    for number, (source, source_port, target, target_port, wire) in enumerate(body.edges()):
        if (source is None and wire not in starts) or (target is None and wire not in ends):
            continue
        tail, head = f"{prefix}{source}", f"{prefix}{target}"
        if source is None:
            graph.node(tail := f"in{number}", _label(starts[wire]), shape="ellipse", fillcolor="white")
        if target is None:
            graph.node(head := f"out{number}", _label(ends[wire]), shape="ellipse", fillcolor=_GREEN)
        name = circuit.qubits[wire].name if isinstance(wire, int) else wire.name
        style = "solid" if isinstance(wire, int) else "dashed"
        graph.edge(tail, head, _label(f" {name} {source_port}>{target_port}"), style=style)


def of_qmc(qmc: QMC) -> Any:
    graph = _graph("TB")
    for location in dict.fromkeys(command.location for command in qmc.commands):
        done = ex.substitute(qmc.formulas.get(DONE, ex.FALSE), {qmc.location: location}) is ex.TRUE
        colour = _GREEN if done else _RED if location in qmc.failures else _BLUE
        width = "2.5" if location == qmc.location.initial else "1"
        shape = "doublecircle" if done else "circle"
        graph.node(str(location), shape=shape, fillcolor=colour, penwidth=width, width="0.3", margin="0.02")
    for command in (command for command in qmc.commands if not command.halts):
        guard = [] if command.guard is ex.TRUE else [f"[{command.guard}]"]
        for way in command.transitions:
            lines = guard + wording.transition(way, qmc.qubits)
            graph.edge(str(command.location), str(way.target), _label(*(f" {line} " for line in lines)))
    return graph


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
