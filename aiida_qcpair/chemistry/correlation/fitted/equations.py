"""CCSD's residuals, with the singles folded into the fitting factors.

What is left are the equations of doubles alone (Koch et al., Chem. Phys. Lett. 228, 233; DePrince and Sherrill,
J. Chem. Theory Comput. 9, 2687). Doubles are t[i, a, j, b], so that the ring terms are products of matrices over
excitations ia. The Fock matrix is the SCF's, and is diagonal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiida_qcpair.chemistry.correlation.fitted.ladder import OneSpin, TwoSpins
from aiida_qcpair.chemistry.correlation.fitted.orbitals import Space, irreps_in
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.shelf import Shelf

Arrays = list[np.ndarray]
Blocks = dict[int, np.ndarray]


def _flat(array: np.ndarray, rows: int = 2) -> np.ndarray:
    """As a matrix whose rows are its first few indices. An empty array cannot be reshaped with −1."""
    return array.reshape(int(np.prod(array.shape[:rows])), int(np.prod(array.shape[rows:])))


def _exchanged(t: np.ndarray) -> np.ndarray:
    """[i, b, j, a]"""
    return np.ascontiguousarray(t.transpose(0, 3, 2, 1))


def _by_pairs(t: np.ndarray) -> np.ndarray:
    """Between [i, a, j, b] and [i, j, a, b]."""
    return np.ascontiguousarray(t.swapaxes(1, 2))


class Excitations:
    """The pairs of an occupied and a virtual orbital, by irrep. A matrix over them couples only those of one irrep."""

    def __init__(self, holes: Space, particles: Space, irreps: int) -> None:
        self.shape = holes.shape[0], particles.shape[1]
        labels = (holes.occupied_irreps[:, None] ^ particles.virtual_irreps).ravel()
        self.places = {irrep: np.flatnonzero(labels == irrep) for irrep in range(irreps)}

    def blocks(self, array: np.ndarray, columns: "Excitations | None" = None) -> Blocks:
        matrix, others = _flat(array), (columns or self).places
        if len(others) == 1:
            return {0: matrix}
        return {g: matrix[own].take(others[g], axis=1) for g, own in self.places.items()}

    def whole(self, blocks: Blocks, columns: "Excitations | None" = None) -> np.ndarray:
        columns = columns or self
        if len(blocks) == 1:
            return blocks[0].reshape(self.shape + columns.shape)
        array = np.zeros(self.shape + columns.shape, np.float32)
        for g, block in blocks.items():
            _flat(array)[np.ix_(self.places[g], columns.places[g])] = block
        return array

    def columns(self, factors: np.ndarray) -> Blocks:
        """From [Q, i, a]."""
        return {g: _flat(factors, 1).take(own, axis=1) for g, own in self.places.items()}

    def from_columns(self, blocks: Blocks) -> np.ndarray:
        factors = np.empty((len(blocks[0]), *self.shape), np.float32)
        for g, block in blocks.items():
            _flat(factors, 1)[:, self.places[g]] = block
        return factors


@dataclass(frozen=True)
class _Dressed:
    """One spin's factors and Fock matrix, with the singles folded in."""

    oo: np.ndarray  # [Q, k, i] of (ki|
    vo: np.ndarray  # [Q, i, a] of (ai|
    vv: np.ndarray  # [Q, c, a] of (ac|
    fock: np.ndarray


class _Spin:
    def __init__(self, space: Space, factors: np.ndarray, irreps: int, resources: Resources) -> None:
        self.count = o = space.shape[0]
        self._factors, self._resources = factors, resources
        self.ov = np.ascontiguousarray(factors[:, :o, o:])
        self._energies = np.concatenate([space.occupied_energies, space.virtual_energies]).astype(np.float32)
        self.pairs = Excitations(space, space, irreps)
        self.columns = self.pairs.columns(self.ov)

    def density(self, t1: np.ndarray) -> np.ndarray:
        return _flat(self.ov, 1) @ t1.ravel()

    def dressed(self, t1: np.ndarray, density: np.ndarray) -> _Dressed:
        """`density` is the fit of both spins' singles."""
        o, factors = self.count, self._factors
        moved = np.empty((len(factors), o, factors.shape[1]), np.float32)  # Σ_c t_ic B_Qcp
        vv = np.empty_like(factors[:, o:, o:])

        def fold(parts: Sequence[slice]) -> np.ndarray:
            coulomb = np.zeros(factors[0].size, np.float32)
            for part in parts:
                coulomb += density[part] @ _flat(factors[part], 1)
                np.matmul(t1, factors[part, o:], out=moved[part])
                np.subtract(factors[part, o:, o:], self.ov[part].swapaxes(1, 2) @ t1, out=vv[part])
            return coulomb.reshape(factors[0].shape)

        fock = sum(self._resources.share(fold, [slice(at, at + 16) for at in range(0, len(factors), 16)]))
        fock += np.diag(self._energies) - _flat(moved).T @ _flat(factors[:, :o])
        fock[:, :o] += fock[:, o:] @ t1.T
        fock[o:] -= t1.T @ fock[:o]
        moved += factors[:, :o]
        return _Dressed(moved[:, :, :o].swapaxes(1, 2).copy(), moved[:, :, o:] - moved[:, :, :o] @ t1, vv, fock)

    def one_particle_terms(self, dressed: _Dressed, folded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singles' residual but for its Fock term, F_kj and F_bc; from `folded`, Σ_kc B_Qkc t_ki^ca."""
        o, by_hole = self.count, _flat(folded.swapaxes(0, 1), 1)
        singles = dressed.fock[o:, :o].T + by_hole @ _flat(dressed.vv) - _flat(dressed.oo).T @ _flat(folded)
        holes = dressed.fock[:o, :o] + _flat(self.ov.swapaxes(0, 1), 1) @ by_hole.T
        return singles, holes, dressed.fock[o:, o:] - _flat(folded).T @ _flat(self.ov)


def _coulomb(holes: _Dressed, particles: _Dressed, resources: Resources) -> np.ndarray:
    """(ki|ac) as [i, a, k, c]."""
    product = resources.product(_flat(particles.vv, 1).T, _flat(holes.oo, 1))
    return np.ascontiguousarray(product.reshape(particles.vv.shape[1:] + holes.oo.shape[1:]).transpose(3, 1, 2, 0))


def _hole_ladder(first: _Dressed, second: _Dressed, sums: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Σ_kl [(ki|lj) + sums_ijkl] t_kl^ab, with `t` and the result as [i, j, a, b]."""
    integrals = np.tensordot(first.oo, second.oo, (0, 0)).transpose(1, 3, 0, 2)
    return (_flat(integrals + sums) @ _flat(t)).reshape(t.shape)


def _pair_terms(
    ladder: OneSpin, dressed: _Dressed, t1: np.ndarray, t2: np.ndarray, holes: np.ndarray, particles: np.ndarray
) -> np.ndarray:
    """The ladders and the Fock terms within one space, as [i, a, j, b]. The transpose is yet to be added."""
    t, o = _by_pairs(t2), len(t1)
    total, sums = ladder.contract(t)
    # Between antisymmetric amplitudes, a sum over both k, l and c, d counts each term twice.
    total += _hole_ladder(dressed, dressed, sums[..., :o] * len(ladder.signs) / 2, t)
    total /= 2
    total -= t1.T @ (sums[..., o:] - sums[..., :o] @ t1 / 2)
    total += (_flat(t, 3) @ particles.T).reshape(t.shape)
    total -= (holes.T @ _flat(t, 1)).reshape(t.shape)
    return total.swapaxes(1, 2)


class Equations:
    """Amplitudes are each spin's singles, and then the doubles of each of `spin_pairs`."""

    spin_pairs: tuple[tuple[int, int], ...]

    def __init__(self, spaces: Sequence[Space], factors: Arrays, resources: Resources) -> None:
        self.irreps, self.spaces, self._resources = irreps_in(spaces), spaces, resources
        self._spins = [_Spin(*each, self.irreps, resources) for each in zip(spaces, factors, strict=True)]
        self.integrals = [self._ovov(self._spins[x], self._spins[y]) for x, y in self.spin_pairs]

    def _ovov(self, first: _Spin, second: _Spin) -> np.ndarray:
        blocks = {g: self._resources.product(own.T, second.columns[g]) for g, own in first.columns.items()}
        return first.pairs.whole(blocks, second.pairs)

    def packed(self, amplitudes: Arrays) -> np.ndarray:
        """One vector, without the doubles that symmetry forbids."""
        count = len(self._spins)
        parts = list(amplitudes[:count])
        for (x, y), t in zip(self.spin_pairs, amplitudes[count:], strict=True):
            parts += self._spins[x].pairs.blocks(t, self._spins[y].pairs).values()
        return np.concatenate([each.ravel() for each in parts], dtype=np.float32)

    def unpacked(self, vector: np.ndarray) -> Arrays:
        start = 0

        def taken(*shape: int) -> np.ndarray:
            nonlocal start
            return vector[start : (start := start + shape[0] * shape[1])].reshape(shape)

        amplitudes = [taken(*each.shape) for each in self.spaces]
        for rows, columns in ((self._spins[x].pairs, self._spins[y].pairs) for x, y in self.spin_pairs):
            blocks = {g: taken(len(own), len(columns.places[g])) for g, own in rows.places.items()}
            amplitudes.append(rows.whole(blocks, columns))
        return amplitudes

    def drivers(self) -> Arrays:
        """The residuals where all amplitudes are zero."""
        raise NotImplementedError

    def energy(self, amplitudes: Arrays) -> float:
        raise NotImplementedError

    def overlap(self, first: Arrays, second: Arrays) -> float:
        """Of the two wave functions with these coefficients."""
        raise NotImplementedError

    def residuals(self, amplitudes: Arrays) -> Arrays:
        raise NotImplementedError


def _pair_energy(integrals: np.ndarray, t2: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """Σ integrals (t2 + first ⊗ second), summed in double precision."""
    rows = np.einsum("xy,xy->x", _flat(integrals, 3), _flat(t2, 3))
    return float(rows.sum(dtype=float) + first.ravel() @ _flat(integrals) @ second.ravel())


class ClosedShell(Equations):
    spin_pairs = ((0, 0),)

    def __init__(self, spaces: Sequence[Space], factors: Arrays, shelf: Shelf, resources: Resources) -> None:
        super().__init__(spaces, factors, resources)
        self._ladder = OneSpin(spaces[0], factors[0], (1, -1), shelf, resources)
        pairs, exchanged = self._spins[0].pairs, _exchanged(self.integrals[0])
        self._dual = 2 * self.integrals[0] - exchanged
        self._exchanged_blocks, self._dual_blocks = pairs.blocks(exchanged), pairs.blocks(self._dual)

    def drivers(self) -> Arrays:
        return [np.zeros(self.spaces[0].shape, np.float32), self.integrals[0]]

    def energy(self, amplitudes: Arrays) -> float:
        t1, t2 = amplitudes
        return _pair_energy(self._dual, t2, t1, t1)

    def overlap(self, first: Arrays, second: Arrays) -> float:
        return float(2 * sum(map(np.vdot, first, second)) - np.vdot(_exchanged(first[1]), second[1]))

    def residuals(self, amplitudes: Arrays) -> Arrays:
        (t1, t2), (spin,), times = amplitudes, self._spins, self._resources.product
        pairs, o = spin.pairs, spin.count
        dressed = spin.dressed(t1, 2 * spin.density(t1))
        direct, crossed = pairs.blocks(t2), pairs.blocks(_exchanged(t2))
        coulomb, vo = pairs.blocks(_coulomb(dressed, dressed, self._resources)), pairs.columns(dressed.vo)
        folded, rings, crossed_rings = {}, {}, {}
        from_fock, fock = np.zeros(t1.size, np.float32), dressed.fock[:o, o:].ravel()
        for g, own in pairs.places.items():
            u = 2 * direct[g] - crossed[g]
            folded[g], from_fock[own] = times(spin.columns[g], u), u @ fock[own]
            crossed_rings[g] = times(coulomb[g] - times(crossed[g], self._exchanged_blocks[g]) / 2, crossed[g])
            rings[g] = (times(times(u, self._dual_blocks[g]) / 2 - coulomb[g], u) - crossed_rings[g]) / 2
            rings[g] += times(vo[g].T, vo[g] / 2 + folded[g])
        del direct, crossed, coulomb
        singles, holes, particles = spin.one_particle_terms(dressed, pairs.from_columns(folded))
        half = pairs.whole(rings)
        half -= pairs.whole(crossed_rings).transpose(2, 1, 0, 3)
        half += _pair_terms(self._ladder, dressed, t1, t2, holes, particles)
        return [singles + from_fock.reshape(t1.shape), half + half.transpose(2, 3, 0, 1)]


class OpenShell(Equations):
    """Unrestricted. The doubles of one spin are antisymmetric."""

    spin_pairs = ((0, 0), (0, 1), (1, 1))

    def __init__(self, spaces: Sequence[Space], factors: Arrays, shelf: Shelf, resources: Resources) -> None:
        super().__init__(spaces, factors, resources)
        self._ladders = [
            OneSpin(space, own, (-1,), shelf, resources) for space, own in zip(spaces, factors, strict=True)
        ]
        self._mixed_ladder = TwoSpins(spaces, factors, shelf, resources)
        up, mixed, down = self.integrals
        self._duals = [up - _exchanged(up), mixed, down - _exchanged(down)]
        self._dual_blocks = self._by_spins(self._duals)
        # Excitations that turn a spin over: from up to down, and from down to up.
        self._flips = Excitations(spaces[0], spaces[1], self.irreps), Excitations(spaces[1], spaces[0], self.irreps)
        self._flipped = self._flips[0].blocks(_exchanged(mixed), self._flips[1])

    def _by_spins(self, doubles: Arrays) -> Blocks:
        """Matrices over the up spin's excitations and then the down spin's."""
        pairs = [each.pairs for each in self._spins]
        up, mixed, down = (pairs[x].blocks(t, pairs[y]) for (x, y), t in zip(self.spin_pairs, doubles, strict=True))
        return {g: np.block([[up[g], mixed[g]], [mixed[g].T, down[g]]]) for g in up}

    def drivers(self) -> Arrays:
        return [*(np.zeros(each.shape, np.float32) for each in self.spaces), *self._duals]

    def energy(self, amplitudes: Arrays) -> float:
        up, down, *doubles = amplitudes
        terms = zip(self._duals, doubles, (2 * up, up, 2 * down), (up, down, down), strict=True)
        return float(np.dot([_pair_energy(*each) for each in terms], [0.25, 1, 0.25]))

    def overlap(self, first: Arrays, second: Arrays) -> float:
        return float(np.dot(list(map(np.vdot, first, second)), [1, 1, 0.25, 1, 0.25]))

    def residuals(self, amplitudes: Arrays) -> Arrays:
        t1, t2, spins = amplitudes[:2], amplitudes[2:], self._spins
        density = spins[0].density(t1[0]) + spins[1].density(t1[1])
        dressed = [spin.dressed(own, density) for spin, own in zip(spins, t1, strict=True)]
        doubles, folded, from_fock = self._rings(dressed, t2)
        singles, holes, particles = zip(*map(_Spin.one_particle_terms, spins, dressed, folded), strict=True)
        for x in (0, 1):
            doubles[2 * x] -= _exchanged(doubles[2 * x])
            half = _pair_terms(self._ladders[x], dressed[x], t1[x], t2[2 * x], holes[x], particles[x])
            doubles[2 * x] += half + half.transpose(2, 3, 0, 1)
        t, (o, o2) = _by_pairs(t2[1]), (each.count for each in spins)
        sums = self._mixed_ladder.contract(t)
        total = _hole_ladder(dressed[0], dressed[1], sums[:, :, :o, :o2], t)
        sums = sums[..., o2:] - sums[..., :o2] @ t1[1]
        total += sums[:, :, o:] - t1[0].T @ sums[:, :, :o] + particles[0] @ t + t @ particles[1].T
        total -= np.tensordot(holes[0], t, (0, 0)) + np.tensordot(holes[1], t, (0, 1)).swapaxes(0, 1)
        doubles[1] += total.swapaxes(1, 2) + self._flipped_rings(dressed, t2[1])
        return [singles[0] + from_fock[0], singles[1] + from_fock[1], *doubles]

    def _rings(self, dressed: Sequence[_Dressed], t2: Arrays) -> tuple[Arrays, Arrays, Arrays]:
        """The rings that keep each spin, with (ai|bj); each spin's Σ_kc B_Qkc t_ki^ca; and its Σ_kc F_kc t_ki^ca."""
        spins, times = self._spins, self._resources.product
        pairs = [each.pairs for each in spins]
        coulomb = [own.blocks(_coulomb(each, each, self._resources)) for own, each in zip(pairs, dressed, strict=True)]
        vo = [own.columns(each.vo) for own, each in zip(pairs, dressed, strict=True)]
        # The Fock matrix goes along as one more factor.
        focks = [x.pairs.columns(y.fock[None, : x.count, x.count :]) for x, y in zip(spins, dressed, strict=True)]
        rings: list[Blocks] = [{}, {}, {}]
        folded: list[Blocks] = [{}, {}]
        for g, t in self._by_spins(t2).items():
            own = slice(len(pairs[0].places[g])), slice(len(pairs[0].places[g]), None)
            both = times(np.block([[each.columns[g] for each in spins], [each[g] for each in focks]]), t)
            left, factors = times(t, self._dual_blocks[g]) / 2, np.hstack([each[g] for each in vo])
            for x in (0, 1):
                left[own[x], own[x]] -= coulomb[x][g]
                folded[x][g] = both[:, own[x]]
            half = times(left, t) + times(factors.T, factors / 2 + both[:-1])
            for ring, (x, y) in zip(rings, self.spin_pairs, strict=True):
                ring[g] = half[own[x], own[y]] + half[own[y], own[x]].T
        doubles = [pairs[x].whole(ring, pairs[y]) for ring, (x, y) in zip(rings, self.spin_pairs, strict=True)]
        whole = [own.from_columns(each) for own, each in zip(pairs, folded, strict=True)]
        return doubles, [each[:-1] for each in whole], [each[-1] for each in whole]

    def _flipped_rings(self, dressed: Sequence[_Dressed], mixed: np.ndarray) -> np.ndarray:
        (lowering, raising), times = self._flips, self._resources.product
        first = lowering.blocks(_coulomb(dressed[0], dressed[1], self._resources))
        second = raising.blocks(_coulomb(dressed[1], dressed[0], self._resources))
        rings = {
            g: times(times(t, self._flipped[g].T) - first[g], t) - times(t, second[g].T)
            for g, t in lowering.blocks(_exchanged(mixed), raising).items()
        }
        return lowering.whole(rings, raising).transpose(0, 3, 2, 1)
