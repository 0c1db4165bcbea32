"""Assertions that compare a program with another, or with a matrix or a state."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.api import comparing, progress_bar
from qpmc_bridge.api.loaded_program import LoadedProgram
from qpmc_bridge.api.options import Limits, MethodName, Param
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.inputs import Selection, items_of
from qpmc_bridge.checker.questions import equivalence, pairing, post_selection, targets
from qpmc_bridge.checker.questions.cures import Cures, within
from qpmc_bridge.checker.questions.namesakes import Lineup, Pair, lined_up
from qpmc_bridge.checker.questions.pairing import Pairing
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.frontends.frameworks import if_imported
from qpmc_bridge.testing._options import or_default, require

__tracebackhide__ = True
__unittest = True

_SINGLE_PRECISION = 1e-5  # how far rounding to it may move a target


def assert_equivalent(
    actual: object,
    reference: object,
    *,
    pair: Pair | None = None,
    qubits: Pairing | None = None,
    bits: Pairing | None = None,
    ancillas: Selection = (),
    global_phase: bool = False,
    measure_all: bool = False,
    param: Param | Literal["random"] = None,
    noise: object = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """Both give the same results and remaining state for every input.

    Args:
        actual: As for `qpmc_bridge.equivalent`, and so are the options.
        reference: The program that it should equal.

    >>> assert_equivalent('include "stdgates.inc"; qubit q; h q; z q; h q;', 'include "stdgates.inc"; qubit q; x q;')
    """
    require(
        comparing.equivalent(
            actual,
            reference,
            pair=pair,
            qubits=qubits,
            bits=bits,
            ancillas=ancillas,
            global_phase=global_phase,
            measure_all=measure_all,
            param=param,
            noise=noise,
            tolerance=or_default(tolerance),
            limit=limit,
            method=method,
        )
    )


def assert_implements(
    source: object,
    target: object,
    *,
    inputs: Selection | None = None,
    outputs: Selection | None = None,
    given: str | None = None,
    pair: Pair | None = None,
    measure_all: bool = False,
    param: Param | Literal["random"] = None,
    noise: object = None,
    order: Order | None = None,
    tolerance: float | None = None,
    limit: Limits = None,
    method: MethodName = None,
) -> None:
    """From the `inputs` qubits to the `outputs` qubits the program acts as `target`, whatever it measures.

    Args:
        source: As for `qpmc_bridge.outcomes`, and so are the options that are not listed here.
        target: A unitary matrix, a list of Kraus operators, a framework's gate or channel, a circuit, or a state to
            prepare: a label, a sum of kets, a vector, or with `inputs=[]` a density matrix. A bare matrix or state
            reads in the source's order over the listed qubits, so for Qiskit and OpenQASM the first is least
            significant. If the target is a circuit or a framework's object, its qubit 0 is compared with the first
            qubit that you list.
        inputs: The default is all qubits, or none for a state. The others start at zero.
        outputs: The default is `inputs`.
        given: A condition on the source's final bits. Only the runs that end with it true count, and it must be equally
            likely for every input.
        pair: As for `qpmc_bridge.equivalent`, where the target is a circuit and no qubits are listed.
        noise: For the source alone.
        tolerance: The most by which the outputs may differ, in trace distance.

    >>> assert_implements('include "stdgates.inc"; qubit[2] q; swap q[0], q[1];', np.eye(2), inputs=[0], outputs=[1])
    """
    allowed = or_default(tolerance)

    def load(document: object, values: object, is_source: bool) -> LoadedProgram:
        return LoadedProgram(
            document,
            param=values,
            given=given if is_source else None,
            noise=noise if is_source else None,
            measure_all=measure_all,
            order=order,
            tolerance=allowed,
            method=method,
        )

    def against_circuit(program: LoadedProgram, other: LoadedProgram) -> Result:
        own, theirs = Lineup.of(program.qmc), Lineup.of(other.qmc)
        if inputs is None and outputs is None:
            if len(own.inputs) != len(theirs.inputs) or (own.clean and theirs.clean):
                own, theirs = own.without_clean(), theirs.without_clean()
            own, theirs = lined_up(own, theirs, pair, ((), ()))
        result = _compared(program, own, inputs, outputs, pairing.acting(theirs, None, None), other.qmc.order)
        if (
            result
            or method
            or program.is_a_sample
            or any(each is not None for each in (inputs, outputs, given, noise))
        ):
            return result
        return replace(result, notes=[*result.notes, *_renaming(program, other)])

    with limits.applied(limit), progress_bar.shown("comparing with the target"):
        target = _as_circuit_if_it_must(target)
        is_rough = _is_single_precision(target) and allowed < _SINGLE_PRECISION
        has_inputs = inputs is None or bool(items_of(inputs))
        described = _as_side(target, has_inputs, _SINGLE_PRECISION if is_rough else allowed)
        if pair is not None and (described or inputs is not None or outputs is not None):
            raise BridgeError(
                "pair applies only to a circuit as the target, and with no inputs or outputs listed"
            )
        if isinstance(pair, str) and pair == "find":
            raise BridgeError("only assert_equivalent and equivalent can find a renaming")
        if described is None:
            require(comparing.compared(source, target, param, load, against_circuit))
            return
        program = load(source, param, True)
        result = _compared(program, Lineup.of(program.qmc), inputs, outputs, *described)
        if is_rough and not result and result.interval and result.interval[0] < _SINGLE_PRECISION:
            cause = f"the target is in single precision, which is too rough for the tolerance of {allowed:g}"
            raise BridgeError(
                f"{cause}; give tolerance={_SINGLE_PRECISION:g}, or compute it with dtype=np.complex128"
            )
        require(result)


def _compared(
    program: LoadedProgram,
    own: Lineup,
    inputs: Selection | None,
    outputs: Selection | None,
    wanted: ComparedProgram,
    order: Order | None,
) -> Result:
    if order not in (None, program.qmc.order):
        wanted = wanted.mirrored()
    if inputs is None and outputs is None and len(own.ends) != len(wanted.outputs):
        own = own.without_clean()
    side = pairing.acting(own, () if inputs is None and not wanted.inputs.free else inputs, outputs)
    if (len(side.inputs.free), len(side.outputs)) != (len(wanted.inputs.free), len(wanted.outputs)):
        raise BridgeError(
            f"the program is taken from {len(side.inputs.free)} qubits to {len(side.outputs)}, but the target goes "
            f"from {len(wanted.inputs.free)} to {len(wanted.outputs)}; name the qubits with inputs= and outputs="
        )
    claim = f"{program.qmc.name} implements {wanted.qmc.name}"
    if program.is_selected:
        return post_selection.compare(side, wanted, claim, program.requests)
    # A tolerance that suffices at one set of values need not at another.
    advice = equivalence.no_advice if program.is_a_sample else within
    return equivalence.compare(side, wanted, claim, program.requests, advice)


def _renaming(program: LoadedProgram, target: LoadedProgram) -> list[str]:
    """The lines that say so, if the two differ only in the order of their qubits."""
    if program.qmc.results or target.qmc.results:
        return []
    options = pairing.Options(None, None, None, (), False)
    try:
        asked = options.sides(program.qmc, target.qmc)
    except BridgeError:
        return []
    lines = Cures(program.qmc, target.qmc, options, asked, program.requests).renamed()
    return [f"{lines[0]} to assert_equivalent", *lines[1:]] if lines else []


def _is_single_precision(target: object) -> bool:
    if isinstance(target, list | tuple):
        return any(map(_is_single_precision, target))
    return getattr(target, "dtype", None) in (np.complex64, np.float32)


def _as_circuit_if_it_must(target: Any) -> Any:
    """A Cirq operation's qubits count, and a Qiskit instruction may have no matrix."""
    cirq, qiskit = if_imported("cirq"), if_imported("qiskit.circuit")
    if cirq and isinstance(target, cirq.Operation):
        return cirq.Circuit(target)
    if qiskit and isinstance(target, qiskit.Instruction | qiskit.AnnotatedOperation):
        circuit = qiskit.QuantumCircuit(target.num_qubits, target.num_clbits)
        circuit.append(target, circuit.qubits, circuit.clbits)
        return circuit
    return target


def _as_side(target: Any, has_inputs: bool, slack: float) -> tuple[ComparedProgram, Order | None] | None:
    """The target, and its order if it is a framework's object. None for a program."""
    if isinstance(target, str):
        is_state = target.rstrip().endswith((">", "⟩")) or (target and set(target) <= {*labels.STATES, " "})
        return (targets.preparing(target, slack), None) if is_state else None
    cirq, qiskit = if_imported("cirq"), if_imported("qiskit.quantum_info")
    order: Order | None = "little" if str(type(target).__module__).startswith("qiskit") else None
    if cirq and isinstance(target, cirq.Gate):
        target, order = cirq.kraus(target, None), "big"
    elif qiskit and isinstance(target, qiskit.operators.channel.quantum_channel.QuantumChannel):
        target = qiskit.Kraus(target).data
    elif qiskit and isinstance(target, qiskit.DensityMatrix):
        has_inputs = False
    elif not isinstance(target, list | tuple | None) and not hasattr(target, "__array__"):
        return None
    try:
        array = np.asarray(target, complex)
    except (TypeError, ValueError):
        array = np.zeros((), complex)
    if array.ndim not in (1, 2, 3):
        raise BridgeError("the target must be a matrix, a list of Kraus operators, a state or a circuit")
    if array.ndim == 1 or (array.ndim == 2 and not has_inputs):
        return targets.preparing(array, slack), order
    return targets.applying([array] if array.ndim == 2 else list(array), slack), order
