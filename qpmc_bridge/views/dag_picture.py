"""The DAG as a Graphviz graph. A large one has its runs folded into boxes, and is cut off where it still is large."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.circuit.dag import Circuit, Dag, Node, Wire
from qpmc_bridge.views import folding, legend, wording
from qpmc_bridge.views.legend import Look
from qpmc_bridge.views.pictures import MOST_SHAPES, MOST_STEPS, Picture, label

_LOOKS = {
    dag.Claim: legend.CLAIM,
    dag.Unitary: legend.GATE,
    dag.Measurement: legend.MEASUREMENT,
    dag.Channel: legend.CHANNEL,
    dag.Branch: legend.TEST,
    dag.Loop: legend.TEST,
}
_SIDE_BY_SIDE = 6  # boxes that fit across a page
_MOST_QUBITS = 8  # in a picture that is not folded

Box = Sequence[Node]  # one node, or a run of them


def of_dag(circuit: Circuit, whole: bool = False) -> Any:
    picture = _DagPicture(circuit, whole)
    starts: dict[Wire, str] = {at: qubit.name for at, qubit in enumerate(circuit.qubits)}
    ends: dict[Wire, str] = {end.qubit: end.name for end in circuit.terminations}
    ends |= {bit: bit.name for group in circuit.results for bit in group}
    picture.draw(picture.graph, circuit, "n", starts, ends)
    return picture.with_legend(picture.shown, picture.total, "steps")


class _DagPicture(Picture):
    def __init__(self, circuit: Circuit, whole: bool) -> None:
        super().__init__(circuit.qubits, circuit.registers)
        self.shown, self.total = 0, sum(1 for _ in circuit.walk())  # nodes, folded ones included
        self._whole, self._room = whole, MOST_SHAPES
        self._folds = not whole and (self.total > MOST_SHAPES or len(circuit.qubits) > _MOST_QUBITS)

    def node(self, item: Node) -> str:
        """Kraus operators would fill the page."""
        if not isinstance(item, dag.Channel) or item.kraus == gates.RESET:
            return super().node(item)
        text = f"channel on {self.wires(item.qubits)}" if item.qubits else "random choice"
        written = dict.fromkeys(variable for changes in item.records for variable, _ in changes)
        return f"{text} -> {self.wires(written)}" if written else text

    def draw(
        self, graph: Any, body: Dag, prefix: str, starts: Mapping[Wire, str], ends: Mapping[Wire, str]
    ) -> None:
        """Only the wires in `starts` and `ends` are drawn outside the body."""
        boxes = _boxes(body) if self._folds else [(node,) for node in body.nodes]
        if self._folds:
            count, is_wide = _what_fits(boxes, may_turn=graph is self.graph)
            boxes = boxes[:count]
            if is_wide:
                graph.attr(rankdir="LR", nodesep="0.12")
        for at, box in enumerate(boxes):
            if self._folds and at and self._room <= 0:
                boxes = boxes[:at]
                break
            self._draw_box(graph, box, f"{prefix}{at}")
        left = len(body.nodes) - sum(map(len, boxes))
        self._draw_wires(graph, boxes, prefix, starts, {} if left else ends)
        if left:
            depths = _depths(boxes)
            graph.node(f"{prefix}rest", label(f"and {left:,} more"), **self.use(legend.REST))
            graph.edge(f"{prefix}{depths.index(max(depths))}", f"{prefix}rest", style="invis")

    def _draw_box(self, graph: Any, box: Box, name: str) -> None:
        self._room -= 1
        look = _look(box[0])
        if len(box) > 1:
            self.shown += sum(1 for _ in Dag(tuple(box)).walk())
            lines = folding.summary(list(map(_kind, box)), lambda at: " ".join(self._lines(box[at])))
            colour = {"fillcolor": self.use(look)["fillcolor"]} if set(map(_look, box)) == {look} else {}
            graph.node(name, label(*lines), **self.use(legend.RUN) | colour)
            return
        (node,) = box
        self.shown += 1
        graph.node(name, label(*self._lines(node)), **self.use(look))
        for at, inner in enumerate(dag.bodies(node)):
            if _is_inline(inner):
                self.shown += len(inner.nodes)
                continue
            attributes = {"label": "else" if at else "do", "labeljust": "l", "color": "grey"}
            with graph.subgraph(name=f"cluster_{name}_{at}", graph_attr=attributes) as frame:
                self.draw(frame, inner, f"{name}_{at}_", {}, {})
            graph.edge(name, f"{name}_{at}_0", lhead=f"cluster_{name}_{at}", **self.use(legend.BODY))

    def _lines(self, node: Node) -> list[str]:
        titled = zip(("do", "else"), dag.bodies(node), strict=False)
        inline = [f"{title} {self.node(b.nodes[0])}" for title, b in titled if b.nodes and _is_inline(b)]
        return [self.node(node), *inline]

    def _draw_wires(
        self,
        graph: Any,
        boxes: Sequence[Box],
        prefix: str,
        starts: Mapping[Wire, str],
        ends: Mapping[Wire, str],
    ) -> None:
        """Wires that run side by side are one bundle, unless the whole is wanted."""
        links = _links(boxes)
        used = {wire for _, _, wire in links}
        links += [(None, None, wire) for wire in ends if wire not in used]
        order = {wire: at for at, wire in enumerate({**starts, **ends})}
        bundles: dict[tuple[int | None, int | None, Look, Wire | None], list[Wire]] = defaultdict(list)
        for source, target, wire in sorted(links, key=lambda link: order.get(link[2], 0)):
            if (source is not None or wire in starts) and (target is not None or wire in ends):
                look = _wire_look(wire, () if target is None else boxes[target])
                bundles[source, target, look, wire if self._whole else None].append(wire)
        for number, ((source, target, look, _), wires) in enumerate(bundles.items()):
            tail = f"in{number}" if source is None else f"{prefix}{source}"
            head = f"out{number}" if target is None else f"{prefix}{target}"
            if source is None:
                graph.node(tail, label(wording.spans(starts[w] for w in wires)), **self.use(legend.START))
            if target is None:
                graph.node(head, label(wording.spans(ends[w] for w in wires)), **self.use(legend.END))
            graph.edge(tail, head, **self.use(look) | (self.use(legend.BUNDLE) if len(wires) > 1 else {}))


def _is_inline(body: Dag) -> bool:
    """A body of one node is written in its owner's label. A longer one gets a frame of its own."""
    return len(body.nodes) <= 1 and not any(map(dag.bodies, body.nodes))


def _look(node: Node) -> Look:
    return _LOOKS.get(type(node), legend.CLASSICAL)


def _wire_look(wire: Wire, entered: Box) -> Look:
    if not isinstance(wire, int):
        return legend.BIT
    controls = dict(entered[0].controls) if len(entered) == 1 and isinstance(entered[0], dag.Unitary) else {}
    if wire not in controls:
        return legend.QUBIT
    return legend.CONTROL_ON_1 if controls[wire] else legend.CONTROL_ON_0


def _kind(node: Node) -> Hashable:
    """Nodes of one kind differ only in their wires and their numbers. One with a frame is like no other."""
    if isinstance(node, dag.Unitary):
        return node.gate.name, tuple(value for _, value in node.controls)
    if isinstance(node, dag.Claim):
        return node.statement
    if isinstance(node, dag.Channel):
        return node.kraus == gates.RESET, len(node.qubits)
    if not all(map(_is_inline, dag.bodies(node))):
        return object()
    return type(node).__name__, *[tuple(map(_kind, body.nodes)) for body in dag.bodies(node)]


def _boxes(body: Dag) -> list[Box]:
    """Runs show in the source's order or else layer by layer. In either order, a wire only leads forwards."""
    nodes = body.nodes[:MOST_STEPS]
    depths, kinds = _depths([(node,) for node in nodes]), list(map(_kind, nodes))
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    layered = sorted(range(len(nodes)), key=lambda at: (depths[at], numbers[kinds[at]]))
    choices: list[list[Box]] = [
        [[nodes[order[at]] for at in run] for run in folding.runs([kinds[at] for at in order])]
        for order in (range(len(nodes)), layered)
    ]
    return min(choices, key=len)


def _links(boxes: Sequence[Box]) -> list[tuple[int | None, int | None, Wire]]:
    """The DAG's edges from box to box. None is outside."""
    home = dict[int | None, int](enumerate(number for number, box in enumerate(boxes) for _ in box))
    edges = Dag(tuple(node for box in boxes for node in box)).edges()
    links = ((home.get(edge.source), home.get(edge.target), edge.wire) for edge in edges)
    return [(source, target, wire) for source, target, wire in links if source != target]


def _depths(boxes: Sequence[Box]) -> list[int]:
    depths = [0] * len(boxes)
    for source, target, _ in _links(boxes):
        if source is not None and target is not None:
            depths[target] = max(depths[target], depths[source] + 1)
    return depths


def _what_fits(boxes: Sequence[Box], may_turn: bool) -> tuple[int, bool]:
    """How many of the boxes fit across a page, and whether time must then run to the right and not downwards."""
    layers, is_wide = Counter[int](), False
    for count, depth in enumerate(_depths(boxes[:MOST_SHAPES])):
        layers[depth] += 1
        may_turn &= len(layers) <= _SIDE_BY_SIDE and all(map(_is_inline, dag.bodies(boxes[count][0])))
        if max(layers.values()) > _SIDE_BY_SIDE and not may_turn:
            return count, is_wide
        is_wide = max(layers.values()) > _SIDE_BY_SIDE
    return layers.total(), is_wide
