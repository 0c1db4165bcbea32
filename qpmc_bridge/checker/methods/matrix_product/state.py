"""A pure state as a chain of small tensors, one for each wire."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.algebra.blocks import Block
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, SCHMIDT_NOISE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Matrix

_WINDOW = 3  # neighbouring sites that are multiplied out to apply a gate
_ONE = np.eye(2, dtype=complex)


class MatrixProductState:
    """Each tensor is indexed by its left bond, its wire and its right bond. All wires start at 0.

    The tensors on either side of the centre are isometries. So the singular values at the centre are Schmidt
    coefficients of the whole state, and the length of those that are dropped is exactly the error.
    """

    def __init__(self, wires: Sequence[int], work: Work) -> None:
        self.site_of = {wire: site for site, wire in enumerate(wires)}
        self.tensors = [np.array([1, 0], complex).reshape(1, 2, 1) for _ in wires]
        self.account = Account()
        self.work = work
        self._centre = 0

    def apply(self, block: Block) -> None:
        sites = [self.site_of[wire] for wire in block.wires]
        first, last = min(sites), max(sites)
        if len(sites) == 1:
            self.tensors[first] = block.matrix @ self.tensors[first]
        elif last - first < max(_WINDOW, len(block.targets)):
            self._apply_nearby(block, first, last)
        else:
            self._apply_across(block, first, last)

    def centre_on(self, site: int) -> None:
        tensors = self.tensors
        while self._centre != site:
            here, step = self._centre, 1 if self._centre < site else -1
            left, _, right = tensors[here].shape
            if (right if step > 0 else left) == 1:  # nothing crosses the bond, so only the length moves
                self.work.spend(3, "there are too many gates")
                length = np.sqrt(np.vdot(tensors[here], tensors[here]).real)
                tensors[here], tensors[here + step] = tensors[here] / length, tensors[here + step] * length
            elif step > 0:
                isometry, rest = self._orthogonalised(tensors[here].reshape(2 * left, right))
                tensors[here] = isometry.reshape(left, 2, -1)
                tensors[here + 1] = (rest @ tensors[here + 1].reshape(right, -1)).reshape(len(rest), 2, -1)
            else:
                isometry, rest = self._orthogonalised(tensors[here].reshape(left, 2 * right).T)
                tensors[here] = isometry.T.reshape(-1, 2, right)
                tensors[here - 1] = tensors[here - 1] @ rest.T
            self._centre += step

    def _apply_nearby(self, block: Block, first: int, last: int) -> None:
        came_from_the_left = self._centre <= first
        self.centre_on(min(max(self._centre, first), last))
        window = self.tensors[first]
        left = len(window)
        for tensor in self.tensors[first + 1 : last + 1]:
            window = window.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        window = window.reshape(left, *[2] * (last - first + 1), -1)
        controls = [(1 + self.site_of[wire] - first, value) for wire, value in block.controls]
        dense.act(window, block.matrix, [1 + self.site_of[wire] - first for wire in block.targets], controls)
        # The centre goes on in the direction that it came, as the next gate probably does.
        if came_from_the_left:
            for site in range(first, last):
                isometry, lengths, rest = self._split(window.reshape(2 * left, -1))
                self.tensors[site], window = isometry.reshape(left, 2, -1), lengths[:, None] * rest
                left = len(lengths)
            self.tensors[last], self._centre = window.reshape(left, 2, -1), last
        else:
            right = window.shape[-1]
            for site in range(last, first, -1):
                rest, lengths, isometry = self._split(window.reshape(-1, 2 * right))
                self.tensors[site], window = isometry.reshape(-1, 2, right), rest * lengths
                right = len(lengths)
            self.tensors[first], self._centre = window.reshape(-1, 2, right), first

    def _apply_across(self, block: Block, first: int, last: int) -> None:
        """The gate, as a chain of tensors itself, widens the bonds. A sweep each way then narrows them again."""
        self.centre_on(min(max(self._centre, first), last))
        for site, operator in enumerate(self._operator_chain(block, first, last), first):
            left, _, right = self.tensors[site].shape
            before, _, _, after = operator.shape
            self.work.spend(15, "there are too many gates")
            grown = np.tensordot(operator, self.tensors[site], (2, 1)).transpose(0, 3, 1, 2, 4)
            self.tensors[site] = grown.reshape(before * left, 2, after * right)
        self._centre = first
        self.centre_on(last)
        for site in range(last, first, -1):
            left, _, right = self.tensors[site].shape
            rest, lengths, isometry = self._split(self.tensors[site].reshape(left, 2 * right))
            self.tensors[site] = isometry.reshape(-1, 2, right)
            self.tensors[site - 1] = self.tensors[site - 1] @ (rest * lengths)
        self._centre = first

    def _operator_chain(self, block: Block, first: int, last: int) -> list[Matrix]:
        """Tensors indexed by bond, output, input and bond. With controls it is 1 + projectors x (matrix - 1)."""
        targets = [self.site_of[wire] for wire in block.targets]
        fires = {self.site_of[wire]: np.diag([1 - value, value]) for wire, value in block.controls}
        count = len(targets)
        matrix = block.matrix - np.eye(len(block.matrix)) if fires else block.matrix
        axes = [axis for at in np.argsort(targets) for axis in (at, count + at)]
        rest = matrix.reshape([2] * 2 * count).transpose(axes).reshape(1, -1)
        chain: list[Matrix] = []
        tensor: Matrix
        for site in range(first, last + 1):
            bond = len(rest)
            if site not in targets:
                tensor = (
                    np.eye(bond, dtype=np.complex128)[:, None, None, :]
                    * fires.get(site, _ONE)[None, :, :, None]
                )
            elif site == max(targets):
                tensor, rest = rest.reshape(bond, 2, 2, 1), np.ones((1, 1), complex)
            else:
                isometry, lengths, rest = self._split(rest.reshape(4 * bond, -1))
                tensor, rest = isometry.reshape(bond, 2, 2, -1), lengths[:, None] * rest
            chain.append(tensor if targets or site < last else tensor * rest.item())
        if fires:
            chain = [
                _beside_identity(tensor, at == 0, at == len(chain) - 1) for at, tensor in enumerate(chain)
            ]
        return chain

    def _orthogonalised(self, matrix: Matrix) -> tuple[Matrix, Matrix]:
        self._pay(matrix, 1 / 3)
        return np.linalg.qr(matrix)

    def _split(self, matrix: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        self._pay(matrix, 1)
        try:
            left, lengths, right = np.linalg.svd(matrix, full_matrices=False)
        except np.linalg.LinAlgError:  # numpy's quick algorithm fails on a rare matrix
            with limits.importing:
                import scipy.linalg

            left, lengths, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        if lengths[-1] > SCHMIDT_NOISE:
            return left, lengths, right
        rank = max(int(np.count_nonzero(lengths > SCHMIDT_NOISE)), 1)
        self.account.moved += float(lengths[rank:].dot(lengths[rank:])) ** 0.5
        return left[:, :rank], lengths[:rank], right[:rank]

    def _pay(self, matrix: Matrix, share: float) -> None:
        narrow = min(matrix.shape)
        cause = (
            "there are too many gates"
            if narrow < 16
            else f"the state is too entangled, with a bond of {narrow}"
        )
        self.work.spend(35 + share * matrix.size * (0.3 + narrow / 500), cause)
        limits.reserve(
            64 * matrix.size * len(self.tensors) // 4, "this matrix product state", self.work.place
        )
        self.account.rounded += GATE_ROUNDING * (1 + narrow**0.5 / 2)


def _beside_identity(tensor: Matrix, is_first: bool, is_last: bool) -> Matrix:
    """One link of the sum of a chain and the identity, which travels on a bond of its own."""
    before, _, _, after = tensor.shape
    both = np.zeros((before + (not is_first), 2, 2, after + (not is_last)), complex)
    both[:before, :, :, :after] = tensor
    both[-1, :, :, -1] += _ONE
    return both
