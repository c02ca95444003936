"""The Fock engine: energies and Fock matrices of any functional for any density, at one geometry.

Whatever does not depend on the functional is computed once: the one-electron integrals, the two-electron factors of
each range-separation parameter, the grids and the basis functions' values on them.

A density is a sequence of factors, D = C Cᵀ for each spin: one factor for a closed shell, two for an open one. The
factors are usually occupied orbitals, but need not be orthonormal; `factorize` makes them from any density matrix.

There are two levels. The full one is what the settings ask for. The draft one, for early iterations, has a coarse grid
and no non-local correlation.
"""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.engine.basis import mole_of
from aiida_qcpair.chemistry.engine.continuum import Continuum
from aiida_qcpair.chemistry.engine.coulomb import FittedCoulomb
from aiida_qcpair.chemistry.engine.fitting import fitting_mole, scf_fitting_mole
from aiida_qcpair.chemistry.engine.grids import GridSet
from aiida_qcpair.chemistry.engine.integrals import ExactIntegrals, FittedIntegrals, densities_of
from aiida_qcpair.chemistry.engine.one_electron import core_matrix, nuclear_energy, with_nuclei
from aiida_qcpair.chemistry.engine.quadrature import Grid
from aiida_qcpair.chemistry.engine.resources import Resources
from aiida_qcpair.chemistry.engine.screened import FactorStore, is_screened
from aiida_qcpair.chemistry.engine.shared_fit import SharedFit
from aiida_qcpair.chemistry.engine.site_coulomb import RestingAtoms, SiteCoulomb
from aiida_qcpair.chemistry.engine.working_memory import Budget
from aiida_qcpair.chemistry.engine.xc.functional import Functional
from aiida_qcpair.chemistry.engine.xc.on_grid import non_local_term, semi_local_term
from aiida_qcpair.model.contract.tasks import Hamiltonian, Numerics
from aiida_qcpair.model.molecule import Molecule

Orbitals = Sequence[np.ndarray]
Mixture = Mapping[Functional, float]  # Total energies, each with its weight.
AnyNumerics = TypeVar("AnyNumerics", bound=Numerics)

_SMALLEST_OVERLAP = 1e-6  # Combinations of basis functions below this are dropped, as PySCF drops them.
# But such a combination can hold a millihartree of correlation, as in sodium's cc-pCV5Z. Without it, the atom borrows
# from its neighbours' functions, and that counts as binding. So the correlation keeps all that rounding allows.
_SMALLEST_CORRELATED_OVERLAP = 1e-9
_MOST_EXACT_FUNCTIONS = 300
# For each orbital. With more, orbitals are cheaper on a grid than their density matrix.
_FUNCTIONS_OF_A_LONE_GUEST = 20
_SINGLE_NOISE = 2e-5  # hartree
# In hartree for each orbital, about six times the energy to gain that rounding alone shows in a gradient.
_ROUNDED_GAIN, _MAGNIFIED_GAIN = 5e-10, 2e-15


@dataclass(frozen=True)
class _Anchor:
    """Exact less fitted J and K, at these densities. All three are linear in the density."""

    densities: np.ndarray
    coulomb: np.ndarray
    exchange: np.ndarray


def orthonormal_basis_of(overlap: np.ndarray, smallest: float = _SMALLEST_OVERLAP) -> np.ndarray:
    values, vectors = np.linalg.eigh(overlap)
    kept = values > smallest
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
    noise = 0.0  # hartree; of an energy, beyond the rounding of double precision
    tightest = 0.0  # hartree; the least energy to gain that its gradients can show

    def __init__(
        self,
        molecule: Molecule,
        numerics: Numerics,
        resources: Resources | None = None,
        omegas: Collection[float] = (),
        reserved_bytes: float = 0.0,
        moles: tuple[gto.Mole, gto.Mole] | None = None,
        exchange: bool = True,
        most_grid_bytes: float = np.inf,
        sibling: "FockEngine | None" = None,
        resting: RestingAtoms | None = None,
    ) -> None:
        """Raises before any work if the memory cannot do.

        :param omegas: the range-separation parameters to keep integrals for at one time. Any other replaces one.
        :param reserved_bytes: the memory that stays free for the caller.
        :param moles: the basis and the fitting functions, if not those that `numerics` names.
        :param exchange: whether any functional will have exact exchange. Without it a large system costs far less.
        :param most_grid_bytes: a cap on the basis functions' values that are kept.
        :param sibling: an engine with screened factors of the same functions, whose factors and grids serve here too.
        :param resting: the Coulomb integrals that a large site has from its earlier geometries.
        """
        self.molecule, self.resources = molecule, resources or Resources()
        self._has_exchange, self._omegas = exchange, set(omegas) - {0}
        self.mol: gto.Mole = moles[0] if moles else mole_of(molecule, numerics)
        self.numerics = resolved(numerics, self.mol.nao)
        self._shared_fit = getattr(numerics, "shared_fit", None)
        self.auxiliary, self.fitting_names = (moles[1], {}) if moles else scf_fitting_mole(self.mol, numerics)
        screened = not moles and is_screened(self.mol, numerics)
        self.is_graded = screened and bool(getattr(numerics, "zones", ()))
        self._resting = resting or RestingAtoms()
        self._budget = Budget(molecule.formula, self.mol, self.auxiliary, self.numerics, self.resources, screened)
        self._shares = self._budget.shares(reserved_bytes, self._omegas, exchange)
        self.store: FactorStore | None = sibling.store if sibling else None
        grid_bytes = self._shares.grids
        if screened:
            self.store = self.store or FactorStore(self.mol, self.resources, grid_bytes)
            self.store.limit(self._shares.integrals + grid_bytes - self.store.grid_bytes)
            grid_bytes = self.store.grid_bytes
        grid_bytes = min(grid_bytes, most_grid_bytes)
        self.grids: GridSet = sibling.grids if sibling else GridSet(self.mol, numerics, self.resources, grid_bytes)
        self.meter, self.grids.precision = self.grids.meter, np.float64
        if turning := getattr(numerics, "turning_elements", ()):  # The draft grid would turn the shell its own way.
            self.grids.dense_atoms = [atom for atom, x in enumerate(molecule.symbols) if x in turning]
            self.grids.has_draft = False
        self.overlap: np.ndarray = self.mol.intor_symmetric("int1e_ovlp")
        self.hamiltonian = numerics.hamiltonian
        self.core = core_matrix(self.mol, self.hamiltonian)
        self.nuclear_repulsion = nuclear_energy(self.mol, self.hamiltonian)
        self.continuum = self._continuum_of(self.mol, self.hamiltonian, self.grids.spare)
        self.grids.spare -= self.continuum.cache_bytes if self.continuum else 0
        self.orthonormal_basis = orthonormal_basis_of(self.overlap)
        self._fitted: dict[float, FittedIntegrals | FittedCoulomb | SharedFit] = {}
        self._exact: dict[float, ExactIntegrals] = {}
        self._anchor: _Anchor | None = None
        self.free_atoms: Sequence[int] = range(self.mol.natm)  # Only their rows of a gradient need be right.

    def _continuum_of(self, mol: gto.Mole, hamiltonian: Hamiltonian, spare_bytes: float) -> Continuum | None:
        return Continuum(mol, hamiltonian.solvent, spare_bytes, self.meter) if hamiltonian.solvent else None

    def room_beside(self, reserved_bytes: float) -> float:
        """As `Budget.room_beside`."""
        return self._budget.room_beside(reserved_bytes)

    def use_single_precision(self, wanted: bool = True) -> None:
        """For the grids and the exchange of screened factors, which are then twice as fast. It cannot give forces."""
        # Nearly dependent functions magnify the gradient's rounding, as the trace of the inverse overlap matrix does.
        floor = self.mol.nelec[0] * (_ROUNDED_GAIN + _MAGNIFIED_GAIN * float(np.sum(self.orthonormal_basis**2)))
        self.grids.precision = np.float32 if wanted else np.float64
        self.noise, self.tightest = _SINGLE_NOISE * wanted, min(floor, _SINGLE_NOISE / 2) * wanted

    def view(self, field: np.ndarray | float = 0.0) -> Self:
        """An engine on the same integrals and grids, with an anchor of its own and, if given, an added potential."""
        view = copy.copy(self)
        view.core, view._anchor = self.core + field, None
        return view

    def under(self, hamiltonian: Hamiltonian, atoms: Sequence[int] | None = None) -> Self:
        """A view with another Hamiltonian in the same basis. With `atoms`, all the others become ghosts."""
        view, mol = self.view(), self.mol if atoms is None else with_nuclei(self.mol, atoms)
        view.hamiltonian = hamiltonian
        view.core, view.nuclear_repulsion = core_matrix(mol, hamiltonian), nuclear_energy(mol, hamiltonian)
        view.continuum = self._continuum_of(mol, hamiltonian, self.continuum.cache_bytes if self.continuum else 0)
        if self.continuum and view.continuum:
            self.continuum.release()  # The view's takes its room.
        return view

    def between(self, other: Self, fraction: float) -> Self:
        """A view whose anchor is this `fraction` of the way to the other's, with no exact build."""
        view = self.view()
        if self._anchor and other._anchor:
            ends = zip(vars(self._anchor).values(), vars(other._anchor).values(), strict=True)
            view._anchor = _Anchor(*((1 - fraction) * here + fraction * there for here, there in ends))
        return view

    @property
    def anchor_arrays(self) -> list[np.ndarray]:
        """For a checkpoint; none if there is no anchor."""
        return list(vars(self._anchor).values()) if self._anchor else []

    def anchored_view(self, arrays: list[np.ndarray]) -> Self:
        """A view with the anchor that these `anchor_arrays` were, with no exact build."""
        view = self.view()
        view._anchor = _Anchor(*arrays) if arrays else None
        return view

    @property
    def occupations(self) -> tuple[int, ...]:
        """Occupied orbitals of each spin: one count for a closed shell, two for an open one."""
        return tuple(self.mol.nelec) if self.molecule.unpaired_electrons else (self.mol.nelec[0],)

    @property
    def energy_without_electrons(self) -> float:
        """Of the bare nuclei, with the solvent that they polarize."""
        return self.nuclear_repulsion + (self.continuum.energy([np.zeros((self.mol.nao, 0))]) if self.continuum else 0)

    @property
    def dropped_functions(self) -> int:
        return self.mol.nao - self.orthonormal_basis.shape[1]

    @property
    def correlation_basis(self) -> np.ndarray:
        """`orthonormal_basis`, and the functions that only the SCF does without."""
        if not self.dropped_functions or self.store:  # Single precision cannot hold those.
            return self.orthonormal_basis
        return orthonormal_basis_of(self.overlap, _SMALLEST_CORRELATED_OVERLAP)

    def release(self) -> None:
        """Free the grids and factors, for a step that wants the memory. They come back if they are needed."""
        self.grids.release()
        self._fitted.clear()
        if self.store:
            self.store.limit(0)
        if self.continuum:
            self.continuum.release()

    def _make_room(self, cache: dict, omega: float) -> None:
        """Only so many long-range sets are kept at a time, so a sweep groups its work by ω."""
        others = [key for key in cache if key]
        if omega and len(others) >= max(1, len(self._omegas)):
            del cache[others[0]]

    def exact_integrals(self, omega: float = 0.0) -> ExactIntegrals:
        with self.meter.shared(("exact", omega)):
            if omega not in self._exact:
                self._make_room(self._exact, omega)
                keep = self._shares.keeps_exact and (omega == 0 or self.numerics.integrals == "exact")
                self._exact[omega] = ExactIntegrals(self.mol, omega, keep)
        return self._exact[omega]

    def fitted_integrals(self, omega: float = 0.0) -> Any:
        """`FittedIntegrals` or `ScreenedFactors`; `FittedCoulomb` if it has no exchange; or its task's `SharedFit`."""
        with self.meter.shared(("fitted", omega)):
            if self.store:
                return self.store.factors(self.auxiliary, omega, self.grids.precision)
            if omega not in self._fitted and self._shared_fit and not omega:
                self._fitted[omega] = SharedFit(self.mol, self.auxiliary, self.resources, self._shares.integrals)
            if omega not in self._fitted and not self._has_exchange:
                self._fitted[omega] = FittedCoulomb(self.mol, self.auxiliary, self.resources)
            if omega not in self._fitted:
                self._make_room(self._fitted, omega)
                self._fitted[omega] = FittedIntegrals(
                    self.mol, self.auxiliary, self.resources, omega, self._shares.unpacks_factors
                )
        return self._fitted[omega]

    def site_coulomb(self, functionals: Collection[Functional], draft: bool = False) -> SiteCoulomb | None:
        """The integrals of functionals with no exact exchange in a graded basis; None where the factors serve.

        A draft takes the factors if another functional will need them anyway.
        """
        has_exchange = any(each.has_exchange for each in functionals)
        if not (self.store and self.is_graded) or has_exchange or (draft and self._has_exchange):
            return None
        with self.meter.shared("site coulomb"):
            return self.store.coulomb(lambda: fitting_mole(self.mol, self.numerics.basis, "coulomb")[0], self._resting)

    def fitting_names_of(self, functional: Functional) -> dict[str, str]:
        """By element."""
        if self.site_coulomb([functional]):
            return fitting_mole(self.mol, self.numerics.basis, "coulomb")[1]
        return self.fitting_names

    def anchor(self, orbitals: Orbitals) -> None:
        """Measure the fitting error at this density with one exact build, and correct for it from now on.

        The energy's remaining error is of second order in the distance from this density.
        """
        if self.numerics.integrals != "fitted":
            sources = self.exact_integrals(), self.fitted_integrals()
            exact, fitted = (each.build(orbitals, exchange=self._has_exchange) for each in sources)
            errors = exact.coulomb - fitted.coulomb, exact.exchange - fitted.exchange
            self._anchor = _Anchor(densities_of(orbitals), *errors)

    def has_draft(self, functional: Functional) -> bool:
        """Whether the draft level is cheaper than the full one."""
        if self.is_graded or (self.store and functional.has_exchange):
            return False  # A draft doubles the steps, and here the grid is mostly coarse, or exchange outweighs it.
        coarser = functional.variables > 0 and self.grids.has_draft
        return coarser or functional.non_local is not None or self.numerics.integrals == "exact"

    def fock(self, functional: Functional, orbitals: Orbitals, draft: bool = False) -> tuple[float, list[np.ndarray]]:
        """The total energy, without empirical dispersion, and each spin's Fock matrix."""
        return self._evaluate({functional: 1.0}, orbitals, draft, whole=True)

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
        return self._evaluate({functional: 1.0}, orbitals, draft=False, whole=True, damped=True)[1]

    def act(self, functional: Functional, orbitals: Orbitals, draft: bool = False) -> tuple[float, list[np.ndarray]]:
        """The total energy and each spin's F C, at a fraction of the cost of F."""
        with self.meter.fock_build():
            return self._evaluate({functional: 1.0}, orbitals, draft, whole=False)

    def difference(
        self, first: Functional, second: Functional, orbitals: Orbitals, draft: bool, whole: bool
    ) -> tuple[float, list[np.ndarray]]:
        """What `fock`, or `act` if not `whole`, gives for the first less what it gives for the second."""
        return self._evaluate({first: 1.0, second: -1.0} if first != second else {first: 0.0}, orbitals, draft, whole)

    def _evaluate(
        self, mixture: Mixture, orbitals: Orbitals, draft: bool, whole: bool, damped: bool = False
    ) -> tuple[float, list[np.ndarray]]:
        folding, on_grid = self.grids.folding, any(each.variables for each in mixture)
        cleaned = folding.symmetric(orbitals) if folding and on_grid else None
        if folding is None or cleaned is None:
            return self._summed(mixture, orbitals, draft, whole, damped)
        energy, parts = self._summed(mixture, cleaned, draft, whole, damped, is_folded=True)
        if whole:
            return energy, list(map(folding.unfolded_matrix, parts))
        return energy, list(map(folding.with_noise, map(folding.unfolded_action, parts, cleaned), cleaned, orbitals))

    def _summed(
        self, mixture: Mixture, orbitals: Orbitals, draft: bool, whole: bool, damped: bool, is_folded: bool = False
    ) -> tuple[float, list[np.ndarray]]:
        energy, matrices = self._mean_field(mixture, orbitals, draft, whole)
        result = [matrix if whole else matrix @ each for matrix, each in zip(matrices, orbitals, strict=True)]
        terms = []
        if any(each.variables for each in mixture):
            grid = self._semi_local_grid(draft, is_folded)
            has_host = self.is_graded and _FUNCTIONS_OF_A_LONE_GUEST * orbitals[0].shape[1] > self.mol.nao
            if has_host and self.noise and not draft:
                grid = self.grids.lazy((tuple(mixture.items()), len(orbitals), damped))
            terms.append(semi_local_term(grid, mixture, orbitals, whole, damped))
        for functional, weight in mixture.items():
            if functional.non_local and not draft:
                term = functional.non_local.replace(scale=weight * functional.non_local.scale)
                terms.append(non_local_term(self.grids.non_local(term), term, orbitals, whole, self.resources))
        for term_energy, potentials in terms:
            energy += term_energy
            result = [total + potential for total, potential in zip(result, potentials, strict=True)]
        return energy, result

    def _semi_local_grid(self, draft: bool, is_folded: bool) -> Grid:
        return self.grids.semi_local(draft, is_folded)

    def _mean_field(self, mixture: Mixture, orbitals: Orbitals, draft: bool, whole: bool) -> tuple[float, np.ndarray]:
        """Everything but the grid's terms. Unless `whole`, the matrices may be right only on the `orbitals`."""
        densities, total = densities_of(orbitals), sum(mixture.values())
        exchange = sum(weight * each.exchange for each, weight in mixture.items())
        exact = self.numerics.integrals == "exact" and not draft
        if site := self.site_coulomb(mixture, draft):
            potential = np.array([total * site.potential(2 * densities.mean(axis=0))] * len(orbitals))
            energy = _mean_trace(densities, potential)
        else:
            energy, potential = self._two_electron(mixture, orbitals, exact, whole)
        energy += total * (self.nuclear_repulsion + 2 * _mean_trace(densities, self.core))
        if self._anchor is not None and not exact:
            correction = total * self._anchor.coulomb - exchange * self._anchor.exchange
            # The first two terms of the error's Taylor series about the anchor D0: tr[(D − D0/2) ΔV(D0)].
            energy += 2 * _mean_trace(densities - 0.5 * self._anchor.densities, correction)
            potential += correction
        if self.continuum and total:
            solvation, field = self.continuum.reaction_field(orbitals)
            energy, potential = energy + total * solvation, potential + total * field
        return energy, total * self.core + potential

    def _two_electron(self, mixture: Mixture, orbitals: Orbitals, exact: bool, whole: bool) -> tuple[float, np.ndarray]:
        """The Coulomb and exact-exchange energy, and each spin's potential."""
        densities, total = densities_of(orbitals), sum(mixture.values())
        exchange = sum(weight * each.exchange for each, weight in mixture.items())
        integrals = self.exact_integrals if exact else self.fitted_integrals
        potential = np.zeros_like(densities)
        if self._shared_fit and not whole and not self.store:
            potential += self.fitted_integrals().potential_on(orbitals, total, exchange)
        elif total or exchange:
            full_range = integrals(0.0).build(orbitals, coulomb=total != 0, exchange=exchange != 0)
            potential += total * full_range.coulomb - exchange * full_range.exchange
        for each, weight in mixture.items():
            if each.long_range:
                potential -= weight * each.long_range * integrals(each.omega).build(orbitals, coulomb=False).exchange
        return _mean_trace(densities, potential), potential


def _mean_trace(densities: np.ndarray, matrices: np.ndarray) -> float:
    return float((densities * matrices).sum(axis=(1, 2)).mean())
