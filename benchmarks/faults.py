"""The distance and the logical error rate of error-correcting circuits, beside Stim."""

import math
from collections.abc import Iterator

import numpy as np
import stim

import qpmc_bridge
from benchmarks.contenders import Work
from benchmarks.measuring import Row, agree, measure, versus

_SURFACE, _COLOUR = "surface_code:rotated_memory_z", "color_code:memory_xyz"
_UNSEEN_FLIP = "D == 0 and L != 0"
_NOISE = ("after_clifford_depolarization", "after_reset_flip_probability", "before_measure_flip_probability")
_BATCH = 2**16  # shots


def _memory(code: str, distance: int, rounds: int) -> stim.Circuit:
    return stim.Circuit.generated(code, distance=distance, rounds=rounds, **dict.fromkeys(_NOISE, 0.001))


def our_distance(text: str) -> Work:
    qpmc_bridge.fewest_faults(str(_memory(_SURFACE, 3, 1)), _UNSEEN_FLIP)  # imports
    return lambda: qpmc_bridge.fewest_faults(text, _UNSEEN_FLIP).count


def stim_graph_search(text: str) -> Work:
    return lambda: len(stim.Circuit(text).shortest_graphlike_error())


def stim_whole_search(text: str) -> Work:
    """With cut-offs that nothing reaches, so that it is exhaustive."""
    count = stim.Circuit(text).num_detectors
    return lambda: len(
        stim.Circuit(text).search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=count,
            dont_explore_edges_with_degree_above=count,
            dont_explore_edges_increasing_symptom_degree=False,
        )
    )


def _with_z_checks_only(circuit: stim.Circuit) -> stim.Circuit:
    """Only the Z checks are certain in the first round, so they are those that have a detector at time 0."""
    kept, z_checks = stim.Circuit(), []
    for instruction in circuit.flattened():
        if instruction.name == "DETECTOR":
            *where, time = instruction.gate_args_copy()
            if time == 0:
                z_checks.append(where)
            if where not in z_checks:
                continue
        kept.append(instruction)
    return kept


def _best_decoder(circuit: stim.Circuit) -> tuple[np.ndarray, float]:
    """Whether to predict a flip for each syndrome, and how often that is wrong, by Stim's error model."""
    logical = 1 << circuit.num_detectors
    chances, events = np.eye(1, 2 * logical)[0], np.arange(2 * logical)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            flips = sum(1 << t.val if t.is_relative_detector_id() else logical for t in error.targets_copy())
            [chance] = error.args_copy()
            chances = (1 - chance) * chances + chance * chances[events ^ flips]
    intact, flipped = chances[:logical], chances[logical:]
    return flipped > intact, np.minimum(intact, flipped).sum()


def our_rate(text: str, predicts: np.ndarray) -> Work:
    qpmc_bridge.probability(str(_memory(_SURFACE, 3, 1)), _UNSEEN_FLIP)  # imports
    where = f"L != (D in ({', '.join(map(str, np.flatnonzero(predicts)))}) ? 1 : 0)"
    return lambda: qpmc_bridge.probability(text, where)


def stim_rate(text: str, predicts: np.ndarray, batches: int) -> Work:
    """For 9 to 16 detectors, whose two packed bytes are the index into the decoder's table."""

    def work() -> float:
        sampler, wrong = stim.Circuit(text).compile_detector_sampler(seed=0), 0
        for _ in range(batches):
            syndromes, flipped = sampler.sample(_BATCH, separate_observables=True, bit_packed=True)
            wrong += np.count_nonzero(predicts[syndromes.view("<u2")] != flipped)
        return wrong / (batches * _BATCH)

    return work


def faults(colour: int = 7, surface: int = 11) -> Iterator[Row]:
    # The circuit, Stim's search with its name, and how many times as long we may take
    searches = {
        f"The colour code at distance {colour}": (
            _memory(_COLOUR, colour, 3),
            (stim_whole_search, "Stim's exhaustive search"),
            1,
        ),
        f"The surface code at distance {surface}": (
            _memory(_SURFACE, surface, surface),
            (stim_graph_search, "`shortest_graphlike_error`"),
            10,
        ),
    }
    for name, (circuit, (search, title), allowed) in searches.items():
        ours, peer = measure(our_distance, str(circuit)), measure(search, str(circuit))
        agree(ours.answer == peer.answer, name)
        yield (
            name,
            f"{versus(ours, peer, title)}; {ours.answer} faults",
            ours.seconds <= allowed * peer.seconds,
        )

    circuit = _with_z_checks_only(_memory(_SURFACE, 3, 3))
    predicts, rate = _best_decoder(circuit)
    error = 10 ** (math.floor(math.log10(rate)) - 1)  # a standard error of one unit in the second digit
    batches = math.ceil(rate * (1 - rate) / error**2 / _BATCH)
    ours, peer = (
        measure(our_rate, str(circuit), predicts),
        measure(stim_rate, str(circuit), predicts, batches),
    )
    agree(math.isclose(ours.answer, rate) and abs(peer.answer - rate) < 6 * error, "the decoded rate")
    yield (
        "The decoded rate at distance 3, three rounds",
        f"{versus(ours, peer, 'Stim to two digits')}; {ours.answer:.4g}, in {batches * _BATCH:,} shots",
        ours.seconds < peer.seconds,
    )
