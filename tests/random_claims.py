"""Claims at random places of a DAG, each with its projector worked out by plain matrices."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from qpmc_bridge.circuit import dag, labels
from qpmc_bridge.circuit.claims import Statement
from tests.random_structured import PAULIS


def _with_bodies(node, change):
    if isinstance(node, dag.Branch):
        return node._replace(then=change(node.then), otherwise=change(node.otherwise))
    return node._replace(body=change(node.body)) if dag.bodies(node) else node


def inserted(body, claim, random):
    nodes = list(body.nodes)
    nested = [at for at, node in enumerate(nodes) if dag.bodies(node)]
    if nested and random.random() < 0.6:
        at = random.choice(nested)
        chosen = random.choice(dag.bodies(nodes[at]))
        nodes[at] = _with_bodies(
            nodes[at], lambda inner: inserted(inner, claim, random) if inner is chosen else inner
        )
    else:
        nodes.insert(random.randint(0, len(nodes)), claim)
    return replace(body, nodes=tuple(nodes))


def stated(body, claim):
    """With this claim in the place of the one that is there."""
    nodes = (
        claim
        if isinstance(node, dag.Claim) and node.place == claim.place
        else _with_bodies(node, lambda inner: stated(inner, claim))
        for node in body.nodes
    )
    return replace(body, nodes=tuple(nodes))


def pauli(letters):
    return functools.reduce(np.kron, [PAULIS["IXYZ".index(letter)] for letter in letters])


def nearly_true(rho, qubits, random):
    """A statement about these qubits of a state, and its projector on all qubits."""
    width, size = len(rho).bit_length() - 1, 2 ** len(qubits)
    order = [*qubits, *(qubit for qubit in range(width) if qubit not in qubits)]
    moving = np.eye(len(rho)).reshape([2] * width + [-1]).transpose(*order, width).reshape(len(rho), -1)
    own = np.einsum("axbx->ab", (moving @ rho @ moving.T).reshape(size, -1, size, len(rho) // size))
    statement, projector = random.choice([_state, _stabilizers, _where])(own, random)
    return statement, moving.T @ np.kron(projector, np.eye(len(rho) // size)) @ moving


def _state(rho, _random):
    vector = np.linalg.eigh(rho)[1][:, -1]
    return Statement("state", labels.spell(labels.ket_of(vector), 17)), np.outer(vector, vector.conj())


def _stabilizers(rho, random):
    means = {
        "".join(letters): np.trace(pauli(letters) @ rho).real
        for letters in itertools.product("IXYZ", repeat=len(rho).bit_length() - 1)
    }
    chosen, projector = [], np.eye(len(rho))
    for letters in sorted(means, key=lambda letters: (-round(abs(means[letters]), 6), random.random()))[
        : random.randint(2, 4)
    ]:
        sign = 1 if means[letters] >= 0 else -1
        matrix = sign * pauli(letters)
        narrower = projector @ (np.eye(len(rho)) + matrix) / 2
        if np.allclose(matrix @ projector, projector @ matrix) and np.abs(narrower).max() > 1e-9:
            chosen.append("-" * (sign < 0) + letters)
            projector = narrower
    return Statement("stabilizers", ", ".join(chosen)), projector


def _where(rho, random):
    weights = rho.diagonal().real
    least = random.choice([1e-12, 0.02]) * weights.sum()
    allowed = [value for value, weight in enumerate(weights) if weight >= least or random.random() < 0.2]
    return Statement("where", f"value in {allowed}"), np.diag([float(v in allowed) for v in range(len(rho))])
