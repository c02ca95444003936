"""The Fock engine: energies and Fock matrices of any functional for any density, at one geometry.

Whatever does not depend on the functional is computed once: the one-electron integrals, the two-electron factors of
each range-separation parameter, the grids and the basis functions' values on them.

A density is a sequence of factors, D = C Cᵀ for each spin: one factor for a closed shell, two for an open one. The
factors are usually occupied orbitals, but need not be orthonormal; `factorize` makes them from any density matrix.

There are two levels. The full one is what the settings ask for. The draft one, for early iterations, has a coarse grid
and no non-local correlation.
"""

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from pyscf import gto, scf
from pyscf.dft import numint

from aiida_qcpair.chemistry import wb97m2
from aiida_qcpair.chemistry.basis import build_mole, fitting_mole
from aiida_qcpair.chemistry.functional import Functional
from aiida_qcpair.chemistry.integrals import WORK_BYTES, ExactIntegrals, FittedIntegrals, densities_of
from aiida_qcpair.chemistry.non_local import non_local_correlation
from aiida_qcpair.chemistry.quadrature import BLOCK_POINTS, GridSet, Quadrature
from aiida_qcpair.chemistry.resources import DOUBLE, Resources
from aiida_qcpair.model.methods import NonLocal
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.tasks import Numerics

Orbitals = Sequence[np.ndarray]
AnyNumerics = TypeVar("AnyNumerics", bound=Numerics)

_SMALLEST_OVERLAP = 1e-6  # Combinations of basis functions below this are dropped, as PySCF drops them.
_INTERPRETER_BYTES = 300e6
_MOST_EXACT_FUNCTIONS = 300
_VANISHING_TAU = 1e-2  # of the uniform gas's; a tenth of this leaves 40 µEh of noise in H2


@dataclass(frozen=True)
class _Anchor:
    """Exact less fitted J and K, at these densities. All three are linear in the density."""

    densities: np.ndarray
    coulomb: np.ndarray
    exchange: np.ndarray


def orthonormal_basis_of(overlap: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(overlap)
    kept = values > _SMALLEST_OVERLAP
    return vectors[:, kept] / np.sqrt(values[kept])


def factorize(density: np.ndarray) -> np.ndarray:
    """C with C Cᵀ = D, for a positive semi-definite D."""
    values, vectors = np.linalg.eigh(density)
    kept = values > 1e-13 * max(values[-1], 1.0)
    return vectors[:, kept] * np.sqrt(values[kept])


def resolved(numerics: AnyNumerics, functions: int) -> AnyNumerics:
    """With a definite kind of integrals in place of "auto"."""
    if numerics.integrals != "auto":
        return numerics
    return numerics.replace(integrals="exact" if functions <= _MOST_EXACT_FUNCTIONS else "corrected")


class FockEngine:
    def __init__(
        self,
        molecule: Molecule,
        numerics: Numerics,
        resources: Resources | None = None,
        omegas: Collection[float] = (),
        reserved_bytes: float = 0.0,
        moles: tuple[gto.Mole, gto.Mole] | None = None,
    ) -> None:
        """Raises before any work if the memory cannot do.

        :param omegas: the range-separation parameters to leave room for.
        :param reserved_bytes: the memory that stays free for the caller.
        :param moles: the basis and the fitting functions, if not those that `numerics` names.
        """
        self.molecule, self.resources = molecule, resources or Resources()
        self.mol: gto.Mole = moles[0] if moles else build_mole(molecule, numerics.basis, numerics.cartesian)
        self.numerics = resolved(numerics, self.mol.nao)
        self.auxiliary, self.fitting_names = (moles[1], {}) if moles else fitting_mole(self.mol, numerics.basis)
        self.grids = GridSet(self.mol, numerics, self.resources, self._plan_memory(set(omegas) - {0}, reserved_bytes))
        self.overlap: np.ndarray = self.mol.intor_symmetric("int1e_ovlp")
        self.core: np.ndarray = scf.hf.get_hcore(self.mol)
        self.nuclear_repulsion = float(self.mol.energy_nuc())
        self.orthonormal_basis = orthonormal_basis_of(self.overlap)
        self._fitted: dict[float, FittedIntegrals] = {}
        self._exact: dict[float, ExactIntegrals] = {}
        self._anchor: _Anchor | None = None

    def _plan_memory(self, omegas: set[float], reserved_bytes: float) -> float:
        """Decide what is kept, and return the bytes that are left for the grids."""
        size, threads, fitting = self.mol.nao, self.resources.threads, self.auxiliary.nao
        factors = FittedIntegrals.bytes_needed(size, fitting)
        work = threads * (3 * min(WORK_BYTES, 2 * factors) + (12 * BLOCK_POINTS + 8 * size) * size * DOUBLE)
        if omegas:  # Their true number costs a diagonalisation, which is worth it only where memory is short.
            short = factors > 0.1 * self.resources.memory
            rank = FittedIntegrals.rank(self.auxiliary, max(omegas)) if short else fitting
            factors += FittedIntegrals.bytes_needed(size, rank)
        matrices = (120 * size**2 + 4 * fitting**2) * DOUBLE
        points = self.mol.natm * np.prod(self.numerics.grid) * 12 * DOUBLE
        needed = _INTERPRETER_BYTES + factors + work + matrices + points + reserved_bytes
        self.resources.require(needed, f"{self.molecule.formula} with {size} basis functions")
        spare = 0.85 * (self.resources.memory - needed)  # The margin is for what the allocator holds on to.
        self._unpack_factors = 2 * factors < 0.2 * spare
        spare -= 2 * factors * self._unpack_factors
        exact = ExactIntegrals.bytes_needed(size) * (2 if omegas and self.numerics.integrals == "exact" else 1)
        self._keep_exact = self.numerics.integrals != "fitted" and exact < 0.6 * spare
        self.mol.max_memory = (reserved_bytes + work + matrices) / 1e6
        return spare - exact * self._keep_exact

    def view(self, core: np.ndarray | None = None, nuclear_repulsion: float | None = None) -> Self:
        """An engine on the same integrals and grids, with an anchor of its own and, if given, other nuclei."""
        view = copy.copy(self)
        view.core = self.core if core is None else core
        view.nuclear_repulsion = self.nuclear_repulsion if nuclear_repulsion is None else nuclear_repulsion
        view._anchor = None
        return view

    def between(self, other: Self, fraction: float) -> Self:
        """A view whose anchor is this `fraction` of the way to the other's, with no exact build."""
        view = self.view()
        if self._anchor and other._anchor:
            ends = zip(vars(self._anchor).values(), vars(other._anchor).values(), strict=True)
            view._anchor = _Anchor(*((1 - fraction) * here + fraction * there for here, there in ends))
        return view

    @property
    def occupations(self) -> tuple[int, ...]:
        """Occupied orbitals of each spin: one count for a closed shell, two for an open one."""
        return tuple(self.mol.nelec) if self.mol.spin else (self.mol.nelec[0],)

    @property
    def dropped_functions(self) -> int:
        return self.mol.nao - self.orthonormal_basis.shape[1]

    def release(self) -> None:
        """Free the grids and factors, for a step that wants the memory. They come back if they are needed."""
        self.grids.release()
        self._fitted.clear()

    def exact_integrals(self, omega: float = 0.0) -> ExactIntegrals:
        if omega not in self._exact:
            _keep_full_range_only(self._exact, omega)
            keep = self._keep_exact and (omega == 0 or self.numerics.integrals == "exact")
            self._exact[omega] = ExactIntegrals(self.mol, omega, keep)
        return self._exact[omega]

    def fitted_integrals(self, omega: float = 0.0) -> FittedIntegrals:
        if omega not in self._fitted:
            _keep_full_range_only(self._fitted, omega)
            self._fitted[omega] = FittedIntegrals(self.mol, self.auxiliary, self.resources, omega, self._unpack_factors)
        return self._fitted[omega]

    def anchor(self, orbitals: Orbitals) -> None:
        """Measure the fitting error at this density with one exact build, and correct for it from now on.

        The energy's remaining error is of second order in the distance from this density.
        """
        if self.numerics.integrals != "fitted":
            exact, fitted = self.exact_integrals().build(orbitals), self.fitted_integrals(0.0).build(orbitals)
            errors = exact.coulomb - fitted.coulomb, exact.exchange - fitted.exchange
            self._anchor = _Anchor(densities_of(orbitals), *errors)

    def has_draft(self, functional: Functional) -> bool:
        """Whether the draft level is cheaper than the full one."""
        coarser = functional.variables > 0 and self.grids.has_draft
        return coarser or functional.non_local is not None or self.numerics.integrals == "exact"

    def fock(self, functional: Functional, orbitals: Orbitals, draft: bool = False) -> tuple[float, list[np.ndarray]]:
        """The total energy, without empirical dispersion, and each spin's Fock matrix."""
        return self._evaluate(functional, orbitals, draft, whole=True)

    def coulomb(self, orbitals: Orbitals) -> np.ndarray:
        """J of the total density, at the full level."""
        if self.numerics.integrals == "exact":
            return self.exact_integrals().build(orbitals, exchange=False).coulomb
        correction = self._anchor.coulomb if self._anchor else 0.0
        return self.fitted_integrals().build(orbitals, exchange=False).coulomb + correction

    def damped_fock(self, functional: Functional, orbitals: Orbitals) -> list[np.ndarray]:
        """Fock matrices for the virtual orbitals' energies.

        Where τ vanishes, as in the middle of H2, the potential of a functional of τ_W/τ goes as 1/τ. That is
        integrable, but one grid point close by can sink a virtual orbital by many hartree, so it is capped there.
        """
        return self._evaluate(functional, orbitals, draft=False, whole=True, damped=True)[1]

    def act(self, functional: Functional, orbitals: Orbitals, draft: bool = False) -> tuple[float, list[np.ndarray]]:
        """The total energy and each spin's F C, at a fraction of the cost of F."""
        return self._evaluate(functional, orbitals, draft, whole=False)

    def _evaluate(
        self, functional: Functional, orbitals: Orbitals, draft: bool, whole: bool, damped: bool = False
    ) -> tuple[float, list[np.ndarray]]:
        energy, matrices = self._mean_field(functional, orbitals, draft)
        result = [matrix if whole else matrix @ each for matrix, each in zip(matrices, orbitals, strict=True)]
        terms = []
        if functional.variables:
            terms.append(_semi_local(self.grids.semi_local(draft), functional, orbitals, whole, damped))
        if functional.non_local and not draft:
            terms.append(_non_local(self.grids.non_local, functional.non_local, orbitals, whole))
        for term_energy, potentials in terms:
            energy += term_energy
            result = [total + potential for total, potential in zip(result, potentials, strict=True)]
        return energy, result

    def _mean_field(self, functional: Functional, orbitals: Orbitals, draft: bool) -> tuple[float, np.ndarray]:
        """Everything but the grid's terms."""
        densities = densities_of(orbitals)
        exact = self.numerics.integrals == "exact" and not draft
        integrals = self.exact_integrals if exact else self.fitted_integrals
        full_range = integrals(0.0).build(orbitals, exchange=functional.exchange != 0)
        potential = full_range.coulomb - functional.exchange * full_range.exchange
        if functional.long_range:
            potential -= functional.long_range * integrals(functional.omega).build(orbitals, coulomb=False).exchange
        energy = self.nuclear_repulsion + 2 * _mean_trace(densities, self.core + 0.5 * potential)
        if self._anchor is not None and not exact:
            correction = self._anchor.coulomb - functional.exchange * self._anchor.exchange
            # The first two terms of the error's Taylor series about the anchor D0: tr[(D − D0/2) ΔV(D0)].
            energy += 2 * _mean_trace(densities - 0.5 * self._anchor.densities, correction)
            potential = potential + correction
        return energy, self.core + potential


def _keep_full_range_only(cache: dict, omega: float) -> None:
    """Make room for `omega`. One long-range set is kept at a time, so callers group their work by it."""
    for other in [key for key in cache if key and omega]:
        del cache[other]


def _mean_trace(densities: np.ndarray, matrices: np.ndarray) -> float:
    return float((densities * matrices).sum(axis=(1, 2)).mean())


def _semi_local(
    grid: Quadrature, functional: Functional, orbitals: Orbitals, whole: bool, damped: bool
) -> tuple[float, list[np.ndarray]]:
    library = numint.NumInt()

    def integrand(points: slice, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if functional.xc == wb97m2.NAME:
            return wb97m2.energy_density(rho), None
        spin = len(rho) - 1
        per_electron, potential = library.eval_xc_eff(functional.xc, rho if spin else 2 * rho[0], 1, spin=spin)[:2]
        potential = potential.reshape(rho.shape)
        if damped and functional.singular:
            uniform = 0.3 * (6 * np.pi**2) ** (2 / 3) * np.maximum(rho[:, 0], 1e-30) ** (5 / 3)
            potential[:, 1:] *= np.minimum(1, rho[:, 4] / (_VANISHING_TAU * uniform))[:, None]
        return per_electron * 2 * rho[:, 0].mean(axis=0), potential

    return grid.integrate(integrand, orbitals, functional.variables, whole)


def _non_local(grid: Quadrature, term: NonLocal, orbitals: Orbitals, whole: bool) -> tuple[float, list[np.ndarray]]:
    total = 2 * grid.densities(orbitals, 4).mean(axis=0)
    energy, potential = non_local_correlation(term, total, grid.coordinates, grid.weights)

    def integrand(points: slice, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return rho[0, 0], np.broadcast_to(potential[:, points], rho.shape)

    return energy, grid.integrate(integrand, orbitals, 4, whole)[1]
