"""Records what other tools export for all their gates, and what their own simulators make of it.

    pip install amazon-braket-sdk bqskit pennylane pytket pytket-pecos pyzx qdk    # in a venv of its own
    python tests/frontends/qasm_dialects/record.py [TOOL ...]

It does not import qpmc_bridge. Each line of TOOL.jsonl has a program's "text" and one answer: its final
"state" or "density" matrix, as real and imaginary parts with the first qubit least significant, or the
final "registers".
"""

import contextlib
import inspect
import json
import os
import random
import re
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np

GATES_IN_A_PROGRAM = 6
rng = random.Random()


def angles(count):
    return [round(rng.uniform(0.1, 1.4), 2) for _ in range(count)]


def groups(items):
    return [items[at : at + GATES_IN_A_PROGRAM] for at in range(0, len(items), GATES_IN_A_PROGRAM)]


def case(text, big_endian):
    """The answer is a vector or a density matrix with the first qubit most significant."""
    array = np.asarray(big_endian, complex)
    width = len(array).bit_length() - 1
    order = [int(f"{index:0{width}b}"[::-1], 2) for index in range(len(array))]
    array = array[order] if array.ndim == 1 else array[np.ix_(order, order)]
    parts = np.round([array.real.ravel(), array.imag.ravel()], 9).tolist()
    return {"text": text, "state" if array.ndim == 1 else "density": parts}


def braket():
    from braket.circuits import Circuit, Gate, Instruction, Noise, Observable
    from braket.circuits.serialization import IRType
    from braket.devices import LocalSimulator
    from braket.experimental_capabilities import EnableExperimentalCapability
    from scipy.stats import unitary_group

    def start(width):
        circuit = Circuit()
        for qubit in range(width):
            circuit.ry(qubit, *angles(1)).rz(qubit, *angles(1))
        return circuit

    def simulated(circuit, simulator="braket_sv"):
        program = circuit.to_ir(IRType.OPENQASM)
        return case(program.source, LocalSimulator(simulator).run(program, shots=0).result().values[0])

    def matrix(size):
        return unitary_group.rvs(size, random_state=rng.randrange(1000))

    kinds = [kind for _, kind in inspect.getmembers(Gate, inspect.isclass) if issubclass(kind, Gate)]
    kinds = [kind for kind in kinds if kind.__name__ not in ("Unitary", "PulseGate", "GPhase")]
    # A control shows each gate's phase.
    for modifiers in ({}, {"control": 3}, {"control": 3, "control_state": 0, "power": -2}):
        for group in groups(kinds):
            circuit = start(4 if modifiers else 3).gphase(0.4, **modifiers)
            for kind in group:
                count = sum(name.startswith("angle") for name in inspect.signature(kind).parameters)
                qubits = rng.sample(range(3), kind.fixed_qubit_count())
                circuit.add(Instruction(kind(*angles(count)), qubits, **modifiers))
            if "power" in modifiers:  # the simulator drops the power of cnot and swap, which the SDK does not
                yield case(circuit.state_vector().to_ir(IRType.OPENQASM).source, circuit.to_unitary()[:, 0])
            else:
                yield simulated(circuit.state_vector())
    circuit = start(3).unitary([2, 0], matrix(4)).unitary([1], np.array([[0, -1j], [1j, 0]]))
    yield simulated(
        circuit.ms(0, 1, 0.3, 0.4).xy(1, 2, 0.5, power=0.3).state_vector().expectation(Observable.X(), 0)
    )
    box = Circuit().prx(1, 0.3, 0.4).cz(0, 1).gpi(0, 0.7).gpi2(1, 0.2)
    yield simulated(start(2).add_verbatim_box(box).density_matrix().probability(), "braket_dm")
    for noise in (
        Noise.BitFlip(0.1),
        Noise.PhaseFlip(0.2),
        Noise.Depolarizing(0.3),
        Noise.PauliChannel(0.1, 0.2, 0.3),
        Noise.AmplitudeDamping(0.3),
        Noise.GeneralizedAmplitudeDamping(0.3, 0.2),
        Noise.PhaseDamping(0.4),
        Noise.TwoQubitDepolarizing(0.3),
        Noise.TwoQubitDephasing(0.3),
        Noise.Kraus([0.6 * matrix(4), 0.8 * np.eye(4)]),
    ):
        circuit = start(2).cnot(0, 1).apply_gate_noise(noise, target_gates=Gate.CNot)
        yield simulated(circuit.density_matrix(), "braket_dm")
    with EnableExperimentalCapability():
        circuit = Circuit().x(0).measure_ff(0, 0).measure_ff(1, 1).cc_prx(1, np.pi, 0.3, 0)
        program = circuit.cc_prx(2, np.pi, 0, 1).measure([0, 1, 2]).to_ir(IRType.OPENQASM)
        (bits,) = LocalSimulator().run(program, shots=5).result().measurement_counts
    yield {"text": program.source, "registers": {"b": int(bits[::-1], 2)}}


def pytket():
    from pytket import Circuit, OpType
    from pytket.circuit import Op
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str, qasm

    def start(width):
        circuit = Circuit(width)
        for qubit in range(width):
            circuit.Ry(*angles(1), qubit).Rz(*angles(1), qubit)
        return circuit

    def operation(kind):
        for count in range(4):
            with contextlib.suppress(RuntimeError):
                return Op.create(kind, angles(count)) if count else Op.create(kind)
        raise ValueError(kind)

    tables = (
        qasm.NOPARAM_COMMANDS,
        qasm.PARAM_COMMANDS,
        qasm.NOPARAM_EXTRA_COMMANDS,
        qasm.PARAM_EXTRA_COMMANDS,
    )
    kinds = {kind for table in tables for kind in table.values()}
    kinds = sorted(kinds - {OpType.Measure, OpType.Reset, OpType.Barrier, OpType.CnX}, key=str)
    for header in ("hqslib1", "qelib1"):
        native = {OpType.PhasedX} if header == "qelib1" else set()  # pytket does not write it there
        for group in groups([kind for kind in kinds if kind not in native]):
            circuit = start(3)
            for op in map(operation, group):
                circuit.add_gate(op, rng.sample(range(3), op.n_qubits))
            yield case(circuit_to_qasm_str(circuit, header=header), circuit.get_statevector())
    # pytket writes none of the next names, and misreads some, so they are judged by the text of the include.
    include = re.sub(
        "//.*", "", Path(qasm.__file__).with_name("includes").joinpath("hqslib1.inc").read_text()
    )
    bodies = {}
    for definition in re.findall("gate [^}]*}", include):
        name, parameters, qubits, body = re.match(
            r"gate (\w+)(?:\((.*?)\))?(.*?){(.*)}", definition, re.S
        ).groups("")
        bodies[name] = re.findall(r"\w+", parameters), re.findall(r"\w+", qubits), body

    def expanded(calls):
        """In terms of the opaque gates alone."""
        for name, arguments, operands in re.findall(r"(\w+)(?:\((.*?)\))? +([^;()]*);", calls):
            if name not in bodies:
                yield f"{name}({arguments}) {operands};".replace("()", "")
                continue
            parameters, qubits, body = bodies[name]
            given = dict(zip(parameters, [f"({text})" for text in arguments.split(",")], strict=False))
            given |= dict(zip(qubits, operands.replace(" ", "").split(","), strict=True))
            yield from expanded(re.sub(r"\w+", lambda word, given=given: given.get(word[0], word[0]), body))

    for calls in (
        "Rz(0.3) q[0]; u(0.3,0.5,0.7) q[1]; p(0.2) q[2]; cp(0.9) q[2],q[0]; cu(0.3,0.5,0.7,0.2) q[1],q[2];",
        "rccx q[2],q[0],q[1]; rc3x q[3],q[1],q[0],q[2]; c3x q[1],q[4],q[0],q[3]; c4x q[2],q[1],q[4],q[3],q[0];",
        "rzz(0.4) q[0],q[1]; RZZ(0.3) q[1],q[2]; c3sqrtx q[3],q[1],q[0],q[2];",
    ):
        opening = circuit_to_qasm_str(start(5 if "c4x" in calls else 4), header="hqslib1")
        yield case(
            opening + calls, circuit_from_qasm_str(opening + "".join(expanded(calls))).get_statevector()
        )
    circuit = start(3).add_barrier([0], [], "sleep(2.5)").add_barrier([0, 1], [], "order2")
    circuit.add_barrier([0, 1, 2], [], "group3")
    yield case(circuit_to_qasm_str(circuit, header="hqslib1_dev"), circuit.get_statevector())


def quantinuum():
    """Classical code, as pytket writes it and as PECOS, Quantinuum's emulator, runs it."""
    from pecos.engines.hybrid_engine import HybridEngine
    from pytket.phir.api import pytket_to_phir
    from pytket.qasm import circuit_from_qasm_str, circuit_to_qasm_str

    def expression(leaves, operators, depth=2):
        if not depth:
            return rng.choice(leaves)
        left, right = expression(leaves, operators, depth - 1), expression(leaves, operators, depth - 1)
        op = rng.choice(operators)
        if op == "~":
            return f"(~{left})"
        return f"({left} {op} {rng.randint(1, 3) if op in ('/', '<<', '>>') else right})"

    for _ in range(8):
        text = 'OPENQASM 2.0; include "hqslib1.inc"; qreg q[4]; creg a[4]; creg b[3]; creg c[8]; creg d[2];'
        text += "".join(f"x q[{at}];" for at in rng.sample(range(4), 2)) + "measure q -> a;"
        text += f"b = {rng.randrange(8)};"
        for target in "cdb":
            text += f"{target} = {expression(['a', 'b', 'c'], ['+', '-', '*', '/', '&', '|', '^', '~', '<<', '>>'])};"
        text += "if (a <= 9) "  # PECOS would take a register for negative after a negative result
        text += f"a[1] = {expression(['a[0]', 'b[1]', 'c[2]', 'd[0]'], ['&', '|', '^', '+', '~'])};"
        circuit = circuit_from_qasm_str(text)
        found = HybridEngine(qsim="state-vector").run(pytket_to_phir(circuit), shots=1)
        # PECOS prints a sign before the bits.
        registers = {
            bits.name: int(found[bits.name][0][-bits.size :], 2)
            for bits in map(circuit.get_c_register, "abcd")
        }
        yield {"text": text, "registers": registers}
        yield {"text": circuit_to_qasm_str(circuit, header="hqslib1"), "registers": registers}


def pennylane():
    import pennylane as qml

    def is_exported(kind):
        with contextlib.suppress(ValueError):
            op = kind(*angles(kind.num_params), wires=range(kind.num_wires))
            return qml.to_openqasm(qml.tape.QuantumScript([op]))

    names = sorted(name for name in qml.ops.qubit.__ops__ if inspect.isclass(getattr(qml, name, None)))
    kinds = [getattr(qml, name) for name in names]
    kinds = [kind for kind in kinds if isinstance(kind.num_wires, int) and isinstance(kind.num_params, int)]
    for group in groups([kind for kind in kinds if kind.num_wires <= 4 and is_exported(kind)]):
        width = max(kind.num_wires for kind in group)
        ops = [gate(*angles(1), wire) for wire in range(width) for gate in (qml.RY, qml.RZ)]
        ops += [qml.GlobalPhase(0.3), qml.GlobalPhase(0.2, wires=0)]
        ops += [
            kind(*angles(kind.num_params), wires=rng.sample(range(width), kind.num_wires)) for kind in group
        ]
        tape = qml.tape.QuantumScript(ops, [qml.state()])
        (state,) = qml.execute([tape], qml.device("default.qubit", wires=width))
        yield case(qml.to_openqasm(qml.tape.QuantumScript(ops), measure_all=False), state)


def pyzx():
    from pyzx import Circuit
    from pyzx.circuit.gates import qasm_gate_table

    kinds = [kind for kind in dict.fromkeys(qasm_gate_table.values()) if kind.__name__ != "Measurement"]
    for version in (2, 3):
        refused = ("CSX", "CU3") if version == 3 else ()  # not in stdgates.inc, and the tools disagree
        for group in groups([kind for kind in kinds if kind.__name__ not in refused]):
            circuit = Circuit(3)
            for qubit in range(3):
                circuit.add_gate("XPhase", qubit, Fraction(rng.randint(1, 6), 7))
                circuit.add_gate("ZPhase", qubit, Fraction(rng.randint(1, 6), 7))
            for kind in group:
                free = rng.sample(range(3), 3)
                needed = [p.name for p in inspect.signature(kind).parameters.values() if p.name != "adjoint"]
                is_qubit = [name.startswith(("target", "c")) for name in needed]
                circuit.add_gate(
                    kind(*[free.pop() if one else Fraction(rng.randint(1, 9), 11) for one in is_qubit])
                )
            yield case(circuit.to_qasm(version), circuit.to_matrix()[:, 0])


def bqskit():
    from bqskit.ir import Circuit, gates

    every = [
        gates.ControlledGate(gate)
        for gate in (gates.U1Gate(), gates.U2Gate(), gates.U3Gate(), gates.SwapGate())
    ]
    for kind in dict.fromkeys(getattr(gates, name) for name in gates.__all__):
        with contextlib.suppress(TypeError, AttributeError):  # it needs arguments, or has no export
            gate = kind()
            if gate.qasm_name != "reset" and gate.is_qubit_only() and gate.qasm_name != "diag":
                every.append(gate)
    for group in groups(every):
        width = max(gate.num_qudits for gate in group)
        circuit = Circuit(width)
        for qubit in range(width):
            circuit.append_gate(gates.U3Gate(), qubit, angles(3))
        for gate in group:
            circuit.append_gate(gate, rng.sample(range(width), gate.num_qudits), angles(gate.num_params))
        yield case(circuit.to("qasm"), circuit.get_unitary().numpy[:, 0])
    text = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; h q[0]; u1q(0.3, 0.7) q[0];'  # read, never written
    from bqskit.ir.lang.qasm2 import OPENQASM2Language

    yield case(text, OPENQASM2Language().decode(text).get_unitary().numpy[:, 0])


def qdk():
    """The QDK exports no OpenQASM. These are the gates that it reads without a definition.

    It also has rccx and rc3x, on which its simulator stops with an error, and csx, cu3 and
    xx_plus_yy, on which it disagrees with Qiskit.
    """
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    from qdk import init, openqasm, qsharp

    shapes = "rxx:1:2 ryy:1:2 rzz:1:2 rzx:1:2 dcx:0:2 ecr:0:2 r:2:1 cs:0:2 csdg:0:2 sxdg:0:1 cu1:1:2 "
    shapes += "ccz:0:3 xx_minus_yy:2:2 c3sqrtx:0:4 c3x:0:4"
    for group in groups([shape.split(":") for shape in shapes.split()]):
        width = max(int(qubits) for _, _, qubits in group)
        text = f'OPENQASM 3.0; include "stdgates.inc"; qubit[{width}] q;'
        text += "".join(" ry({}) q[{at}]; rz({}) q[{at}];".format(*angles(2), at=at) for at in range(width))
        for name, parameters, qubits in group:
            arguments = f"({', '.join(map(str, angles(int(parameters))))})".removesuffix("()")
            text += (
                f" {name}{arguments} {', '.join(f'q[{at}]' for at in rng.sample(range(width), int(qubits)))};"
            )
        init()
        openqasm.import_openqasm(text, program_type=openqasm.ProgramType.Fragments)
        yield case(text, qsharp.dump_machine().as_dense_state())


if __name__ == "__main__":
    tools = {tool.__name__: tool for tool in (braket, pytket, quantinuum, pennylane, pyzx, bqskit, qdk)}
    for chosen in sys.argv[1:] or tools:
        rng.seed(0)
        lines = [json.dumps(found, separators=(",", ":")) + "\n" for found in tools[chosen]()]
        Path(__file__).with_name(f"{chosen}.jsonl").write_text("".join(lines), "utf-8")
