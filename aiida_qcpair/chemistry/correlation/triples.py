"""CCSD(T)'s triples, one set of three occupied orbitals at a time, so that nearly all the work is large products.

With T2 = ½ Σ t_ij^ab E_ai E_bj, closed and open shells have the same connected triples: the sum, over the six orders of
the pairs (ia), (jb) and (kc), of Σ_d (ia|bd) t_jk^dc − Σ_l t_il^ab (jl|kc). Only the projection onto spin differs.
Single precision is enough for so small a term (Pokhilko, Epifanovsky and Krylov, J. Chem. Theory Comput. 14, 4088).
With symmetry, the irreps of a and b fix those of c, d and l, and every array is kept as such blocks.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, product
from typing import Any

import numpy as np
from pyscf import lib

from aiida_qcpair.chemistry.correlation.triples_journal import Orbital, Triple, TriplesJournal
from aiida_qcpair.chemistry.engine.resources import SINGLE, Resources, in_single_precision

Spins = tuple[int, int]
Blocks = dict[tuple[int, int, int], np.ndarray]  # [a, b, c], by their irreps

_WORK_ARRAYS = 6  # of virtual³ numbers, for each thread


@dataclass(frozen=True)
class TriplesInput:
    """Sequences are by spin, and mappings by pair of spins, the lower first. Orbitals are in order of their irreps."""

    singles: Sequence[np.ndarray]
    doubles: Mapping[Spins, np.ndarray]  # [i, j, a, b]; antisymmetric within one spin of an open shell
    fock: Sequence[np.ndarray]  # [i, a]
    energies: Sequence[tuple[np.ndarray, np.ndarray]]  # Occupied and virtual, like the irreps.
    irreps: Sequence[tuple[np.ndarray, np.ndarray]]
    ovov: Mapping[Spins, np.ndarray]
    ovoo: Callable[[int, int], np.ndarray]  # (ia|jk), from the spins of ia and of jk
    ovvv: Callable[[int, int, int], np.ndarray]  # (ia|bc), from the spins of ia and of bc, and i


def perturbative_triples(
    solver: Any, integrals: Any, resources: Resources, journal: TriplesJournal | None = None
) -> float:
    """The (T) term of one of PySCF's converged CCSD solvers, from the `integrals` that it ran on."""
    if isinstance(solver.t1, np.ndarray):
        singles, doubles, focks, energies = [solver.t1], {(0, 0): solver.t2}, [integrals.fock], [integrals.mo_energy]
    else:
        singles, doubles = solver.t1, dict(zip([(0, 0), (0, 1), (1, 1)], solver.t2, strict=True))
        focks, energies = [integrals.focka, integrals.fockb], integrals.mo_energy
    occupied, virtual = np.max([each.shape for each in singles], axis=0).astype(float)
    kept = 2 * len(singles) ** 2 * occupied * virtual**2 * (virtual + 3 * occupied)
    needed = (kept + _WORK_ARRAYS * resources.threads * virtual**3) * SINGLE
    if lib.current_memory()[0] + needed / 1e6 > solver.max_memory:
        return float(solver.ccsd_t(eris=integrals))  # Slower, but it works from disk.

    def name(ov_spin: int, rest: str, rest_spin: int) -> str:  # PySCF writes the down spin in capitals.
        return ("ov", "OV")[ov_spin] + (rest, rest.upper())[rest_spin]

    given = TriplesInput(
        singles=singles,
        doubles=doubles,
        fock=[fock[: len(t), len(t) :] for t, fock in zip(singles, focks, strict=True)],
        energies=[(each[: len(t)], each[len(t) :]) for t, each in zip(singles, energies, strict=True)],
        irreps=[(np.zeros(t.shape[0], int), np.zeros(t.shape[1], int)) for t in singles],
        ovov={(x, y): np.asarray(getattr(integrals, name(x, "ov", y))) for (x, y), t in doubles.items() if t.size},
        ovoo=lambda x, y: np.asarray(getattr(integrals, name(x, "oo", y))),
        ovvv=lambda x, y, i: getattr(integrals, "get_" + name(x, "vv", y))(slice(i, i + 1))[0],
    )
    return Triples(given, resources).energy(journal)


class Triples:
    def __init__(self, given: TriplesInput, resources: Resources) -> None:
        self._resources, self._restricted = resources, len(given.singles) == 1
        self._irreps = [occupied.tolist() for occupied, _ in given.irreps]
        self._order = 2 ** max(int(x.max(initial=0)) for each in given.irreps for x in each).bit_length()
        self._holes, self._particles = (
            [[slice(*np.searchsorted(each[kind], [g, g + 1])) for g in range(self._order)] for each in given.irreps]
            for kind in (0, 1)
        )
        self._occupied = [occupied for occupied, _ in given.energies]
        self._virtual = [virtual.astype(np.float32) for _, virtual in given.energies]
        # The disconnected triples are (ia|jb) t_k^c + t_ij^ab f_kc: two products of a pair and a single.
        self._singles = [
            in_single_precision(np.stack(each, axis=1)) for each in zip(given.singles, given.fock, strict=True)
        ]
        self._pairs: dict[Spins, np.ndarray] = {}
        self._right: dict[tuple[Orbital, Orbital], list[np.ndarray]] = {}
        self._left: dict[tuple[Orbital, int], dict[tuple[int, int, bool], np.ndarray]] = {}
        for (first, second), t in given.doubles.items():
            if t.size:
                t, ovov = t / 2 if first == second and not self._restricted else t, given.ovov[first, second]
                self._prepare(given, first, second, t, ovov.transpose(0, 2, 1, 3))
                if first != second:
                    self._prepare(given, second, first, t.transpose(1, 0, 3, 2), ovov.transpose(2, 0, 3, 1))

    def _prepare(self, given: TriplesInput, first: int, second: int, t: np.ndarray, ovov: np.ndarray) -> None:
        """Lay the sums over d and l side by side, so that each of the six terms is one product: left @ right."""
        holes, particles, irreps = self._holes, self._particles, range(self._order)
        self._pairs[first, second] = in_single_precision(np.stack([ovov, t], axis=2))
        amplitudes, ovoo = in_single_precision(t), in_single_precision(-given.ovoo(second, first).transpose(2, 0, 3, 1))
        for j, k in np.ndindex(t.shape[:2]):
            pair = self._irreps[first][j] ^ self._irreps[second][k]
            self._right[(first, j), (second, k)] = [
                np.concatenate(
                    [amplitudes[j, k, particles[first][pair ^ c], own], ovoo[j, k, holes[first][pair ^ c], own]]
                )
                for c, own in enumerate(particles[second])
            ]
        for i, irrep in enumerate(self._irreps[first]):
            ovvv, blocks = given.ovvv(first, second, i), {}
            for a, b in product(irreps, irreps):
                own, d = (particles[first][a], particles[second][b]), irrep ^ a ^ b
                parts = ovvv[*own, particles[second][d]], amplitudes[i, holes[second][d], *own].transpose(1, 2, 0)
                blocks[a, b, False] = in_single_precision(np.concatenate(parts, axis=2))
                blocks[b, a, True] = np.ascontiguousarray(blocks[a, b, False].swapaxes(0, 1))
            self._left[(first, i), second] = blocks

    def energy(self, journal: TriplesJournal | None = None) -> float:
        def energy_of(sets: Sequence[Triple]) -> float:
            return sum(journal.part(each, self._energy) if journal else self._energy(*each) for each in sets)

        return float(sum(self._resources.share(energy_of, list(self._sets()))))

    def _sets(self) -> Iterator[Triple]:
        """Each distinct set of three electrons that can be excited. The first two have the same spin."""
        by_spin = [
            [(spin, i) for i in range(len(own)) if self._virtual[spin].size] for spin, own in enumerate(self._occupied)
        ]
        if self._restricted:
            yield from (each for each in combinations_with_replacement(by_spin[0], 3) if each[0] != each[2])
            return
        for own, other in (by_spin, by_spin[::-1]):
            yield from combinations(own, 3)
            yield from ((*pair, third) for pair, third in product(combinations(own, 2), other))

    def _connected(self, i: Orbital, j: Orbital, k: Orbital, a: int, b: int, c: int) -> np.ndarray:
        """W[a, b, c]. With the left factor in both orders of its two virtual orbitals, no product is transposed."""
        left, right = self._left, self._right

        def flat(block: np.ndarray) -> np.ndarray:
            return block.reshape(block.shape[0] * block.shape[1], block.shape[2])

        def last(y: Orbital, z: Orbital, irrep: int) -> np.ndarray:
            """Two electrons of one spin are antisymmetrised later, so one product serves for both their orders."""
            is_merged = y[0] == z[0] and not self._restricted
            return right[y, z][irrep] - right[z, y][irrep] if is_merged else right[y, z][irrep]

        total = last(i, j, b).T @ left[k, i[0]][a, c, True].swapaxes(1, 2)
        work = np.empty_like(total)
        rows, columns = flat(work), work.reshape(len(work), -1)
        for x, y, swapped in ((i, j, False), (j, i, True)):
            np.matmul(flat(left[x, y[0]][a, b, swapped]), last(y, k, c), out=rows)
            total += work
        if self._restricted or i[0] != k[0]:
            total += np.matmul(right[k, j][b].T, left[i, k[0]][a, c, False].swapaxes(1, 2), out=work)
            np.matmul(right[k, i][a].T, flat(left[j, k[0]][b, c, False]).T, out=columns)
            total += work
        if self._restricted:
            np.matmul(right[j, i][a].T, flat(left[k, j[0]][b, c, True]).T, out=columns)
            total += work
        return total

    def _projected(self, w: Blocks, i: Orbital, j: Orbital, k: Orbital) -> Iterator[tuple[tuple, np.ndarray]]:
        """The combination of W's permutations that the spins select."""
        if i[0] != k[0]:
            yield from (((a, b, c), w[a, b, c] - w[b, a, c].swapaxes(0, 1)) for a, b, c in w)
            return
        for a, b, c in (key for key in w if key[0] <= key[1] <= key[2]):
            # The sums over the even and the odd permutations serve all the orders of these three irreps.
            even = w[a, b, c] + w[c, a, b].transpose(1, 2, 0)
            even += w[b, c, a].transpose(2, 0, 1)
            if a == b:
                odd = even.swapaxes(0, 1)
            elif b == c:
                odd = even.swapaxes(1, 2)
            else:
                odd = w[b, a, c].swapaxes(0, 1) + w[a, c, b].swapaxes(1, 2) + w[c, b, a].swapaxes(0, 2)
            weight = 2 if self._restricted else 1
            orders = (
                {(a, b, c): (0, 1, 2), (b, c, a): (1, 2, 0), (c, a, b): (2, 0, 1)} if a != c else {(a, a, a): (0, 1, 2)}
            )
            groups = [(even - weight * odd, orders)]
            if a != b != c:
                groups.append((odd - weight * even, {(b, a, c): (1, 0, 2), (a, c, b): (0, 2, 1), (c, b, a): (2, 1, 0)}))
            for shared, own in groups:
                for key, axes in own.items():
                    turned = shared.transpose(axes)
                    yield key, np.add(3 * w[key], turned, order="C") if self._restricted else turned.copy()

    def _energy(self, i: Orbital, j: Orbital, k: Orbital) -> float:
        irreps = [self._irreps[spin][place] for spin, place in (i, j, k)]
        keys = [(a, b, a ^ b ^ irreps[0] ^ irreps[1] ^ irreps[2]) for a, b in np.ndindex(self._order, self._order)]
        places = {key: [self._particles[x[0]][g] for x, g in zip((i, j, k), key, strict=True)] for key in keys}
        connected = {
            key: self._connected(i, j, k, *key) for key, own in places.items() if all(x.stop > x.start for x in own)
        }
        occupied, energy = float(sum(self._occupied[spin][place] for spin, place in (i, j, k))), 0.0
        for key, amplitudes in self._projected(connected, i, j, k):
            own = places[key]
            a, b, c = (self._virtual[spin][x] for (spin, _), x in zip((i, j, k), own, strict=True))
            amplitudes /= (occupied - a[:, None] - b)[..., None] - c
            rows = len(a), 1, len(b) * len(c)
            energy += float((amplitudes.reshape(rows) @ connected[key].reshape(rows).swapaxes(1, 2)).sum(dtype=float))
            for axis, (x, y, z) in enumerate(((i, j, k), (j, i, k), (k, i, j))):
                if key[axis] == irreps[axis]:
                    single = self._singles[x[0]][x[1]][:, own[axis]]
                    pair = self._pairs[y[0], z[0]][y[1], z[1]][:, *own[:axis], *own[axis + 1 :]]
                    energy += float(np.sum(pair * _contracted(single, amplitudes, axis), dtype=float))
        return energy * (2 if self._restricted and j not in (i, k) else 1)


def _contracted(rows: np.ndarray, cube: np.ndarray, axis: int) -> np.ndarray:
    """Each of the `rows` with one axis of the `cube`, which is not copied."""
    if axis == 1:
        return (rows @ cube).swapaxes(0, 1)
    if axis == 0:
        return (rows @ cube.reshape(len(cube), -1)).reshape(-1, *cube.shape[1:])
    return (rows @ cube.reshape(-1, cube.shape[2]).T).reshape(-1, *cube.shape[:2])
