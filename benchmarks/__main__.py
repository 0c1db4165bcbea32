"""Times qpmc-bridge beside its peers, and confirms that the answers agree.

    python -m benchmarks [GROUP ...]

The groups are translation, growth, scalability, feed_forward, models, distribution, dynamic, loops, equivalence,
compiled, diagnosis, seeded_faults, claims, programs, device_noise, dense_noise, tenfold, faults, grover and startup.
`grover` compares with the QPMC that the environment variable QPMC names. It runs on Linux and macOS.
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qpmc_bridge
from benchmarks import (
    claims,
    compiled,
    contenders,
    diagnosis,
    faults,
    loops,
    models,
    noise,
    openqasm,
    wide,
    workloads,
)
from benchmarks.measuring import MB, Row, agree, measure, versus
from qpmc_bridge.qpmc.running import external

EXAMPLES = Path(__file__).parent.parent / "examples"


def translation() -> Iterator[Row]:
    gates, few = workloads.flat_gates(100_000), workloads.flat_gates(9)
    peer = measure(contenders.qiskit_loading, workloads.as_qasm(gates, 2))
    for version in (2, 3):
        ours = measure(
            contenders.translation, workloads.as_qasm(gates, version), workloads.as_qasm(few, version)
        )
        agree(ours.answer[0] == peer.answer, "the number of gates")
        met = ours.seconds <= 10 * peer.seconds and ours.peak < 500 * MB
        yield (
            f"OpenQASM {version}, 100,000 gates",
            f"{versus(ours, peer, 'qasm2.loads')}; peak {ours.peak / MB:.0f} MB",
            met,
        )
    circuit = workloads.as_qiskit(gates)
    ours = measure(contenders.translation, circuit, workloads.as_qiskit(few))
    peer = measure(contenders.qiskit_dumping, circuit)
    agree(ours.answer[0] == peer.answer, "the number of gates")
    yield "Qiskit, 100,000 gates", versus(ours, peer, "qasm3.dumps"), ours.seconds <= 3 * peer.seconds


def growth() -> Iterator[Row]:
    formats = {
        "OpenQASM 2": lambda gates: workloads.as_qasm(gates, 2),
        "OpenQASM 3": lambda gates: workloads.as_qasm(gates, 3),
        "Quipper": workloads.as_quipper,
        "Qiskit": workloads.as_qiskit,
        "Cirq": workloads.as_cirq,
    }
    for name, make in formats.items():
        sources = [make(workloads.flat_gates(count)) for count in (9, 10_000, 100_000)]
        # Ten small runs are timed as one: the best of short runs would catch the machine's luckiest moment.
        small = measure(contenders.translation, sources[1], sources[0], "compact", 10)
        large = measure(contenders.translation, sources[2], sources[0])
        agree((small.answer[0], large.answer[0]) == (10_000, 100_000), "the number of gates")
        heaps = [measure(contenders.translation_heap, source, sources[0]).answer for source in sources[1:]]
        time, memory = 10 * large.seconds / small.seconds, heaps[1] / heaps[0]
        yield (
            f"{name}, 10,000 to 100,000 gates",
            f"{time:.1f}x the time, {memory:.1f}x the peak memory",
            max(time, memory) <= 12,
        )


def scalability() -> Iterator[Row]:
    for style, widths in (("paper", (3, 4, 5, 6, 7, 8)), ("compact", (10, 100, 1000))):
        runs = [
            measure(contenders.translation, workloads.distant_cnots(n), workloads.distant_cnots(2), style)
            for n in widths
        ]
        agree(all(run.answer[0] for run in runs), "an empty model")
        time, text = runs[-1].seconds / runs[0].seconds, runs[-1].answer[1] / runs[0].answer[1]
        times = ", ".join(f"{1000 * run.seconds:.2g}" for run in runs)
        yield (
            f"Distant CNOTs, {style}, {widths[0]} to {widths[-1]} qubits",
            f"{time:.0f}x the time for {text:.0f}x the text ({times} ms)",
            time <= text,
        )


def distribution() -> Iterator[Row]:
    cases = [
        (f"QFT-{n}, {'entangled' if e else 'basis'} input", n, workloads.qft(n, e))
        for n in (20, 24)
        for e in (False, True)
    ]
    cases += [(f"Random, {n} qubits, depth 20", n, workloads.random_layers(n, 20)) for n in (20, 24)]
    cases += [("QFT-26, entangled input", 26, workloads.qft(26, entangled=True))]
    for name, width, gates in cases:
        ours = measure(contenders.distribution, workloads.as_qasm(gates, 3, width), width)
        peers = {"Aer": measure(contenders.aer_distribution, workloads.as_qiskit(gates, width), width)}
        if width < 24:
            peers["Cirq"] = measure(contenders.cirq_distribution, workloads.as_cirq(gates, width), width)
        if width < 26:
            peers["Qulacs"] = measure(contenders.qulacs_distribution, gates, width)
        single = measure(contenders.qsim_distribution, workloads.as_cirq(gates, width), width)
        agree(np.allclose(ours.answer, single.answer, rtol=1e-2, atol=1e-3 / 2**width), f"{name} on qsim")
        for peer, run in peers.items():
            agree(np.allclose(ours.answer, run.answer, rtol=1e-8, atol=1e-12), f"{name} on {peer}")
        best = min(peers, key=lambda peer: peers[peer].seconds)
        vectors = ours.growth / (16 << width)
        yield (
            name,
            f"{versus(ours, peers[best], best)}; "
            f"qsim {single.seconds:.3g} s, ratio {ours.seconds / single.seconds:.2g}; "
            f"{vectors:.1f} state vectors",
            ours.seconds <= peers[best].seconds and vectors <= 3,
        )


def dynamic() -> Iterator[Row]:
    cases = {
        "Measured QFT, 12 qubits": workloads.measured_qft(12),
        "Repetition code, 10 rounds": workloads.repetition_code(10),
    }
    for name, circuit in cases.items():
        ours = measure(contenders.dynamic_distribution, circuit)
        peer = measure(contenders.aer_sampling, circuit, name.startswith("Measured"))
        for key in {*ours.answer, *peer.answer}:
            mean = contenders.SHOTS * ours.answer.get(key, 0)
            agree(
                abs(peer.answer.get(key, 0) - mean) <= 6 * mean**0.5 + 4 * bool(mean),
                f"{name}, outcome {key}",
            )
        yield name, versus(ours, peer, "Aer's 100,000 shots"), ours.seconds < peer.seconds


def grover() -> Iterator[Row]:
    model = qpmc_bridge.to_qpmc(EXAMPLES / "grover.quip", style="paper")
    formulas = [f"qeval(Q=? [F (s = {state})], |1>_8 <1|_8)" for state in range(11, 15)]
    ours = measure(contenders.queries, model, formulas)
    if not os.environ.get(external.VARIABLE):
        print(
            f"| The paper's Grover queries | {1000 * ours.seconds:.2g} ms; set QPMC to compare | not compared |"
        )
        return
    output = external.run(external.command(None), model, formulas, 600)
    agree(np.allclose(ours.answer, external.answers(output, formulas), atol=1e-9), "Grover's matrices")
    seconds = int(re.findall(r"Time required: (\d+)", output)[0])
    speed = seconds / ours.seconds
    yield (
        "The paper's Grover queries",
        f"{1000 * ours.seconds:.2g} ms; QPMC {seconds} s; {speed:,.0f}x faster",
        speed >= 1000,
    )


def startup() -> Iterator[Row]:
    command = str(Path(sys.executable).with_name("qpmc-bridge"))
    peer = measure(contenders.process, sys.executable, "-c", "import qiskit")
    for name in ("suite/ghz.qasm", "repeat_until_success.qasm"):
        ours = measure(contenders.process, command, "from-qasm", str(EXAMPLES / name))
        agree(ours.answer.decode() == qpmc_bridge.to_qpmc(EXAMPLES / name), "the command's model")
        yield f"`from-qasm {name}`", versus(ours, peer, "`import qiskit`"), ours.seconds <= peer.seconds


GROUPS = {
    group.__name__: group
    for group in (
        translation,
        growth,
        scalability,
        openqasm.feed_forward,
        models.models,
        distribution,
        dynamic,
        loops.loops,
        wide.equivalence,
        compiled.compiled,
        diagnosis.diagnosis,
        diagnosis.seeded_faults,
        claims.claims,
        wide.programs,
        noise.device_noise,
        noise.dense_noise,
        noise.tenfold,
        faults.faults,
        grover,
        startup,
    )
}
_VERDICTS = {True: "met", False: "MISSED", None: "none"}

if not set(sys.argv[1:]) <= set(GROUPS):
    sys.exit(__doc__)
print("| Work | Measured | Target |\n|---|---|---|")
for chosen in sys.argv[1:] or GROUPS:
    for work, figures, is_met in GROUPS[chosen]():
        print(f"| {work} | {figures} | {_VERDICTS[is_met]} |", flush=True)
