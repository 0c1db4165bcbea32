"""Cirq circuits, as objects and as Cirq's JSON. Importing this package imports Cirq."""

import functools
from dataclasses import replace

import cirq

from qpmc_bridge import limits
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.transcript import Transcript
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.cirq.json import parse
from qpmc_bridge.frontends.cirq.noise import Noise
from qpmc_bridge.frontends.cirq.translator import translate
from qpmc_bridge.frontends.parameters import Parameters

__all__ = ["convert", "read", "with_noise"]


def convert(
    circuit: cirq.AbstractCircuit, parameters: Parameters, transcript: Transcript | None = None
) -> Circuit:
    """Qubits are in sorted order, the first most significant, so the operator is `cirq.unitary`'s."""
    return translate(circuit, parameters, "<circuit>", transcript)


def read(source: Source, parameters: Parameters, transcript: Transcript | None = None) -> Circuit:
    """A circuit that `cirq.to_json` wrote."""
    return translate(parse(source), parameters, source.name, transcript)


def with_noise(
    source: cirq.AbstractCircuit | Source,
    parameters: Parameters,
    model: object,
    measure_all: bool,
    transcript: Transcript | None,
) -> Circuit:
    """Either kind of source, under anything that Cirq's `with_noise` takes."""
    circuit, name = (parse(source), source.name) if isinstance(source, Source) else (source, "<circuit>")
    noise = Noise(model, measure_all)
    noisy = noise.finish(translate(circuit, parameters, name, transcript, noise))
    if measure_all:
        return noisy
    kept = source if isinstance(source, Source) else source.freeze()
    bounds = {limit: limits.value(limit) for limit in limits.DEFAULTS}
    return replace(noisy, measured_under_noise=functools.partial(_measured, kept, parameters, model, bounds))


def _measured(
    source: cirq.FrozenCircuit | Source,
    parameters: Parameters,
    model: object,
    bounds: dict[str, int],
    loaded: Circuit,
) -> Circuit:
    """A model sees all moments at once, so one more moment needs a new translation, under the first one's limits."""
    with limits.applied({limit: max(most, limits.value(limit)) for limit, most in bounds.items()}):
        return replace(with_noise(source, parameters, model, True, None), order=loaded.order)
