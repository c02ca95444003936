"""CCSD's costliest term, Σ_cd τ_ij^cd (ac|bd), from integrals that are sorted once. PySCF sorts them at every step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyscf
from pyscf import lib

from aiida_qcpair.chemistry.engine.resources import Resources, in_single_precision

# PySCF has no public way in, so we answer in place of its private `_contract_*_t2`. pyproject.toml holds it to this
# series, but a compute node may have another, and then PySCF does the work itself.
CHECKED_SERIES = "2.15"


def presort(integrals: Any, resources: Resources) -> None:
    """Replace PySCF's integrals, which must be in memory. Ours take no more room than making those did."""
    if not pyscf.__version__.startswith(f"{CHECKED_SERIES}."):
        return
    for name, kind in (("vvvv", _OneSpin), ("VVVV", _OneSpin), ("vvVV", _TwoSpins)):
        packed = getattr(integrals, name, None)
        if packed is not None and packed.size:
            setattr(integrals, f"_contract_{name}_t2", kind(packed, resources).contract)
            setattr(integrals, name, None)


def _rows(packed: np.ndarray, a: int) -> np.ndarray:
    """(ac|bd) as [b, c, d], from integrals by pairs."""
    pairs = lib.square_mat_in_trilu_indices(int(np.sqrt(2 * len(packed))))
    return lib.unpack_tril(packed[pairs[a]]).swapaxes(0, 1)


def _times(amplitudes: np.ndarray, blocks: list[np.ndarray], resources: Resources) -> np.ndarray:
    """(column, set of amplitudes), with the blocks' rows as the columns."""
    single = in_single_precision(amplitudes.T)
    products: dict[int, np.ndarray] = {}

    def multiply(places: Sequence[int]) -> None:
        products.update({place: blocks[place] @ single for place in places})

    resources.share(multiply, range(len(blocks)))
    return np.concatenate([products[place] for place in range(len(blocks))], dtype=float)


class _OneSpin:
    """Parts that are even and odd in c and d halve the work (Scuseria et al., J. Chem. Phys. 89, 7382)."""

    def __init__(self, packed: np.ndarray, resources: Resources) -> None:
        size, self._resources = int(np.sqrt(2 * len(packed))), resources
        self._lower = c, d = np.tril_indices(size)
        self._even, self._odd = [], []
        for a in range(size):
            rows = _rows(packed, a)[: a + 1]
            direct, crossed = lib.pack_tril(rows), lib.pack_tril(rows.swapaxes(1, 2))
            self._even.append(in_single_precision(direct + crossed))
            self._odd.append(in_single_precision(direct - crossed))
        self._weights = np.where(c == d, 0.25, 0.5)

    def contract(self, solver: Any, amplitudes: np.ndarray, *unused: Any) -> np.ndarray:
        (c, d), result = self._lower, np.empty_like(amplitudes)
        direct, crossed = amplitudes[..., c, d] * self._weights, amplitudes[..., d, c] * self._weights
        even, odd = (
            _times(part.reshape(-1, len(c)), blocks, self._resources).T.reshape(part.shape)
            for part, blocks in ((direct + crossed, self._even), (direct - crossed, self._odd))
        )
        result[..., c, d], result[..., d, c] = even + odd, even - odd
        return result


class _TwoSpins:
    def __init__(self, packed: np.ndarray, resources: Resources) -> None:
        rows = (_rows(packed, a) for a in range(int(np.sqrt(2 * len(packed)))))
        self._blocks, self._resources = [in_single_precision(x).reshape(len(x), -1) for x in rows], resources

    def contract(self, solver: Any, amplitudes: np.ndarray, *unused: Any) -> np.ndarray:
        flat = amplitudes.reshape(-1, self._blocks[0].shape[1])
        return np.ascontiguousarray(_times(flat, self._blocks, self._resources).T).reshape(amplitudes.shape)
