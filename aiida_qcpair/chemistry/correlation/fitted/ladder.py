"""Σ_cd t_ij^cd (pc|qd): CCSD's costliest term where p and q are virtual, and its companions where one is occupied.

The integrals are assembled once. As a matrix between the pairs ab and cd they are symmetric, and couple only pairs of
one irrep, so only the lower triangles of those blocks are kept. Within one spin, the parts that are even and odd in c
and d halve the work again (Scuseria, Janssen and Schaefer, J. Chem. Phys. 89, 7382).
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from pyscf import lib

from aiida_qcpair.chemistry.correlation.fitted.orbitals import Space
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.shelf import Shelf, Stored

Key = tuple[int, int]  # An irrep, and the sign under the exchange of c and d; 0 between two spins.
Blocks = dict[Key, np.ndarray]

_PANEL_ROWS = 192


def _by_irrep(irreps: np.ndarray, wanted: Sequence[int]) -> dict[int, np.ndarray]:
    return {irrep: np.flatnonzero(irreps == irrep) for irrep in wanted}


class _Panels:
    """Symmetric matrices over pairs ab that are in order of a, as horizontal strips of their lower triangles."""

    def __init__(
        self,
        leading: dict[Key, np.ndarray],
        rows_of: Callable[[int], Blocks],
        shelf: Shelf,
        resources: Resources,
    ) -> None:
        """`leading` is each pair's a, and `rows_of(a)` gives the rows of that a, up to its own last column."""
        self._resources = resources
        count = 1 + max((each.max(initial=-1) for each in leading.values()), default=-1)
        starts = {key: np.searchsorted(each, np.arange(count + 1)) for key, each in leading.items()}
        longest = np.max([np.zeros(count + 1, int), *starts.values()], axis=0)
        edges = [*np.flatnonzero(np.diff(longest[:-1] // _PANEL_ROWS, prepend=-1)), count]

        def assemble(ranges: Sequence[tuple[int, int]]) -> list[tuple[Key, Stored]]:
            stored = []
            for first, last in ranges:
                strips = {key: np.zeros((at[last] - at[first], at[last]), np.float32) for key, at in starts.items()}
                for a in range(first, last):
                    for key, rows in rows_of(a).items():
                        top, start, end = starts[key][[first, a, a + 1]]
                        rows[:, start:] /= 2  # The diagonal block is in the strip and in its transpose.
                        strips[key][start - top : end - top, :end] = rows
                stored += [(key, shelf.put(strip)) for key, strip in strips.items() if strip.size]
            return stored

        self._lanes = resources.share(assemble, list(pairwise(edges)))

    def times(self, columns: Blocks) -> Blocks:
        def over(lanes: Sequence[list[tuple[Key, Stored]]]) -> Blocks:
            totals = {key: np.zeros_like(each) for key, each in columns.items()}
            for key, stored in (each for lane in lanes for each in lane):
                strip = stored()
                end = strip.shape[1]
                own = slice(end - len(strip), end)
                totals[key][own] += strip @ columns[key][:end]
                totals[key][:end] += strip.T @ columns[key][own]
            return totals

        parts = self._resources.share(over, self._lanes)
        return {key: np.sum([part[key] for part in parts], axis=0) for key in columns}


class OneSpin:
    """For both electrons in one `space`. `signs` is (1, −1) for a closed shell, and (−1,) for two of one spin."""

    def __init__(
        self, space: Space, factors: np.ndarray, signs: Sequence[int], shelf: Shelf, resources: Resources
    ) -> None:
        (o, v), holes, particles = space.shape, space.occupied_irreps, space.virtual_irreps
        (i, j), (c, d) = np.tril_indices(o), np.tril_indices(v)
        self._resources, self._shape, self.signs = resources, (o, v), signs
        wanted = np.unique(holes[i] ^ holes[j]).tolist()
        self._holes = {g: (i[own], j[own]) for g, own in _by_irrep(holes[i] ^ holes[j], wanted).items()}
        self._pairs = {g: (c[own], d[own]) for g, own in _by_irrep(particles[c] ^ particles[d], wanted).items()}
        self._mixed = _by_irrep((holes[:, None] ^ np.concatenate([holes, particles])).ravel(), wanted)
        self._keys = [(g, sign) for g in wanted for sign in signs]
        packed = np.ascontiguousarray(factors[:, o + c, o + d].T)
        places = lib.square_mat_in_trilu_indices(v)

        def combined(cube: np.ndarray, irreps: np.ndarray) -> Blocks:
            """From [row, d, c], with the irrep of each row's pair."""
            size = cube.shape[1]
            blocks: Blocks = {}
            for g, pairs in self._pairs.items():
                c, d = (each[: np.searchsorted(pairs[0], size)] for each in pairs)
                rows = cube.reshape(len(cube), size**2)[irreps == g]
                direct, crossed = rows.take(d * size + c, axis=1), rows.take(c * size + d, axis=1)
                blocks |= {(g, sign): direct + crossed if sign > 0 else direct - crossed for sign in signs}
            return blocks

        def virtual_rows(a: int) -> Blocks:
            n = a + 1
            integrals = packed[: n * (n + 1) // 2] @ factors[:, o + a, o : o + n]
            return combined(integrals[places[:n, :n]], particles[a] ^ particles[:n])

        occupied_virtual = factors[:, :o, o:].reshape(len(factors), o * v)

        def occupied_rows(ks: Sequence[int]) -> list[tuple[int, Blocks]]:
            rows = []
            for k in ks:
                own = factors[:, k, o:]
                cube = np.concatenate([(occupied_virtual.T @ own).reshape(o, v, v), (packed @ own)[places]])
                rows.append((k, combined(cube, holes[k] ^ np.concatenate([holes, particles]))))
            return rows

        self._virtual = _Panels({key: self._pairs[key[0]][0] for key in self._keys}, virtual_rows, shelf, resources)
        rows = dict(each for lane in resources.share(occupied_rows, range(o)) for each in lane)
        self._occupied = {key: np.concatenate([rows[k].pop(key) for k in range(o)]) for key in self._keys}

    def contract(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From t[i, j, c, d], the sums [i, j, a, b], and [i, j, k, q] with q over the occupied and then the virtual."""
        (o, v), columns = self._shape, {}
        for g, sign in self._keys:
            c, d = self._pairs[g]
            own = t[self._holes[g]].reshape(-1, v * v)
            part = own.take(c * v + d, axis=1) + sign * own.take(d * v + c, axis=1)
            columns[g, sign] = np.ascontiguousarray((part * np.where(c == d, 0.25, 0.5).astype(t.dtype)).T)
        virtual, occupied = np.zeros_like(t), np.zeros((o, o, o * (o + v)), t.dtype)
        products = self._virtual.times(columns)
        for g, (i, j) in self._holes.items():
            (c, d), keys = self._pairs[g], [key for key in self._keys if key[0] == g]
            own = np.zeros((v, v, len(i)), t.dtype)
            own[c, d], own[d, c] = sum(products[key] for key in keys), sum(key[1] * products[key] for key in keys)
            virtual[i, j], virtual[j, i] = own.transpose(2, 0, 1), own.transpose(2, 1, 0)
            parts = {key[1]: self._resources.product(self._occupied[key], columns[key]).T for key in keys}
            occupied[i[:, None], j[:, None], self._mixed[g]] = sum(parts.values())
            occupied[j[:, None], i[:, None], self._mixed[g]] = sum(sign * part for sign, part in parts.items())
        return virtual, occupied.reshape(o, o, o, o + v)


class TwoSpins:
    """For an up electron, whose indices come first, and a down one."""

    def __init__(
        self, spaces: Sequence[Space], factors: Sequence[np.ndarray], shelf: Shelf, resources: Resources
    ) -> None:
        (up, down), self._resources = spaces, resources
        (o, v), (o2, v2) = self._shapes = up.shape, down.shape
        hole_irreps = (up.occupied_irreps[:, None] ^ down.occupied_irreps).ravel()
        wanted = np.unique(hole_irreps).tolist()
        self._holes = _by_irrep(hole_irreps, wanted)
        self._pairs = _by_irrep((up.virtual_irreps[:, None] ^ down.virtual_irreps).ravel(), wanted)
        every = [np.concatenate([each.occupied_irreps, each.virtual_irreps]) for each in spaces]
        b, d = np.tril_indices(v2)
        packed, places = np.ascontiguousarray(factors[1][:, o2 + b, o2 + d]), lib.square_mat_in_trilu_indices(v2)
        mixed = factors[1][:, :o2, o2:].reshape(len(packed), o2 * v2)

        def rows_of(p: int, size: int, with_holes: bool, with_particles: bool) -> Blocks:
            """(pc|qd) as [q, cd] for the first `size` c, and q among the down spin's holes, particles or both."""
            own = factors[0][:, p, o : o + size].T
            cubes = [(own @ mixed).reshape(size, o2, v2)] if with_holes else []
            cubes += [(own @ packed).take(places, axis=1)] if with_particles else []
            cube = np.concatenate([each.swapaxes(0, 1) for each in cubes], axis=0)
            irreps = every[0][p] ^ every[1][0 if with_holes else o2 : None if with_particles else o2]
            flat = cube.reshape(len(cube), size * v2)
            return {
                (g, 0): flat[irreps == g].take(pairs[: np.searchsorted(pairs, size * v2)], axis=1)
                for g, pairs in self._pairs.items()
            }

        leading = {(g, 0): pairs // max(v2, 1) for g, pairs in self._pairs.items()}
        self._virtual = _Panels(leading, lambda a: rows_of(o + a, a + 1, False, True), shelf, resources)
        rows = [rows_of(p, v, True, p < o) for p in range(o + v)]
        self._occupied = {key: np.concatenate([each.pop(key) for each in rows]) for key in leading}
        has_hole = (np.arange(o + v) < o)[:, None] | (np.arange(o2 + v2) < o2)
        self._mixed = _by_irrep(np.where(has_hole, every[0][:, None] ^ every[1], -1).ravel(), wanted)

    def contract(self, t: np.ndarray) -> np.ndarray:
        """From t[i, j, c, d], the sums [i, j, p, q], with p and q over the occupied and then the virtual orbitals."""
        (o, v), (o2, v2) = self._shapes
        flat = t.reshape(o * o2, v * v2)
        columns = {(g, 0): flat[np.ix_(own, self._pairs[g])].T.copy() for g, own in self._holes.items()}
        virtual, total = np.zeros_like(flat), np.zeros((o * o2, (o + v) * (o2 + v2)), t.dtype)
        for key, product in self._virtual.times(columns).items():
            holes = self._holes[key[0]]
            virtual[np.ix_(holes, self._pairs[key[0]])] = product.T
            total[np.ix_(holes, self._mixed[key[0]])] = self._resources.product(self._occupied[key], columns[key]).T
        total = total.reshape(o, o2, o + v, o2 + v2)
        total[:, :, o:, o2:] = virtual.reshape(t.shape)
        return total
