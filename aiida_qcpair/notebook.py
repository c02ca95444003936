"""The analyses as plain functions: no profile, no jobs and no provenance. PySCF runs in the calling process."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ase import Atoms

from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.protocols import Storage, settings_for
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import BYTES_PER_GB
from aiida_qcpair.plans.binding.interactions import with_headline
from aiida_qcpair.plans.eda import decomposition as plans
from aiida_qcpair.plans.many_body import expansion as many_body
from aiida_qcpair.plans.many_body.sums import many_body_rows
from aiida_qcpair.plans.scoring import capacity
from aiida_qcpair.readers.formats.ase_atoms import from_atoms
from aiida_qcpair.readers.structures import read_structure

__all__ = ["eda", "mbe", "usable_capacity"]

Structure = Atoms | str | os.PathLike


def _complex(structure: Structure, system: Mapping[str, Any]) -> tuple[Complex, list[str]]:
    file = from_atoms(structure) if isinstance(structure, Atoms) else read_structure(Path(structure))
    return Complex.of(file.system(system), file.symbols, file.positions), file.notes


def _resources(options: Mapping[str, Any]) -> Any:
    from aiida_qcpair.chemistry.engine.resources import Resources

    chosen = JobOptions.parse(dict(options))
    given: dict[str, Any] = {"threads": chosen.threads, "memory": chosen.memory_gb and chosen.memory_gb * BYTES_PER_GB}
    return Resources(**{key: value for key, value in given.items() if value})


def eda(
    structure: Structure,
    method: str | Mapping[str, Any],
    basis: str | Mapping[str, str],
    *,
    protocol: str | None = None,
    system: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> dict[str, Any]:
    """The energy decomposition, with the keys of `aiida-qcpair eda --json`, and the COVPs' `orbitals` by row label.

    Bad input raises a `ValueError`. A step that fails leaves `None` for its terms, and says why under `failures`.

    :param structure: a structure file, or ASE's `Atoms`.
    :param system: such as `{"charge": 1, "fragments": [1, 3]}`.
    :param options: `threads` and `memory_gb`.
    :param overrides: keys of a study file, such as `polarization="ao"` or `distortion=True`.
    """
    from aiida_qcpair.chemistry.eda.decomposition import decompose
    from aiida_qcpair.chemistry.jobs import preflight
    from aiida_qcpair.chemistry.jobs.optimize import optimized_or_failure

    settings = settings_for("eda", protocol, {"methods": [method], "basis": basis, **overrides})
    (complex_, notes), resources = _complex(structure, system or {}), _resources(options or {})
    preflight.check_basis(complex_.molecule, settings)
    for each in (*settings.methods, settings.dispersion_free):
        preflight.check_method(complex_.molecule, each, may_be_undefined=False)
    curve, results = plans.rigid_scan(complex_, settings), {}
    for label, job in plans.jobs_of(curve, settings).items():
        molecule = curve.species[job.species]
        if isinstance(job.task, EdaTask):
            results[label] = {key: x for part in decompose(molecule, job.task, resources) for key, x in part.items()}
        else:
            results[label] = optimized_or_failure(molecule, job.task, resources)
    summary = with_headline(plans.decomposition_rows(curve, settings, results))
    orbitals = {label: result["arrays"] for label, result in results.items() if "arrays" in result}
    return {**summary, "warnings": notes + summary["warnings"], "orbitals": orbitals}


def mbe(
    structure: Structure,
    method: str | Mapping[str, Any],
    basis: str | Mapping[str, str],
    *,
    protocol: str | None = None,
    system: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> dict[str, Any]:
    """A many-body expansion, with the keys of `aiida-qcpair mbe --json`. The arguments are those of `eda`.

    :param overrides: keys of a study file, such as `order=3` or `schemes=["polbe", "scf"]`.
    """
    from aiida_qcpair.chemistry.jobs import preflight
    from aiida_qcpair.chemistry.many_body.terms import compute_terms

    settings = settings_for("mbe", protocol, {"methods": [method], "basis": basis, **overrides})
    (complex_, notes), resources = _complex(structure, system or {}), _resources(options or {})
    molecule, results = complex_.molecule, {}
    preflight.check_basis(molecule, settings)
    preflight.check_method(molecule, settings.methods[0], may_be_undefined=False)
    if "polbe" in settings.schemes:
        preflight.check_environment_basis(molecule, settings, settings.env_basis)
    for label, series in many_body.series_of(complex_, settings).items():
        records = list(compute_terms(molecule, series.task, {}, resources)) if series.task.has_environment else []
        if not records or "arrays" in records[0]:
            arrays = records[0]["arrays"] if records else {}
            records += compute_terms(molecule, series.task.replace(terms=series.terms), arrays, resources)
        results[label] = [{"terms": {record["term"]: record for record in records}}]
    summary = with_headline(many_body_rows(complex_, settings, results))
    return {**summary, "warnings": notes + summary["warnings"]}


def usable_capacity(
    energy: float, entropy: float, temperature: float = 298.15, pressures: tuple[float, float] = (5, 100)
) -> float:
    """The fraction of sites that deliver their H2. The units are kJ/mol, J/(mol K), K and bar; binding is negative."""
    storage = Storage.parse({"entropy": entropy, "temperature": temperature, "pressures": pressures})
    return capacity.usable_capacity(energy, storage)
