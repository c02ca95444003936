"""The plans, followed in memory. Made-up energies stand in for jobs, so what is tested is planning and assembly."""

import subprocess
import sys

import pytest

from aiida_qcpair.model.contract.keys import method_key
from aiida_qcpair.model.contract.outcomes import Cause
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.model.units import KJ_PER_MOL_PER_HARTREE
from aiida_qcpair.plans.many_body.expansion import Lanes
from aiida_qcpair.plans.running.in_memory import MemoryRun, inputs_in_memory
from aiida_qcpair.plans.workflows import all_workflows, dry_run, find_workflow, settings_for
from aiida_qcpair.plans.workflows.dry_run import DryRun
from aiida_qcpair.plans.workflows.so_far import results_so_far

TWO = {"methods": ["PBE", "B3LYP"]}


class MadeUp(MemoryRun):
    """Gives each molecule the record that `records` has for its formula, and leaves the others undone."""

    def __init__(self, workflow, inputs, records):
        super().__init__(workflow.settings, inputs)
        self._records = records
        self.follow(workflow.strands(self))

    def perform(self, job):
        for piece in job.pieces:
            if record := self._records.get(piece.molecule.formula):
                methods = {each.name: {**record, "fingerprint": method_key(each)} for each in piece.task.methods}
                self.answer(piece, {"methods": methods})
        return True


def with_hydrogen(workflow, metals, **overrides):
    positions = [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)]
    complexes = [Complex.of(System(name=each, charge=1), [each, "H", "H"], positions) for each in metals]
    return inputs_in_memory(settings_for(workflow, "fast", overrides), [(x.molecule, x.system) for x in complexes])


def dimerisations():
    """He2 and Ne2 from their atoms, and HeNe, which shares an atom with each."""
    atoms = {"He": ["He"], "Ne": ["Ne"], "He2": ["He", "He"], "Ne2": ["Ne", "Ne"], "HeNe": ["He", "Ne"]}
    systems = {name: System(name=name) for name in atoms}
    molecules = [
        (x.molecule(atoms[name], [(0, 0, 0), (0, 0, 3)][: len(atoms[name])]), x) for name, x in systems.items()
    ]
    reactions = {
        f"reaction_{number}": Reaction(name=name, terms=[(1, name), *((-1, x) for x in atoms[name])], reference=-1.0)
        for number, name in enumerate(("He2", "Ne2", "HeNe"), 1)
    }
    return inputs_in_memory(settings_for("reactions", "fast", TWO), molecules, reactions=reactions)


@pytest.mark.parametrize(
    ("neon", "ranked", "failures"),
    [
        (None, ["He2"], False),
        ({"cause": Cause.UNFINISHED.value, "message": "cut short"}, ["He2"], False),
        ({"cause": Cause.SCF_NOT_CONVERGED.value, "message": "no convergence"}, ["He2", "HeNe", "Ne2"], True),
    ],
    ids=["not begun", "stopped early", "failed"],
)
def test_a_reaction_is_under_way_while_any_of_its_molecules_is_though_another_reaction_asked_for_it(
    neon, ranked, failures
):
    workflow, inputs = find_workflow("reactions"), dimerisations()
    energies = {"He": -3.0, "He2": -6.001, "Ne2": -256.0, "HeNe": -131.0}
    records = {formula: {"energy": energy} for formula, energy in energies.items()} | {"Ne": neon}
    results, finished, planned = results_so_far(workflow, inputs, MadeUp(workflow, inputs, records).stored)
    assert (finished, planned) == (len(ranked), 3)
    assert sorted({row["system"] for row in results["rows"]}) == ranked
    assert bool(results["failures"]) == failures
    assert [each["mse"] for each in results["ranking"]] == pytest.approx([1 - 0.001 * KJ_PER_MOL_PER_HARTREE] * 2)


def test_a_dry_run_counts_a_shared_molecule_once_and_leaves_out_what_is_stored():
    workflow, inputs = find_workflow("reactions"), dimerisations()
    plan = DryRun(workflow, inputs, Lanes(1))
    assert (plan.counts["points"], plan.energies, plan.jobs["reference"]) == (3, 5 * 2, 0)
    helium = MadeUp(workflow, inputs, {"He": {"energy": -3.0}, "He2": {"energy": -6.0}})
    left = DryRun(workflow, inputs, Lanes(1), helium.stored)
    assert sorted(molecule.formula for molecule, _ in left.work) == ["HeNe", "Ne", "Ne2"]


def test_a_dry_run_optimises_each_complex_and_their_common_guest_once():
    plan = DryRun(find_workflow("scan"), with_hydrogen("scan", ["Li", "Na"], scales=[1.5]), Lanes(1))
    assert [molecule.formula for molecule, _ in plan.work] == ["LiH2", "H2", "NaH2"]
    assert (plan.jobs, plan.energies, plan.counts) == ({"optimize": 3}, 0, {"points": 2 * (2 + 1)})


def test_a_dry_run_plans_the_terms_that_wait_for_an_environment():
    plan = DryRun(find_workflow("mbe"), with_hydrogen("mbe", ["Li"]), Lanes(1))
    # Two fragments alone; and their environment, with each of them and the pair in it.
    assert (plan.jobs["environment"], plan.energies, plan.counts["terms"]) == (1, 2 + 1 + 3, 3)


@pytest.mark.parametrize(
    ("name", "overrides"), [("eda", {"many_body": 2}), ("mbe", {"levels": ["2=CCSD(T)/CBS"], "schemes": "vacuum"})]
)
def test_a_sample_of_each_kind_of_pair_stands_for_all_in_a_large_dry_run(name, overrides, monkeypatch):
    """No two distances are alike, so no pair shares its own energy with another."""
    atoms = ["He"] * 5 + ["Ne"], [(0, 0, 3.0 * 1.5**place) for place in range(6)]
    cluster = Complex.of(System(name="row", fragments=[1] * 6), *atoms)
    inputs = inputs_in_memory(settings_for(name, "fast", overrides), [(cluster.molecule, cluster.system)])
    whole = DryRun(find_workflow(name), inputs, Lanes(1))
    monkeypatch.setattr(dry_run, "_MOST_PLANNED", 10)
    monkeypatch.setattr(dry_run, "_SAMPLE", 2)
    sampled = DryRun(find_workflow(name), inputs, Lanes(1))
    assert (whole.is_sampled, sampled.is_sampled, len(sampled.work) < len(whole.work)) == (False, True, True)
    assert {molecule.formula for molecule, _ in sampled.work} == {molecule.formula for molecule, _ in whole.work}
    of_pairs = [
        sum(weight for weight, work in each.weighted_work.items() for x, _ in work if len(x.real_symbols) == 2)
        for each in (whole, sampled)
    ]
    assert of_pairs[1] == pytest.approx(of_pairs[0])
    assert whole.energies <= sampled.energies  # What pairs share, such as a lone atom, counts more than once.


@pytest.mark.parametrize("name", ["benchmark", "scan", "thermo"])
def test_there_are_no_partial_results_before_a_geometry_is_known(name):
    assert results_so_far(find_workflow(name), with_hydrogen(name, ["Li"]), lambda keys: {}) == ({}, 0, 1)


@pytest.mark.parametrize("workflow", all_workflows(), ids=lambda each: each.name)
def test_settings_that_were_stored_with_all_workflows_keys_are_read(workflow):
    own = settings_for(workflow.name)
    of_all = {key: value for each in all_workflows() for key, value in settings_for(each.name).to_dict().items()}
    assert workflow.settings.from_stored(of_all | own.to_dict()) == own


@pytest.mark.parametrize("name", ["reference", "scan"])
def test_a_grid_is_refused_where_it_would_have_no_effect(name):
    with pytest.raises(ValueError, match=f"'grid' means nothing to the {name} workflow"):
        settings_for(name, overrides={"grid": "99,590"})


def test_the_workflows_load_no_heavy_library():
    script = "import sys; from aiida_qcpair.plans.workflows import all_workflows; all_workflows(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"aiida", "pyscf", "matplotlib", "pandas"} & set(loaded)
