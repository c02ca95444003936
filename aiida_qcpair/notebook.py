"""The analyses as plain Python functions, for trying things out.

PySCF runs in your own process. No AiiDA profile is needed, and so nothing is stored, reused or traced. Bad input raises
a ``ValueError``.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ase import Atoms

from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.tasks import EdaTask
from aiida_qcpair.model.settings.job_options import JobOptions
from aiida_qcpair.model.settings.motion import moves_atoms
from aiida_qcpair.model.settings.protocols import Settings, Storage, settings_for
from aiida_qcpair.model.system import Complex
from aiida_qcpair.model.units import BYTES_PER_GB
from aiida_qcpair.plans.binding.curve import Curve
from aiida_qcpair.plans.binding.interactions import reference_requests, reference_rows, with_headline
from aiida_qcpair.plans.eda import decomposition as plans
from aiida_qcpair.plans.many_body import expansion as many_body
from aiida_qcpair.plans.many_body.pair_references import pair_curves
from aiida_qcpair.plans.many_body.sums import many_body_rows
from aiida_qcpair.plans.scoring import capacity
from aiida_qcpair.readers.formats.ase_atoms import from_atoms
from aiida_qcpair.readers.structures import read_structure

__all__ = ["eda", "mbe", "usable_capacity"]

Structure = Atoms | str | os.PathLike


def _complex(structure: Structure, system: Mapping[str, Any], relaxes: bool) -> tuple[Complex, list[str]]:
    file = from_atoms(structure) if isinstance(structure, Atoms) else read_structure(Path(structure))
    return Complex.of(file.system(system, relaxes), file.symbols, file.positions), file.notes


def _resources(options: Mapping[str, Any]) -> Any:
    from aiida_qcpair.chemistry.engine.resources import Resources

    chosen = JobOptions.parse(dict(options))
    given: dict[str, Any] = {"threads": chosen.threads, "memory": chosen.memory_gb and chosen.memory_gb * BYTES_PER_GB}
    return Resources(**{key: value for key, value in given.items() if value})


def _reference(curve: Curve, settings: Settings, resources: Any) -> Mapping[str, Any]:
    from aiida_qcpair.chemistry.energies.sweep import History, compute_energies

    history, results = History(), {}
    for each in reference_requests(curve, settings):
        keys = {method.name: method_key(method) for method in each.task.methods}
        records = compute_energies(each.molecule, each.task, resources, history)
        methods = {record["method"]: {**record, "fingerprint": keys[record["method"]]} for record in records}
        results[each.species, each.step] = [{"methods": methods}]
    return reference_rows(curve, settings, results)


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
    """Decompose an interaction energy into frozen, polarization and charge-transfer terms.

    :param structure: the complex, as the path of a structure file or as ASE's ``Atoms``.
    :param method: the name of a functional that is no double hybrid, or ``"HF"``, or your own functional's definition.
    :param basis: a basis set's name, or names by element with a ``"default"``.
    :param protocol: ``"fast"``, ``"balanced"`` (the default) or ``"stringent"``; it chooses the grids and integrals.
    :param system: the charge, spin and fragments, such as ``{"charge": 1, "fragments": [1, 3]}`` for one atom and then
        three. They replace what the file says.
    :param options: ``threads`` and ``memory_gb``.
    :param overrides: more keys of a study file, such as ``polarization="ao"`` or ``distortion=True``.
    :return: a dictionary with the keys of ``aiida-qcpair eda --json``. ``terms`` are in kJ/mol, and negative binds.
        ``transfer`` has the ``energy`` in kJ/mol and the ``charge`` in millielectrons, with a row for each donor. With
        several ``scales``, these are in each of the ``rows``. ``orbitals`` has the donor and acceptor orbitals'
        coefficients under each row's ``label``. A step that fails leaves ``None`` for its terms, and says why under
        ``failures``.

    Example::

        from aiida_qcpair import notebook

        result = notebook.eda("workflows/complexes/bh3_nh3.xyz", "wB97X-D", "def2-TZVPD")
        print(result["terms"]["charge_transfer"], result["transfer"]["energy"])
    """
    from aiida_qcpair.chemistry.eda.decomposition import decompose
    from aiida_qcpair.chemistry.jobs import preflight
    from aiida_qcpair.chemistry.jobs.optimize import optimized_or_failure

    settings = settings_for("eda", protocol, {"methods": [method], "basis": basis, **overrides})
    complex_, notes = _complex(structure, system or {}, moves_atoms("eda", overrides))
    resources = _resources(options or {})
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
    """Compute a cluster's interaction energy by a many-body expansion; by default PolBE, up to pairs.

    :param structure: the cluster, as the path of a structure file or as ASE's ``Atoms``.
    :param method: the high level: a functional, ``"HF"``, ``"MP2"`` or ``"CCSD(T)"``.
    :param basis: the high level's basis set, as a name or as names by element with a ``"default"``.
    :param protocol: ``"fast"``, ``"balanced"`` (the default) or ``"stringent"``; it chooses the grids and integrals.
    :param system: the charge, spin and fragments, such as ``{"charge": 1}``. They replace what the file says.
    :param options: ``threads`` and ``memory_gb``.
    :param overrides: more keys of a study file, such as ``order=3``, ``cutoff=6`` in Å, or ``env_basis="STO-3G"``.
    :return: a dictionary with the keys of ``aiida-qcpair mbe --json``: the ``interaction`` energy, its convergence
        ``by_order``, and the single ``terms``. They are in kJ/mol, and negative binds. With several ``schemes``, these
        are in each of the ``rows``. A term that fails leaves ``None``, and says why under ``failures``.

    Example::

        from aiida_qcpair import notebook

        result = notebook.mbe("workflows/complexes/li_water3.xyz", "B3LYP", "def2-SVP", order=3)
        print(result["interaction"], result["by_order"])
    """
    from aiida_qcpair.chemistry.jobs import preflight
    from aiida_qcpair.chemistry.many_body.terms import compute_terms

    settings = settings_for("mbe", protocol, {"methods": [method], "basis": basis, **overrides})
    (complex_, notes), resources = _complex(structure, system or {}, relaxes=False), _resources(options or {})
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
    pairs = {label: _reference(each, settings, resources) for label, each in pair_curves(complex_, settings).items()}
    summary = with_headline(many_body_rows(complex_, settings, results, pairs))
    return {**summary, "warnings": notes + summary["warnings"]}


def usable_capacity(
    energy: float, entropy: float, temperature: float = 298.15, pressures: tuple[float, float] = (5, 100)
) -> float:
    """Estimate how much of a material's hydrogen can be used, from the binding energy of one site.

    In Langmuir's model, this is the filled fraction of the sites at the high pressure less that at the low one.

    :param energy: the binding energy in kJ/mol, where negative binds. It is used as the enthalpy.
    :param entropy: the entropy of binding from the gas at 1 bar, in J/(mol K). It is negative.
    :param temperature: in K.
    :param pressures: the delivery and the loading pressure, in bar.
    :return: a fraction of the sites, from 0 to 1.

    Example::

        from aiida_qcpair import notebook

        notebook.usable_capacity(-18, entropy=-90)  # 0.615
    """
    storage = Storage.parse({"entropy": entropy, "temperature": temperature, "pressures": pressures})
    return capacity.usable_capacity(energy, storage)
