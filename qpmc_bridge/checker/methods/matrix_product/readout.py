"""Probabilities, outcomes and mean values of a matrix product state."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.diagrams import Diagrams
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.methods.matrix_product.state import MatrixProductState
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, MATRIX_NOISE
from qpmc_bridge.circuit.gates import Matrix

_TOO_MANY = "the condition has too many cases"
_MOST_LISTED = 2**16


def accepted(
    state: MatrixProductState, diagrams: Diagrams, condition: Function, references: list[int]
) -> Matrix:
    """The unnormalised state of the references where the condition, whose variables are sites, holds.

    The diagram is read as an automaton along the chain. Each of its nodes has a factor of the state on the bond and
    the references so far. Factors, unlike density matrices, keep the digits of a small probability.
    """
    sites = sorted(state.site_of[wire] for wire in references)
    state.centre_on(0)
    factors = {condition: np.ones((1, 1, 1), complex)} if condition else {}  # by row, references and bond
    for site, tensor in enumerate(state.tensors):
        if set(factors) <= {1} and site > max(sites, default=-1):
            break  # the rest is an isometry
        following: dict[Function, list[Matrix]] = {}
        for node, factor in factors.items():
            state.work.spend(15 + factor.size * tensor.shape[2] / 500, _TOO_MANY)
            rows, width, bond = factor.shape
            grown = (factor.reshape(-1, bond) @ tensor.reshape(bond, -1)).reshape(rows, width, 2, -1)
            if site in sites:
                following.setdefault(node, []).append(grown.reshape(rows, 2 * width, -1))
                continue
            for value, child in enumerate(diagrams.halves(node, site)):
                if child:
                    following.setdefault(child, []).append(grown[:, :, value])
        factors = {node: _narrowed(state, np.concatenate(parts)) for node, parts in following.items()}
        state.account.rounded += GATE_ROUNDING
    size = 1 << len(sites)
    if not factors:
        return np.zeros((size, size), complex)
    order = [1 + sites.index(state.site_of[wire]) for wire in references]
    tensor = factors[1].reshape(len(factors[1]), *[2] * len(sites), -1)
    return _density(tensor.transpose(*order, 0, -1).reshape(size, -1))


def _density(factor: Matrix) -> Matrix:
    return factor @ factor.conj().T


def _narrowed(state: MatrixProductState, factor: Matrix) -> Matrix:
    rows, width, bond = factor.shape
    if rows <= 2 * width * bond:
        return factor
    state.work.spend(30 + factor.size * width * bond / 1000, _TOO_MANY)
    return np.asarray(np.linalg.qr(factor.reshape(rows, -1), mode="r")).reshape(-1, width, bond)


def reduced(state: MatrixProductState, wire: int) -> Matrix:
    """The density matrix of one wire."""
    state.centre_on(state.site_of[wire])
    return _density(state.tensors[state.site_of[wire]].transpose(1, 0, 2).reshape(2, -1))


def mean(state: MatrixProductState, matrices: Mapping[int, Matrix]) -> float:
    """Of a product of matrices on single wires."""
    by_site = {state.site_of[wire]: matrix for wire, matrix in matrices.items()}
    if not by_site:
        return 1.0
    state.centre_on(min(by_site))
    rho = np.eye(len(state.tensors[min(by_site)]), dtype=complex)
    for site in range(min(by_site), max(by_site) + 1):
        tensor = state.tensors[site]
        state.work.spend(10 + tensor.size * len(tensor) / 1000, "the observable has too many terms")
        acted = by_site[site] @ tensor if site in by_site else tensor
        pushed = (rho @ acted.reshape(len(rho), -1)).reshape(-1, tensor.shape[2])
        rho = tensor.reshape(-1, tensor.shape[2]).conj().T @ pushed
    return float(rho.trace().real)


def shot_cost(state: MatrixProductState) -> float:
    """In steps of the work limit."""
    return sum(0.1 + tensor.shape[2] / 40 + tensor.size / 2000 for tensor in state.tensors)


def drawn(state: MatrixProductState, shots: int, rng: np.random.Generator) -> NDArray[np.int8]:
    """The value of each site in each shot. A wire that nothing reads is measured too, which keeps the state pure.

    All to the right of a site is an isometry, so the squared lengths of its two halves are their probabilities.
    """
    state.centre_on(0)
    values, each = np.empty((len(state.tensors), shots), np.int8), np.arange(shots)
    vectors = np.ones((shots, 1), complex)  # on the bond, given the values so far
    for site, tensor in enumerate(state.tensors):
        halves = (vectors @ tensor.reshape(len(tensor), -1)).reshape(shots, 2, -1)
        weights = np.einsum("svb,svb->sv", halves.view(float), halves.view(float))
        values[site] = rng.random(shots) * weights.sum(axis=1) >= weights[:, 0]
        vectors = halves[each, values[site]] / np.sqrt(weights[each, values[site], None])
    return values


def listing(
    state: MatrixProductState, wires: Collection[int]
) -> tuple[dict[int, NDArray[np.int8]], NDArray[np.float64], float] | None:
    """Each wire's value in each outcome, the outcomes' probabilities, and the total of those that were left out as
    noise. None if there are too many."""
    state.centre_on(0)
    wire_at = {state.site_of[wire]: wire for wire in wires}
    rho = np.ones((1, 1, 1), complex)  # on the bond, for each outcome so far
    history, dropped, spent = [], 0.0, state.work.spent
    for site, tensor in enumerate(state.tensors[: max(wire_at, default=-1) + 1]):
        spent += 25 + len(rho) * (1 + tensor.size * max(tensor.shape) / 500)
        if len(rho) > _MOST_LISTED or spent > state.work.budget:
            return None
        slices = tensor.transpose(1, 0, 2)
        rho = slices.conj().swapaxes(1, 2) @ rho[:, None] @ slices
        if site not in wire_at:
            rho = rho.sum(axis=1)
            continue
        masses = np.einsum("rvaa->rv", rho).real
        kept = masses > MATRIX_NOISE
        dropped += float(np.abs(masses[~kept]).sum())
        rows, values = np.nonzero(kept)
        rho = rho[rows, values]
        history.append((wire_at[site], rows, values.astype(np.int8)))
    columns, index = {}, np.arange(len(rho))
    for wire, parents, digits in reversed(history):
        columns[wire], index = digits[index], parents[index]
    return columns, np.einsum("raa->r", rho).real, dropped
