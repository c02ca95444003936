import numpy as np
import pytest
from aiida import engine, orm, plugins
from ase import Atoms
from pyscf import cc, dft, gto, mp, scf

from aiida_qcpair import analysis, notebook
from aiida_qcpair.plans.many_body.expansion import Lanes
from aiida_qcpair.plans.workflows import find_workflow
from aiida_qcpair.plans.workflows.dry_run import DryRun
from aiida_qcpair.workchains.running.nodes import inputs_in

KJ = 2625.4996394799
LI_H2 = ("LiH2", [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)])


@pytest.fixture
def run(code, tiny):
    def launch(workflow, structure=(), system=None, curves=None, **changes):
        overrides = {
            key: value for key, value in tiny.items() if key in find_workflow(workflow).settings.study_keys()
        } | changes
        process = plugins.WorkflowFactory(f"qcpair.{workflow}")
        builder = process.get_builder_from_protocol(code, structure, "stringent", overrides, system=system)
        if curves:
            builder.curves = curves
        return engine.run_get_node(builder).node

    return launch


def jobs(node):
    return [each for each in node.called_descendants if isinstance(each, orm.CalcJobNode)]


def sources(node):
    """Everything that `node` was computed from, by the links of calculations alone."""
    found, waiting = {}, [node]
    while waiting:
        creator = waiting.pop().creator
        for each in [creator, *creator.base.links.get_incoming(node_class=orm.Data).all_nodes()] if creator else ():
            if found.setdefault(each.pk, each) is each and isinstance(each, orm.Data):
                waiting.append(each)
    return found


@pytest.mark.usefixtures("aiida_profile_clean")  # Another test's H2 would be reused, and so be among the origins.
def test_a_benchmark_is_linked_to_its_input_and_computes_nothing_twice(run, structure):
    start = structure(*LI_H2)
    first = run("benchmark", start, {"charge": 1})
    assert first.is_finished_ok
    check_a_lone_atom_did_not_wait_for_the_geometry_and_the_plan_counts_its_jobs(first)
    assert [each["n"] for each in first.outputs.results["ranking"]] == [3, 3]
    behind = sources(first.outputs.results)
    assert {start.pk, *(job.pk for job in jobs(first))} <= behind.keys()
    assert [pk for pk, each in behind.items() if isinstance(each, orm.StructureData) and not each.creator] == [start.pk]

    again = structure(*LI_H2)
    second = run("benchmark", again, {"charge": 1})
    assert not jobs(second)
    assert second.outputs.results.get_dict() == first.outputs.results.get_dict()
    assert {again.pk, *(job.pk for job in jobs(first))} <= sources(second.outputs.results).keys()

    third = run("benchmark", start, {"charge": 1}, methods=["B3LYP", "PBE", "SVWN5"])
    assert {
        name for job in jobs(third) for task in job.inputs.tasks.get_dict().values() for name in task["methods"]
    } == {"SVWN5"}

    table = analysis.interaction_energies(third.pk)
    assert table.shape[0] == 9
    assert np.allclose(table.error, table.energy - table.reference)
    assert analysis.ranking(third).set_index("method").mse.to_dict() == pytest.approx(
        table.groupby("method").error.mean().to_dict()
    )
    assert {first.pk, second.pk, third.pk} <= set(analysis.ranking().pk)


def check_a_lone_atom_did_not_wait_for_the_geometry_and_the_plan_counts_its_jobs(node):
    results = [(job, each) for job in jobs(node) if "tasks" in job.inputs for each in job.outputs.results.values()]
    of_the_atom = [(job, each["key"]) for job, each in results if each["formula"] == "Li"]
    assert len({key for _, key in of_the_atom}) == len(of_the_atom)
    assert min(job.ctime for job, _ in of_the_atom) < node.outputs.curves.system_1.ctime
    plan = DryRun(find_workflow("benchmark"), inputs_in(node.inputs), Lanes(1))
    assert sum(plan.jobs.values()) == len(jobs(node))


def direct_focal_point(atoms, spin):
    """The organic rule, DZ→TZ, written straight in PySCF."""
    frozen = sum(symbol == "N" for symbol, _ in atoms)

    def field(heavy, light):
        basis = {symbol: light if symbol.endswith("H") else heavy for symbol, _ in atoms}
        return scf.HF(gto.M(atom=atoms, basis=basis, spin=spin, verbose=0)).run(conv_tol=1e-12)

    double, triple, core = field("cc-pVDZ", "cc-pVDZ"), field("cc-pVTZ", "cc-pVTZ"), field("cc-pCVTZ", "cc-pVTZ")
    small, large, valence = (mp.MP2(each, frozen=frozen).run().e_corr for each in (double, triple, core))
    clusters = cc.CCSD(double, frozen=frozen).run(conv_tol=1e-9)
    terms = [triple.e_tot, (27 * large - 8 * small) / 19, clusters.e_corr + clusters.ccsd_t() - small]
    return np.array([*terms, mp.MP2(core).run().e_corr - valence])


@pytest.mark.parametrize("counterpoise", [False, True])
def test_the_focal_point_is_the_same_sum_done_directly_in_pyscf(tiny, counterpoise):
    host, guest = [("N", (0, 0, 0))], [("H", (0, 0, 2.2)), ("H", (0, 0.1, 2.94))]
    papers = {"counterpoise": counterpoise, "reference": {**tiny["reference"], "recipe": "h2bind"}}
    atoms = Atoms(*zip(*host, *guest, strict=True))
    results, _ = notebook._computed("reference", atoms, "stringent", {"multiplicity": 4}, {}, papers)

    def ghosts(atoms):
        return [(f"ghost-{symbol}", position) for symbol, position in atoms if counterpoise]

    parts = direct_focal_point(host + ghosts(guest), 3) + direct_focal_point(ghosts(host) + guest, 0)
    expected = KJ * (direct_focal_point(host + guest, 3) - parts)
    (row,) = results["rows"]
    assert [
        row["components"][key] for key in ("hartree_fock", "mp2_limit", "coupled_cluster", "core")
    ] == pytest.approx(expected, abs=1e-3)
    assert row["energy"] == pytest.approx(expected.sum(), abs=1e-3)


def test_an_open_shell_curve_from_the_workchains_one_by_one(run, structure):
    scan = run("scan", structure("BeH2", LI_H2[1]), {"charge": 1, "multiplicity": 2}, scales=[0.9, 1.5])
    sweep = run("sweep", curves=dict(scan.outputs.curves), methods=["B3LYP"], integrals="exact")
    assert scan.is_finished_ok and sweep.is_finished_ok
    with pytest.raises(ValueError, match="as it was in the scan"):
        run("sweep", curves=dict(scan.outputs.curves), counterpoise=True)

    def energy(atoms, charge):
        field = dft.KS(gto.M(atom=atoms, basis="6-31G", charge=charge, spin=charge, verbose=0), xc="HYB_GGA_XC_B3LYP")
        field.grids.atom_grid = (40, 110)
        return field.kernel()

    species = scan.outputs.curves.system_1["species"]
    metal, *hydrogen = np.array(species["complex_1"]["positions"])
    apart = energy("Be 0 0 0", 1) + energy([("H", each) for each in species["relaxed_guest"]["positions"]], 0)
    rows = [row for row in sweep.outputs.results["rows"] if row["kind"] == "adiabatic"]
    assert [row["scale"] for row in rows] == [0.9, 1.0, 1.5]
    for row in rows:
        shift = (row["scale"] - 1) * (np.mean(hydrogen, axis=0) - metal)
        whole = energy([("Be", metal), *(("H", each + shift) for each in hydrogen)], 1)
        assert row["energy"] == pytest.approx(KJ * (whole - apart), abs=1e-3)


def test_failures_cost_only_their_own_points_and_are_not_reused(run, structure):
    """Helium's 6-31G is there and radon's is not, so the second system cannot be computed."""
    pair = [structure(f"{atom}H2", [(0, 0, 0), (0, 0, 2.8), (0, 0, 3.54)]) for atom in ("He", "Rn")]
    broken = {"name": "broken", "xc": "NOSUCH"}
    node = run("sweep", pair, methods=["PBE", broken])
    results = node.outputs.results
    assert node.exit_status == 400
    assert [(row["system"], row["method"]) for row in results["rows"] if row["energy"] is not None] == [("H2He", "PBE")]
    assert any("no functions for Rn" in each for each in results["failures"])
    retried = run("sweep", pair[:1], methods=["PBE", broken])
    assert [task["methods"] for job in jobs(retried) for task in job.inputs.tasks.get_dict().values()] == [[broken]] * 3

    unconverged = run(
        "benchmark", pair[0], geometry={"method": "HF", "basis": "sto-3g", "max_steps": 1, "max_gradient": 1e-8}
    )
    assert unconverged.exit_status == 400
    assert "optimising the complex: the geometry did not converge" in unconverged.exit_message


def test_the_builder_refuses_bad_input(code, structure):
    benchmark = plugins.WorkflowFactory("qcpair.benchmark")
    with pytest.raises(ValueError, match="did you mean 'charge'"):
        benchmark.get_builder_from_protocol(code, structure(*LI_H2), system={"chrage": 1})
    periodic = structure(*LI_H2)
    periodic.cell, periodic.pbc = np.eye(3) * 9, True
    with pytest.raises(ValueError, match="pbc=False"):
        benchmark.get_builder_from_protocol(code, periodic, system={"charge": 1})
    with pytest.raises(ValueError, match="two systems are called"):
        engine.run(
            benchmark.get_builder_from_protocol(code, [structure(*LI_H2), structure(*LI_H2)], system={"charge": 1})
        )


def test_a_series_shares_its_hosts_and_takes_each_guest_in_turn(run, structure):
    one = [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)]
    series = [structure("LiH2", one), structure("LiH4", [*one, (0, 0.37, -2.1), (0, -0.37, -2.1)])]
    systems = [{"charge": 1, "adiabatic": False}, {"charge": 1, "host_positions": one}]
    geometry = {"method": "HF", "basis": "6-31G", "check_minimum": False}
    keys = {"methods": ["HF"], "scales": [1.0], "each_guest": True, "geometry": geometry}
    node = run("benchmark", series, systems, **keys)
    assert node.is_finished_ok
    assert sorted(len(job.inputs.structure.sites) for job in jobs(node) if "structure" in job.inputs) == [2, 3, 5]
    smaller, larger = (node.outputs.curves[f"system_{n}"]["species"] for n in (1, 2))
    assert larger["relaxed_host"] == smaller["complex_1"]
    rows = node.outputs.results["rows"]
    assert [(row["kind"], row["guest"]) for row in rows] == [
        ("vertical", 1),
        ("adiabatic", None),
        ("vertical", 1),
        ("vertical", 2),
    ]

    def energy(atoms, charge):
        listed = [(larger["complex_1"]["symbols"][n], larger["complex_1"]["positions"][n]) for n in atoms]
        return KJ * scf.RHF(gto.M(atom=listed, basis="6-31G", charge=charge, verbose=0)).kernel()

    assert rows[2]["energy"] == pytest.approx(energy(range(5), 1) - energy([0, 3, 4], 1) - energy([1, 2], 0), abs=0.01)

    other = run("benchmark", series, systems, **keys, basis="sto-3g")
    assert all(job.process_type.endswith("energy") for job in jobs(other))
    shifts = [x["energy"] - y["energy"] for x, y in zip(other.outputs.results["rows"], rows, strict=True) if x["guest"]]
    (entry,) = analysis.basis_set_errors(node, other).to_dict("records")
    assert (entry["basis"], entry["n"], entry["mse"]) == ("sto-3g", 3, pytest.approx(np.mean(shifts)))
    assert analysis.breakdowns(node).query("by == 'point'").set_index("group").n.to_dict() == {"vertical": 3, "1": 1}


def test_a_reference_s_counterpoise_parts_are_linked_to_the_input(run, structure, tiny):
    start = structure("He2", [(0, 0, 0), (0, 0, 2.9)])
    node = run("reference", start, {"fragments": [1, 1]}, reference={**tiny["reference"], "recipe": "auto"})
    (row,) = node.outputs.results["rows"]
    assert (row["recipe"], row["components"]["counterpoise"] > 0) == ("converged", True)
    used = [each for job in jobs(node) for each in job.inputs.structures.values()]
    assert sorted(len(each.sites) for each in used) == [1, 2, 2, 2]
    assert all(start.pk in sources(each) for each in used)
