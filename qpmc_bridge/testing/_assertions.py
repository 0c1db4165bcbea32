"""The assertions. Each takes the options of the function that it rests on, `tolerance` among them."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.api import checking
from qpmc_bridge.api.subject import Subject, both_subjects
from qpmc_bridge.backend.qmc import DONE
from qpmc_bridge.checker.chain.inputs import Selection, items_of
from qpmc_bridge.checker.chain.side import Side
from qpmc_bridge.checker.questions import equivalence, pairing
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.dag import Order
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import BridgeError, Place

# pytest and unittest leave the frames of this module out of a traceback.
__tracebackhide__ = True
__unittest = True

defaults: dict[str, Any] = {"tolerance": TOLERANCE}  # the pytest plugin's option changes this

_SHOWN = 10  # outcomes that differ


def assert_holds(source: object, formula: str, **options: Any) -> None:
    """The QCTL formula holds. The options are those of `qpmc_bridge.check`."""
    result = checking.check(source, formula, **defaults | options)
    if result.holds is None:
        raise BridgeError(f"'{formula}' has a value but no verdict; state a bound, as in Q>=0.5 [...]")
    _require(result)


def assert_outcomes(source: object, expected: Mapping[str, float], **options: Any) -> None:
    """Each outcome has its expected probability, and those not listed have none.

    Keys read as in the source's framework, with or without spaces. The options are those of `outcomes`.
    """
    options = defaults | options
    found = checking.outcomes(source, **options)
    wanted: dict[str, float] = {}
    for key, probability in expected.items():
        digits = key.replace(" ", "") if isinstance(key, str) else "?"
        if len(digits) != len(found.bits) or digits.strip("01") or digits in wanted:
            raise BridgeError(
                f"{key!r} is not a new outcome of the bits {' '.join(found.bits) or '(there are none)'}"
            )
        wanted[digits] = probability
    others = found.likeliest(len(wanted) + _SHOWN)
    rows = [(key, found.get(key, 0.0), probability) for key, probability in expected.items()]
    rows += [
        (key, probability, 0.0) for key, probability in others.items() if key.replace(" ", "") not in wanted
    ]
    wrong = [row for row in rows if not abs(row[1] - row[2]) <= options["tolerance"]]
    if wrong:
        wrong.sort(key=lambda row: -abs(row[1] - row[2]))
        lines = [
            f"  {key} has probability {actual:.10g}, but should have {should:.10g}"
            for key, actual, should in wrong
        ]
        title = f"FAILS: the outcomes of {' '.join(found.bits)} are as expected\n  for {found.inputs}"
        raise AssertionError("\n".join([title, *lines[:_SHOWN], *["  ..."] * (len(lines) > _SHOWN)]))


def assert_terminates(source: object, **options: Any) -> None:
    """The program ends with probability 1, with no assertion broken. The options are those of `check`."""
    options = defaults | options
    with limits.applied(options.pop("limit", None)):
        subject = Subject(source, **options)
        if DONE not in subject.qmc.formulas:
            raise BridgeError(
                f"the model does not say where it ends; define `formula {DONE}`", Place(subject.qmc.name)
            )
        _require(subject.claim(f"Q>=1 [F {DONE}]", ">=", 1, subject.qmc.formulas[DONE]))


def assert_equivalent(actual: object, reference: object, **options: Any) -> None:
    """Both give the same results and remaining state for every input: see `qpmc_bridge.equivalent`."""
    _require(checking.equivalent(actual, reference, **defaults | options))


def assert_implements(
    source: object,
    target: object,
    *,
    inputs: Selection | None = None,
    outputs: Selection | None = None,
    **options: Any,
) -> None:
    """From the `inputs` qubits to the `outputs` qubits the program acts as `target`, whatever it measures.

    The target is a unitary matrix, a list of Kraus operators, a framework's gate or channel, a circuit, or a
    state to prepare: a label, a sum of kets, a vector, or with `inputs=[]` a density matrix. A bare matrix or
    state reads in the source's order over the listed qubits, so for Qiskit and OpenQASM the first is least
    significant. A circuit or a framework's object meets them with its own first qubit first.

    Other qubits start at zero. `inputs` defaults to all qubits, or to none for a state; `outputs` to `inputs`.
    The options are `param`, `order`, `tolerance` and `limit`.
    """
    options = defaults | options
    with limits.applied(options.pop("limit", None)):
        target = _as_circuit_if_it_must(target)
        if described := _as_side(target, has_inputs=inputs is None or bool(items_of(inputs))):
            subject, (wanted, order) = Subject(source, **options), described
        else:
            subject, other = both_subjects(source, target, options.pop("param", None), **options)
            wanted, order = pairing.acting(other.qmc, None, None), other.qmc.order
        if order not in (None, subject.qmc.order):
            wanted = wanted.mirrored()
        side = pairing.acting(
            subject.qmc, () if inputs is None and not wanted.inputs.free else inputs, outputs
        )
        counts = [(len(s.inputs.free), len(s.outputs)) for s in (side, wanted)]
        if counts[0] != counts[1]:
            raise BridgeError(
                "the program is taken from {} qubits to {}, but the target goes from {} to {}; ".format(
                    *counts[0], *counts[1]
                )
                + "name the qubits with inputs= and outputs="
            )
        claim = f"{subject.qmc.name} implements {wanted.inputs.qmc.name}"
        _require(equivalence.compare(side, wanted, claim, subject.methods))


def _as_circuit_if_it_must(target: Any) -> Any:
    """A Cirq operation's qubits count, and a Qiskit instruction may have no matrix."""
    cirq, qiskit = sys.modules.get("cirq"), sys.modules.get("qiskit.circuit")
    if cirq and isinstance(target, cirq.Operation):
        return cirq.Circuit(target)
    if qiskit and isinstance(target, qiskit.Instruction | qiskit.AnnotatedOperation):
        circuit = qiskit.QuantumCircuit(target.num_qubits, target.num_clbits)
        circuit.append(target, circuit.qubits, circuit.clbits)
        return circuit
    return target


def _as_side(target: Any, has_inputs: bool) -> tuple[Side, Order | None] | None:
    """The target, and its order if it is a framework's object. None for a program."""
    if isinstance(target, str):
        is_state = target.rstrip().endswith((">", "⟩")) or (target and set(target) <= {*labels.STATES, " "})
        return (pairing.preparing(target), None) if is_state else None
    cirq, qiskit = sys.modules.get("cirq"), sys.modules.get("qiskit.quantum_info")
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
        return pairing.preparing(array), order
    return pairing.applying([array] if array.ndim == 2 else list(array)), order


def _require(result: Result) -> None:
    if not result:
        raise AssertionError(str(result))
