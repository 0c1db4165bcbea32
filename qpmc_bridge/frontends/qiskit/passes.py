"""Runs a pass manager, and keeps the circuit after each pass that changes it, laid out as it then is.

Only the first and the last circuit must be right: they are the input, and what `run` returns. Those in between are
stepping stones, so a poor reading of one can cost a proof or blame the wrong pass, but gives no wrong verdict.
"""

import contextlib
import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import (
    ParameterVectorElement,
    QuantumCircuit,
    Qubit,
)
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManager, TransformationPass, TranspileLayout
from qiskit.transpiler.passes import ApplyLayout

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.qiskit import snapshots
from qpmc_bridge.frontends.qiskit.wording import without_counter

_PERMUTATIONS = ("final_layout", "virtual_permutation_layout")


class Pass(NamedTuple):
    number: int  # among the passes that ran, from 1
    name: str


class Stage(NamedTuple):
    """A circuit with the input's bits, which is read on the input's qubits."""

    circuit: QuantumCircuit
    made_by: Pass | None


class Compilation(NamedTuple):
    name: str
    stages: list[Stage]  # at least two
    passes: int  # how many ran
    changes: int  # how many of them changed the circuit, or where its qubits are


class _Placement(NamedTuple):
    """For each of the input's qubits, where it is at the start of a circuit and at the end."""

    starts: list[int]
    ends: list[int]


def run(pass_manager: object, circuit: QuantumCircuit, given: object) -> Compilation:
    """`given` are the values of any parameters."""
    if not isinstance(pass_manager, PassManager):
        raise BridgeError(
            f"give a Qiskit PassManager or StagedPassManager, not a {type(pass_manager).__name__}; "
            "a single pass goes in PassManager([...])"
        )
    recorder, may_share = _Recorder(circuit), snapshots.has_other_gates(circuit)
    meant = snapshots.meaning(recorder.input, given) if may_share else None
    stages = recorder.finish(pass_manager.run(circuit, callback=recorder.after_pass))
    if may_share and snapshots.meaning(recorder.input, given) != meant:
        raise BridgeError(
            "the input could not be kept as it was: one of its gates depends on something that cannot be copied, "
            "and a pass may have changed that in place; let the pass put a new gate in place of the old"
        )
    name = without_counter(circuit.name)
    return Compilation(
        "the circuit" if name in ("circuit", "") else name, stages, recorder.latest.number, recorder.changes
    )


def parameter_names(circuit: QuantumCircuit) -> list[set[str]]:
    """For each parameter and input variable, the names under which it can be given a value."""
    return [
        {each.name, each.vector.name} if isinstance(each, ParameterVectorElement) else {each.name}
        for each in (*circuit.parameters, *circuit.iter_input_vars())
    ]


class _Recorder:
    """The property `layout` is at first only a plan: the qubits move when a pass applies it, often much later."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.input = snapshots.detached(circuit.copy())
        self.input._layout = None  # a pass manager takes a transpiled circuit on the device's qubits
        self._unmoved = _Placement(*[list(range(circuit.num_qubits))] * 2)
        self._seen = dag_to_circuit(circuit_to_dag(self.input))  # in the order of a DAG
        self._layouts = _layouts_in({})
        self._applied: dict[str, Any] = {}  # the properties that say where the DAG's qubits start
        self._planner: Pass | None = None  # chose a layout that is not applied yet
        self._spoiler: Pass | None = None  # did harm that will only show in the next stage
        self._stages = [Stage(self.input, None)]
        self._looks = [(self._seen, self._unmoved)]  # of each stage
        self.latest = Pass(0, "PassManager")
        self.changes = 0

    def after_pass(self, pass_: Any, dag: Any, property_set: Mapping[str, Any], **_: object) -> None:
        self.latest = Pass(self.latest.number + 1, pass_.name())
        if not isinstance(dag, DAGCircuit):
            return  # Qiskit is about to complain
        before, now = self._layouts, _layouts_in(property_set)
        circuit = snapshots.for_comparing(dag)
        is_same = snapshots.is_same(self._seen, circuit)
        if is_same and now == before and not isinstance(pass_, ApplyLayout):
            return
        previous, self._seen, self._layouts = self._seen, snapshots.detached(circuit), now
        is_planned = now["layout"] != before["layout"]
        if is_planned and not (self._planner and before["layout"].items() <= now["layout"].items()):
            self._planner = self.latest  # and not a pass that only adds the spare qubits to a plan
        if self._planner and (
            isinstance(pass_, ApplyLayout)
            or now["final_layout"] != before["final_layout"]
            or (not is_same and (is_planned or _is_moved(previous, self._seen, now["layout"])))
        ):
            if not _layouts_in(self._applied)["layout"].items() <= now["layout"].items():
                self._spoiler = self._spoiler or self._planner  # it overwrote a layout that was in force
            self._planner = None
        if not self._planner:
            self._applied = _copies(property_set, ("layout", "original_qubit_indices"))
        placement = None
        with contextlib.suppress(BridgeError), guarded(Place(self.latest.name)):
            placement = self._placement(self._if_it_ended(dag, _copies(property_set, _PERMUTATIONS)))
        if placement is None:
            self._spoiler = self._spoiler or self.latest
        else:
            self._add(self._seen, placement, self._spoiler or self.latest)
            self._spoiler = None

    def finish(self, returned: QuantumCircuit) -> list[Stage]:
        blamed = self._spoiler or self._planner or self.latest
        placement = None
        with contextlib.suppress(BridgeError), guarded(Place(blamed.name)):
            placement = self._placement(returned)
        if placement is None:
            raise BridgeError(
                f"after pass {blamed.number}, {blamed.name}, the circuit no longer has the bits and qubits of the "
                "input, or its layout does not say where they are; check the passes without that one"
            )
        self._add(returned.copy(), placement, blamed)
        # Qubits that a pass added without a word in the layout are spare ones too.
        is_wider = returned.num_qubits > len(
            returned.layout.initial_layout if returned.layout else placement.starts
        )
        last = self._laid_out(returned, placement) if is_wider else returned
        *earlier, latest = self._stages
        return [*earlier, latest._replace(circuit=last)] if earlier else [latest, Stage(last, None)]

    def _add(self, circuit: QuantumCircuit, placement: _Placement, made_by: Pass) -> None:
        """A return to an earlier circuit, as when an optimisation backtracks, leaves out the passes since."""
        for at, (known, where) in enumerate(self._looks):
            if where == placement and snapshots.is_same(known, circuit):
                self.changes += at + 1 < len(self._looks)
                del self._looks[at + 1 :], self._stages[at + 1 :]
                return
        self.changes += 1
        self._looks.append((circuit, placement))
        self._stages.append(Stage(self._laid_out(circuit, placement), made_by))

    def _if_it_ended(self, dag: DAGCircuit, permutations: dict[str, Any]) -> QuantumCircuit:
        """The wires and the layout that `run` would return now. Qiskit itself joins the properties into a layout."""
        applied = _copies(self._applied, list(self._applied))
        if "layout" not in applied:
            positions = {qubit: at for at, qubit in enumerate(dag.qubits)}
            applied = {"layout": Layout(positions), "original_qubit_indices": positions}
        ending = _Ending()
        ending.dag, ending.properties = dag.copy_empty_like(), applied | permutations
        return PassManager([ending]).run(QuantumCircuit(self.input.qubits))

    def _placement(self, circuit: QuantumCircuit) -> _Placement | None:
        """None unless it has the input's bits, under the same names, and a place for each of its qubits."""
        count, placement = self.input.num_qubits, self._unmoved
        if layout := circuit.layout:
            placement = _Placement(layout.initial_index_layout()[:count], layout.final_index_layout())
        wires = set(range(circuit.num_qubits))
        has_qubits = all(len(wires.intersection(each)) == len(each) == count for each in placement)
        return placement if has_qubits and _bits(circuit) == _bits(self.input) else None

    def _laid_out(self, circuit: QuantumCircuit, placement: _Placement) -> QuantumCircuit:
        """Gives it a layout in which all qubits but the input's are spare ones, which start at zero."""
        if placement == self._unmoved and circuit.qubits == self.input.qubits:
            return circuit
        qubits = list(circuit.qubits)
        starts, ends = ([*each, *sorted(set(range(len(qubits))) - set(each))] for each in placement)
        virtual = [*self.input.qubits, *(Qubit() for _ in qubits[self.input.num_qubits :])]
        circuit._layout = TranspileLayout(
            Layout(dict(zip(virtual, starts, strict=True))),
            {qubit: at for at, qubit in enumerate(virtual)},
            Layout({qubits[start]: end for start, end in zip(starts, ends, strict=True)}),
            self.input.num_qubits,
            qubits,
        )
        return circuit


class _Ending(TransformationPass):  # type: ignore[misc]
    """Puts a pass manager into the state that another is in."""

    dag: DAGCircuit
    properties: dict[str, Any]

    def run(self, _: DAGCircuit) -> DAGCircuit:
        self.property_set.update(self.properties)
        return self.dag


def _bits(circuit: QuantumCircuit) -> list[object]:
    """All that their names depend on. Bits with the same names pair alike in every comparison."""
    return [circuit.cregs, *(circuit.find_bit(bit).registers for bit in circuit.clbits)]


def _copies(properties: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Passes change layouts in place."""
    found = {name: properties.get(name) for name in names}
    return {name: copy.deepcopy(value) for name, value in found.items() if value is not None}


def _layouts_in(properties: Mapping[str, Any]) -> dict[str, dict[Any, int]]:
    found = {name: properties.get(name) for name in ("layout", *_PERMUTATIONS)}
    return {
        name: dict(layout.get_virtual_bits()) if isinstance(layout, Layout) else {}
        for name, layout in found.items()
    } | {"original_qubit_indices": dict(properties.get("original_qubit_indices") or {})}


def _is_moved(before: QuantumCircuit, after: QuantumCircuit, layout: Mapping[Any, int]) -> bool:
    """Whether a pass has applied this layout. The device's register may be just like the input's."""
    if after.qubits[: before.num_qubits] != before.qubits:
        return True

    def steps(circuit: QuantumCircuit, positions: Mapping[Any, int]) -> Counter[object]:
        return Counter((step.name, *map(positions.get, step.qubits)) for step in circuit.data[:])

    own = {qubit: at for at, qubit in enumerate(after.qubits)}
    return steps(before, own) != steps(after, own) == steps(before, layout)
