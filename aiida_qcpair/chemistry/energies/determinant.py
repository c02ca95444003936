"""The methods that are built on one converged SCF, and the record that is kept of each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from pyscf import gto

from aiida_qcpair.chemistry.correlation.coupled_cluster import (
    TERMS,
    coupled_cluster,
    coupled_cluster_bytes,
    full_triples_bytes,
    has_pairs,
    singles_diagnostics,
    without_core,
)
from aiida_qcpair.chemistry.correlation.fits import CorrelationFits, pt2_basis
from aiida_qcpair.chemistry.correlation.fitted.memory import fitted_cluster_bytes
from aiida_qcpair.chemistry.correlation.fitted.solver import fitted_coupled_cluster
from aiida_qcpair.chemistry.correlation.frozen_core import Frozen, core_of
from aiida_qcpair.chemistry.correlation.random_phase import random_phase
from aiida_qcpair.chemistry.correlation.region import Division, divided
from aiida_qcpair.chemistry.correlation.restart import Restart
from aiida_qcpair.chemistry.correlation.second_order import second_order, second_order_bytes
from aiida_qcpair.chemistry.engine.basis import spin_count
from aiida_qcpair.chemistry.engine.fitting import fitting_mole, scf_fitting_mole
from aiida_qcpair.chemistry.engine.fock import FockEngine, Orbitals
from aiida_qcpair.chemistry.engine.integrals import densities_of
from aiida_qcpair.chemistry.engine.meter import Bill
from aiida_qcpair.chemistry.engine.screened import excitation_bytes
from aiida_qcpair.chemistry.engine.xc.dispersion import dispersion, dispersion_in_vibration
from aiida_qcpair.chemistry.engine.xc.functional import Functional, functional_of, method_warnings
from aiida_qcpair.chemistry.geometry.forces import forces_of
from aiida_qcpair.chemistry.scf.diagnostics import INVERTED_GAP, state_warnings
from aiida_qcpair.chemistry.scf.solver import Solution, Spectrum, spectra_of, spin_squared
from aiida_qcpair.model import elements
from aiida_qcpair.model.contract.outcomes import Cause, ClusterDetails, ComputeError, EnergyRecord
from aiida_qcpair.model.contract.tasks import EnergyTask
from aiida_qcpair.model.methods.cores import reference_core
from aiida_qcpair.model.methods.table import Method, find_method
from aiida_qcpair.model.notes import Note, in_words

# The customary limits of T1 and D1, by whether there is a transition metal.
_LARGEST_DIAGNOSTICS = {False: (0.02, 0.05), True: (0.05, 0.15)}


def correlation_bytes(mol: gto.Mole, task: EnergyTask, method: Method, threads: int = 1) -> float:
    if task.zones and method.is_correlated and (task.shared_fit or method.pt2):
        # Coupled cluster in a region asks for its room later, when the factors can move to disk.
        auxiliary = scf_fitting_mole(mol, task)[0] if task.shared_fit else fitting_mole(mol, task.basis, "compact")[0]
        return excitation_bytes(sum(mol.nelec[: spin_count(mol)]), mol.nao, auxiliary.nao)
    if task.shared_fit and method.coupled_cluster:
        cores = task.frozen_core if isinstance(task.frozen_core, dict) else {}
        frozen = sum(cores.get(mol.atom_symbol(atom), 0) for atom in range(mol.natm))
        return fitted_cluster_bytes(mol, frozen, scf_fitting_mole(mol, task)[0].nao, threads)
    if task.shared_fit:  # MP2 takes the room of the SCF's exchange.
        return 0.0
    if method.coupled_cluster:
        return coupled_cluster_bytes(mol) + method.has_full_triples * full_triples_bytes(mol)
    if method.pt2:
        auxiliary = pt2_basis(mol, task, method)[0]
        return second_order_bytes(mol, auxiliary.nao if auxiliary else None)
    return 0.0


def multireference_warnings(engine: FockEngine, details: ClusterDetails) -> list[Note]:
    limits = _LARGEST_DIAGNOSTICS[any(map(elements.is_transition_metal, engine.molecule.real_symbols))]
    found = (("T1", details["t1"], limits[0]), ("D1", details["d1"], limits[1]))
    return [Note("multireference", name=name, value=x, limit=limit) for name, x, limit in found if x > limit]


class Determinant:
    def __init__(
        self,
        engine: FockEngine,
        functional: Functional,
        solution: Solution,
        restart: Restart,
        warnings: Sequence[Note] = (),
        bills: Sequence[Bill] = (),
        fits: CorrelationFits | None = None,
        host: Orbitals = (),
    ) -> None:
        """:param bills: of the work that led to the solution.
        :param host: the bare host's orbitals, for a complex whose tasks have a region.
        """
        self._host = host or solution.orbitals
        self._warnings, self._bills = list(warnings), bills
        self._engine, self._functional, self._solution, self._restart = engine, functional, solution, restart
        self._fits = fits or CorrelationFits(engine)
        self._second_orders: dict[str, tuple[float, float]] = {}

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        engine, orbitals = self._engine, self._solution.orbitals
        return spectra_of(engine, orbitals, engine.damped_fock(self._functional, orbitals), engine.correlation_basis)

    @cached_property
    def _with_sound_gap(self) -> Solution:
        """The SCF's own gap is that of its guess on the draft grid, where one point can sink a virtual orbital."""
        if self._solution.gap > INVERTED_GAP:
            return self._solution
        return replace(self._solution, gap=min(float(each.gaps.min(initial=np.inf)) for each in self._spectra))

    @cached_property
    def _description(self) -> EnergyRecord:
        """What all its methods' records share."""
        engine = self._engine
        shared: EnergyRecord = {
            "functions": engine.mol.nao,
            "electrons": engine.mol.nelectron,
            "s_squared": spin_squared(engine, self._solution.orbitals),
            "d_electrons": self._d_electrons(),
            "integrals": engine.numerics.integrals,
        }
        if engine.numerics.integrals != "exact":
            shared["fitting_basis"] = engine.fitting_names_of(self._functional)
        return shared

    def record(self, task: EnergyTask, method: Method) -> EnergyRecord:
        """`task` gives the frozen core, and the approximations of the correlation energy.

        `core_seconds` is what the method would have cost alone, with all that it shares with others.
        """
        meter = self._engine.meter
        with meter.billing() as own:
            record = self._record(task, method)
            if task.forces and method.has_gradient:
                record["forces"] = forces_of(self._engine, method, self._solution.orbitals)
        return record | {"core_seconds": round(meter.total(*self._bills, own), 3)}

    def _record(self, task: EnergyTask, method: Method) -> EnergyRecord:
        engine, solution = self._engine, self._solution
        record, notes = self._description.copy(), state_warnings(engine, self._with_sound_gap, method.is_correlated)
        notes += self._warnings + method_warnings(method)
        terms = {"mean_field": solution.energy}
        if method.orbitals and engine.mol.nelectron:
            terms["mean_field"] = engine.act(functional_of(method), solution.orbitals)[0]
        if task.shared_fit and method.coupled_cluster:
            record["truncation_correction"] = 0.0
        if method.is_correlated:
            terms.update(self._correlation(task, method, record, notes))
        if task.region and method.coupled_cluster:  # So far it is less MP2 in the region.
            terms["outside"] += self._correlation(task, find_method("MP2"), {}, [])["pt2"]
        if method.dispersion and task.vibration:
            terms["dispersion"] = dispersion_in_vibration(method, engine.molecule, task.vibration)
        elif method.dispersion:
            terms["dispersion"] = dispersion(method, engine.molecule)[0]
        energy = sum(terms.values())
        if not np.isfinite(energy):
            raise ComputeError(Cause.UNEXPECTED, "the energy is not a number")
        return {"energy": energy, "terms": terms, **record, "warnings": in_words(notes)}

    def _d_electrons(self) -> float:
        """Mulliken's count on the transition metals. It tells dⁿ from dⁿ⁻¹s, which have the same spin."""
        mol, molecule = self._engine.mol, self._engine.molecule
        populations = 2 * (densities_of(self._solution.orbitals).mean(axis=0) * self._engine.overlap).sum(axis=1)
        metals = [atom for atom in molecule.real_atoms if elements.is_transition_metal(molecule.symbols[atom])]
        shells = [shell for shell in range(mol.nbas) if mol.bas_atom(shell) in metals and mol.bas_angular(shell) == 2]
        return round(float(sum(populations[mol.ao_loc[each] : mol.ao_loc[each + 1]].sum() for each in shells)), 3)

    def _correlation(
        self, task: EnergyTask, method: Method, record: EnergyRecord, notes: list[Note]
    ) -> dict[str, float]:
        """The correlation terms. What was frozen and fitted is added to `record`, and warnings to `notes`."""
        engine = self._engine
        if not engine.mol.nelectron:
            return dict.fromkeys(["pt2"] if method.pt2 else TERMS[method.coupled_cluster], 0.0)
        molecule = engine.molecule
        reference = reference_core(molecule.symbols) if task.reference_core is None else task.reference_core
        with engine.meter.shared(("virtual orbitals", self._functional)):
            canonical = self._spectra
        core = core_of(engine, canonical, molecule.real_atoms, method, task.frozen_core, reference)
        frozen, spectra = core.frozen, core.turned(canonical)
        record["frozen_orbitals"] = len(frozen[0])
        notes += core.warnings
        if left_out := engine.mol.nao - sum(x.shape[1] for x in (spectra[0].occupied, spectra[0].virtual)):
            notes.append(Note("dropped_from_correlation", count=left_out))
        if method.pt2 is None:
            find = self._in_region if task.region else self._coupled_cluster
            terms, details = find(task, method, spectra, frozen)
            record.update({**details})
            notes += multireference_warnings(engine, details)
            return terms
        auxiliary, names = (None, engine.fitting_names) if task.shared_fit else pt2_basis(engine.mol, task, method)
        if names:
            record["pt2_fitting_basis"] = names
        if method.pt2.fitted and "AutoAux" in names.values():
            notes.append(Note("automatic_fitting"))
        active, has_same_spin = list(map(without_core, spectra, frozen)), bool(method.pt2.same_spin)
        if method.is_rpa:
            return {"rpa": random_phase(active, self._fits.factors(method, auxiliary, active))}
        among = task.region and task.region.second_order
        key = f"{names} {core.is_canonical} {frozen} {has_same_spin} {among}"
        with engine.meter.shared(("pair energies", self._functional, key)):
            if task.region and among and key not in self._second_orders:
                divisions = divided(engine, task.region, spectra, active, self._host, for_second_order=True)
                self._second_orders[key] = self._without_far_pairs(divisions)
            elif key not in self._second_orders:
                factors = self._shared_factors(active) if task.shared_fit else []
                if auxiliary:
                    factors = self._fits.factors(method, auxiliary, active)
                pairs = second_order(engine, active, factors, has_same_spin)
                self._second_orders[key] = pairs.totals([()] * len(active))
        opposite_spin, same_spin = self._second_orders[key]
        return {"pt2": method.pt2.opposite_spin * opposite_spin + method.pt2.same_spin * same_spin}

    def _without_far_pairs(self, divisions: Sequence[Division]) -> tuple[float, float]:
        """MP2's two spin components: of the near orbitals with each other, and of the guest's with the far ones."""

        def totals(spectra: list[Spectrum], leading: Sequence[int] = ()) -> tuple[float, float]:
            pairs = second_order(self._engine, spectra, self._shared_factors(spectra), leading=leading)
            return pairs.totals([()] * len(spectra))

        near, guests = totals([each.near for each in divisions]), [each.guest.occupied.shape[1] for each in divisions]
        far = totals([each.guest_and_far for each in divisions], guests) if any(guests) else (0.0, 0.0)
        return near[0] + far[0], near[1] + far[1]

    def _shared_factors(self, spectra: list[Spectrum]) -> list[np.ndarray]:
        spaces = [(each.occupied, each.virtual) for each in spectra]
        return self._engine.fitted_integrals().occupied_virtual(self._solution.orbitals, spaces)

    def _in_region(
        self, task: EnergyTask, method: Method, spectra: list[Spectrum], frozen: Frozen
    ) -> tuple[dict[str, float], ClusterDetails]:
        """As `_coupled_cluster`, for the near orbitals. The term `outside` takes their MP2 energy away."""
        assert task.region
        active = list(map(without_core, spectra, frozen))
        near = [each.near for each in divided(self._engine, task.region, spectra, active, self._host)]
        factors, unfrozen = self._shared_factors(near), [()] * len(near)
        inside = sum(second_order(self._engine, near, factors).totals(unfrozen))
        terms, details = self._coupled_cluster(task, method, near, unfrozen, factors)
        return terms | {"outside": -inside}, details | {"region_orbitals": near[0].occupied.shape[1]}

    def _coupled_cluster(
        self,
        task: EnergyTask,
        method: Method,
        spectra: list[Spectrum],
        frozen: Frozen,
        factors: Sequence[np.ndarray] = (),
    ) -> tuple[dict[str, float], ClusterDetails]:
        engine, restart, active = self._engine, self._restart, list(map(without_core, spectra, frozen))
        if not has_pairs(active):
            return dict.fromkeys(TERMS[method.coupled_cluster], 0.0), {"t1": 0.0, "d1": 0.0}
        if task.shared_fit:
            terms, singles, details = fitted_coupled_cluster(
                engine, active, factors or self._shared_factors(active), task.natural_cutoff, restart
            )
            details |= singles_diagnostics(singles)
        else:
            terms, details = coupled_cluster(engine, spectra, frozen, method.coupled_cluster, restart)
        restart.finished()
        return terms, details
