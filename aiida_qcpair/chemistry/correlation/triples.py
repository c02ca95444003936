"""CCSD(T)'s triples, one set of three occupied orbitals at a time, so that nearly all the work is large products.

With T2 = ½ Σ t_ij^ab E_ai E_bj, closed and open shells have the same connected triples: the sum, over the six orders of
the pairs (ia), (jb) and (kc), of Σ_d (ia|bd) t_jk^dc − Σ_l t_il^ab (jl|kc). Only the projection onto spin differs.
Single precision is enough for so small a term (Pokhilko, Epifanovsky and Krylov, J. Chem. Theory Comput. 14, 4088).
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import Any

import numpy as np
from pyscf import lib

from aiida_qcpair.chemistry.engine.resources import SINGLE, Resources, in_single_precision

Spins = tuple[int, int]
Orbital = tuple[int, int]  # Its spin, and its place among that spin's correlated occupied orbitals.

_WORK_ARRAYS = 6  # of virtual³ numbers, for each thread


def perturbative_triples(solver: Any, integrals: Any, resources: Resources) -> float:
    """The (T) term of one of PySCF's converged CCSD solvers, from the `integrals` that it ran on."""
    shapes = [solver.t1.shape] if isinstance(solver.t1, np.ndarray) else [each.shape for each in solver.t1]
    occupied, virtual = np.max(shapes, axis=0).astype(float)
    kept = 2 * len(shapes) ** 2 * occupied * virtual**2 * (virtual + 3 * occupied)
    needed = (kept + _WORK_ARRAYS * resources.threads * virtual**3) * SINGLE
    if lib.current_memory()[0] + needed / 1e6 > solver.max_memory:
        return float(solver.ccsd_t(eris=integrals))  # Slower, but it works from disk.
    triples = _Triples(solver, integrals)
    return float(sum(resources.share(triples.energy_of, list(triples.sets()))))


class _Triples:
    def __init__(self, solver: Any, integrals: Any) -> None:
        self._restricted = isinstance(solver.t1, np.ndarray)
        if self._restricted:
            singles, doubles = [solver.t1], {(0, 0): solver.t2}
            focks, energies = [integrals.fock], [integrals.mo_energy]
        else:
            singles, (up, mixed, down) = solver.t1, solver.t2
            doubles = {(0, 0): up / 2, (0, 1): mixed, (1, 0): mixed.transpose(1, 0, 3, 2), (1, 1): down / 2}
            focks, energies = [integrals.focka, integrals.fockb], integrals.mo_energy
        self._counts = [len(each) for each in singles]
        self._occupied = [each[:count] for each, count in zip(energies, self._counts, strict=True)]
        self._virtual = [each[count:].astype(np.float32) for each, count in zip(energies, self._counts, strict=True)]
        # The disconnected triples are (ia|jb) t_k^c + t_ij^ab f_kc: two products of a pair and a single.
        self._singles = [
            in_single_precision(np.stack([t, fock[: len(t), len(t) :]], axis=1))
            for t, fock in zip(singles, focks, strict=True)
        ]
        self._pairs: dict[Spins, np.ndarray] = {}
        self._right: dict[Spins, np.ndarray] = {}
        self._left: dict[Spins, list[np.ndarray]] = {}
        self._swapped: dict[Spins, list[np.ndarray]] = {}
        for (first, second), t in doubles.items():
            if t.size:
                self._prepare(integrals, first, second, t)

    def _prepare(self, integrals: Any, first: int, second: int, t: np.ndarray) -> None:
        """Lay the sums over d and l side by side, so that each of the six terms is one product: left @ right."""

        def name(ov_spin: int, rest: str, rest_spin: int) -> str:  # PySCF writes the down spin in capitals.
            return ("ov", "OV")[ov_spin] + (rest, rest.upper())[rest_spin]

        ovov = np.asarray(getattr(integrals, name(min(first, second), "ov", max(first, second))))
        ovov = ovov.transpose(0, 2, 1, 3) if first <= second else ovov.transpose(2, 0, 3, 1)
        ovoo = np.asarray(getattr(integrals, name(second, "oo", first)))
        ovvv, spins = getattr(integrals, "get_" + name(first, "vv", second)), (first, second)
        self._pairs[spins] = in_single_precision(np.stack([ovov, t], axis=2))
        self._right[spins] = in_single_precision(np.concatenate([t, -ovoo.transpose(2, 0, 3, 1)], axis=2))
        self._left[spins] = [
            in_single_precision(np.concatenate([ovvv(slice(i, i + 1))[0], t[i].transpose(1, 2, 0)], axis=2))
            for i in range(len(t))
        ]
        self._swapped[spins] = [np.ascontiguousarray(each.swapaxes(0, 1)) for each in self._left[spins]]

    def sets(self) -> Iterator[tuple[Orbital, ...]]:
        """Each distinct set of three electrons that can be excited. The first two have the same spin."""
        by_spin = [
            [(spin, i) for i in range(count) if self._virtual[spin].size] for spin, count in enumerate(self._counts)
        ]
        if self._restricted:
            yield from (each for each in combinations_with_replacement(by_spin[0], 3) if each[0] != each[2])
            return
        for own, other in (by_spin, by_spin[::-1]):
            yield from combinations(own, 3)
            yield from ((*pair, third) for pair, third in product(combinations(own, 2), other))

    def energy_of(self, sets: Sequence[tuple[Orbital, ...]]) -> float:
        return sum(self._energy(*each) for each in sets)

    def _connected(self, i: Orbital, j: Orbital, k: Orbital) -> np.ndarray:
        """W[a, b, c]. With the left factor in both orders of its two virtual orbitals, no product is transposed."""

        def factors(x: Orbital, y: Orbital, z: Orbital, swapped: bool) -> tuple[np.ndarray, np.ndarray]:
            return (self._swapped if swapped else self._left)[x[0], y[0]][x[1]], self._right[y[0], z[0]][y[1], z[1]]

        shape = [self._virtual[spin].size for spin, _ in (i, j, k)]
        total = np.zeros(shape, np.float32)
        for left, right in (factors(i, j, k, False), factors(j, i, k, True)):
            total += (left.reshape(-1, len(right)) @ right).reshape(shape)
        for left, right in (factors(i, k, j, False), factors(k, i, j, True)):
            total += right.T @ left.swapaxes(1, 2)
        for left, right in (factors(j, k, i, False), factors(k, j, i, True)):
            total += (right.T @ left.reshape(-1, len(right)).T).reshape(shape)
        return total

    def _projected(self, w: np.ndarray, i: Orbital, j: Orbital, k: Orbital) -> tuple[np.ndarray, float]:
        """The combination of W's permutations that the spins select, and the set's weight."""
        if i[0] != k[0]:
            return w - w.swapaxes(0, 1), 1.0
        even = w + w.transpose(1, 2, 0) + w.transpose(2, 0, 1)
        if not self._restricted:
            return even - even.swapaxes(0, 1), 1.0
        return 3 * w + even - 2 * even.swapaxes(0, 1), 1.0 if j in (i, k) else 2.0

    def _energy(self, i: Orbital, j: Orbital, k: Orbital) -> float:
        connected = self._connected(i, j, k)
        amplitudes, weight = self._projected(connected, i, j, k)
        a, b, c = (self._virtual[spin] for spin, _ in (i, j, k))
        occupied = float(sum(self._occupied[spin][place] for spin, place in (i, j, k)))
        amplitudes /= (occupied - a[:, None] - b)[..., None] - c
        energy = np.sum(amplitudes * connected, axis=(1, 2)).sum(dtype=float)
        first, second, third = (self._singles[spin][place] for spin, place in (i, j, k))
        for x, y, contracted in (
            (j, k, np.tensordot(first, amplitudes, 1)),
            (i, k, (second @ amplitudes).swapaxes(0, 1)),
            (i, j, (amplitudes @ third.T).transpose(2, 0, 1)),
        ):
            energy += np.sum(self._pairs[x[0], y[0]][x[1], y[1]] * contracted, dtype=float)
        return weight * float(energy)
