"""The DAG and the QMC as Graphviz graphs."""

import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

import graphviz

from qpmc_bridge.backend.qmc import DONE, QMC
from qpmc_bridge.circuit import dag
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Circuit, Dag, Qubit, Wire
from qpmc_bridge.circuit.dense import Placed
from qpmc_bridge.errors import BridgeError, printable
from qpmc_bridge.views import legend, wording
from qpmc_bridge.views.legend import Look

_NODES = {
    dag.Unitary: legend.GATE,
    dag.Measurement: legend.MEASUREMENT,
    dag.Channel: legend.CHANNEL,
    dag.Branch: legend.TEST,
    dag.Loop: legend.TEST,
}
_DOT_SECONDS = 120
_LONGEST = 80  # characters in one line of a label


class _Picture:
    """A graph, and the looks that it has used, which its legend lists."""

    def __init__(self, qubits: Sequence[Qubit]) -> None:
        font = {"fontname": "Helvetica", "fontsize": "11"}
        small = {**font, "fontsize": "10"}
        self.graph: Any = graphviz.Digraph(
            graph_attr={"nodesep": "0.3", "ranksep": "0.35", **small},
            node_attr={"style": "filled,rounded", "shape": "box", "height": "0.3", **font},
            edge_attr={"arrowsize": "0.6", **small},
        )
        self.qubits = qubits
        self._used: set[str] = set()

    def use(self, look: Look) -> dict[str, str]:
        self._used.add(look.meaning)
        return look.attributes

    def gate(self, placed: Placed) -> str:
        """Controls are marked as in a circuit diagram, so that `if` is always classical."""
        marks = [f"{'●' if value else '○'} {self.qubits[qubit].name}" for qubit, value in placed.controls]
        if marks:
            self.use(legend.CONTROL)
        return "  ".join([wording.uncontrolled(placed, self.qubits), *marks])

    def with_legend(self) -> Any:
        self.graph.attr(label=legend.table(self._used), labelloc="b")  # last, or each frame would inherit it
        return self.graph


def _label(*lines: str) -> Any:
    """Plain text: no escapes, entities or HTML of DOT's."""
    short = (line if len(line) <= _LONGEST else line[:_LONGEST] + "..." for line in map(printable, lines))
    return graphviz.nohtml("\\n".join(graphviz.escape(line.replace("&", "&amp;")) for line in short))


def of_dag(circuit: Circuit) -> Any:
    picture = _Picture(circuit.qubits)
    starts: dict[Wire, str] = {at: qubit.name for at, qubit in enumerate(circuit.qubits)}
    ends: dict[Wire, str] = {end.qubit: end.name for end in circuit.terminations}
    ends |= {bit: bit.name for group in circuit.results for bit in group}
    _draw_nodes(picture, picture.graph, circuit, "n")
    _draw_wires(picture, picture.graph, circuit, "n", starts, ends)
    return picture.with_legend()


def _draw_nodes(picture: _Picture, graph: Any, body: Dag, prefix: str) -> None:
    """A body of one node is written in its owner's label. A longer one gets a frame of its own."""
    for index, node in enumerate(body.nodes):
        name, lines = f"{prefix}{index}", [_describe(picture, node)]
        for at, inner in enumerate(dag.bodies(node)):
            title = "else" if at else "do"
            if len(inner.nodes) == 1 and not dag.bodies(inner.nodes[0]):
                lines.append(f"{title} {_describe(picture, inner.nodes[0])}")
            elif inner.nodes:
                attributes = {"label": title, "color": "grey"}
                with graph.subgraph(name=f"cluster_{name}_{at}", graph_attr=attributes) as frame:
                    _draw_nodes(picture, frame, inner, f"{name}_{at}_")
                    _draw_wires(picture, frame, inner, f"{name}_{at}_", {}, {})
                graph.edge(name, f"{name}_{at}_0", **picture.use(legend.BODY))
        graph.node(name, _label(*lines), **picture.use(_NODES.get(type(node), legend.CLASSICAL)))


def _describe(picture: _Picture, node: dag.Node) -> str:
    if isinstance(node, dag.Unitary):
        return picture.gate(node)
    return wording.node(node, picture.qubits)


def _draw_wires(
    picture: _Picture,
    graph: Any,
    body: Dag,
    prefix: str,
    starts: Mapping[Wire, str],
    ends: Mapping[Wire, str],
) -> None:
    """Only the wires in `starts` and `ends` are drawn outside the body."""
    for number, (source, source_port, target, target_port, wire) in enumerate(body.edges()):
        if (source is None and wire not in starts) or (target is None and wire not in ends):
            continue
        tail = f"in{number}" if source is None else f"{prefix}{source}"
        head = f"out{number}" if target is None else f"{prefix}{target}"
        if source is None:
            graph.node(tail, _label(starts[wire]), **picture.use(legend.START))
        if target is None:
            graph.node(head, _label(ends[wire]), **picture.use(legend.END))
        name = picture.qubits[wire].name if isinstance(wire, int) else wire.name
        look = _wire_look(wire, None if target is None else body.nodes[target])
        graph.edge(tail, head, _label(f" {name} {source_port}>{target_port}"), **picture.use(look))


def _wire_look(wire: Wire, entered: dag.Node | None) -> Look:
    if not isinstance(wire, int):
        return legend.BIT
    controls = dict(entered.controls) if isinstance(entered, dag.Unitary) else {}
    if wire not in controls:
        return legend.QUBIT
    return legend.CONTROL_ON_1 if controls[wire] else legend.CONTROL_ON_0


def of_qmc(qmc: QMC) -> Any:
    picture = _Picture(qmc.qubits)
    for location in dict.fromkeys(command.location for command in qmc.commands):
        look = _location_look(qmc, location)
        picture.graph.node(str(location), width="0.3", margin="0.02", **picture.use(look))
    for command in qmc.commands:
        if command.halts:
            continue
        guard = [] if command.guard is ex.TRUE else [f"if {command.guard}"]
        attributes = picture.use(legend.GUARDED_STEP if guard else legend.STEP)
        for way in command.transitions:
            lines = guard + wording.transition(way, picture.gate)
            label = _label(*(f" {line} " for line in lines))
            picture.graph.edge(str(command.location), str(way.target), label, **attributes)
    return picture.with_legend()


def _location_look(qmc: QMC, location: int) -> Look:
    if ex.substitute(qmc.formulas.get(DONE, ex.FALSE), {qmc.location: location}) is ex.TRUE:
        return legend.DONE
    if location in qmc.failures:
        return legend.FAILED
    return legend.FIRST if location == qmc.location.initial else legend.LOCATION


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
