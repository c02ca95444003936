import pytest
from aiida import engine, orm, plugins
from pyscf import gto, scf

from aiida_qcpair.analysis import many_body_terms

KJ = 2625.4996394799
POSITIONS = [(0, 0, 0), (0.74, 0, 0), (0.3, 2.1, 0), (0.5, 2.8, 0.2), (3.4, 1.8, 0.3), (3.5, 2.1, 1.0)]
LEVEL = {"methods": ["HF"], "basis": "6-31G", "env_basis": "sto-3g", "grid": [40, 110]}


@pytest.fixture
def run(code, structure):
    def launch(positions=POSITIONS, **overrides):
        builder = plugins.WorkflowFactory("qcpair.many_body").get_builder_from_protocol(
            code, structure("H6", positions), "stringent", {**LEVEL, **overrides}
        )
        return engine.run_get_node(builder).node

    return launch


def jobs(node):
    return [each for each in node.called if isinstance(each, orm.CalcJobNode)]


def computed(node, scheme):
    """An empty term is the environment."""
    given = [job.inputs.parameters for job in jobs(node) if job.inputs.parameters["scheme"] == scheme]
    return sorted(term for parameters in given for term in parameters["terms"] or [[]])


def hartree_fock(positions):
    return KJ * scf.RHF(gto.M(atom=[("H", each) for each in positions], basis="6-31G", verbose=0)).kernel()


def test_a_later_run_computes_only_the_missing_terms_and_full_order_is_the_scf(run):
    first = run(cutoff=2.5)
    assert computed(first, "polbe") == [[], [0], [0, 1], [1], [2]]
    moved = run([(x + 5, y, z) for x, y, z in POSITIONS], cutoff=2.5)
    assert (jobs(moved), moved.outputs.results["rows"][0]["interaction"]) == (
        [],
        first.outputs.results["rows"][0]["interaction"],
    )

    second = run(order=3)
    assert (computed(second, "polbe"), computed(second, "vacuum")) == ([[0, 1, 2], [0, 2], [1, 2]], [])
    (environment,) = [job.outputs.environment for job in jobs(first) if "environment" in job.outputs]
    assert {job.inputs.environment.uuid for job in jobs(second)} == {environment.uuid}
    expected = hartree_fock(POSITIONS) - sum(hartree_fock(POSITIONS[i : i + 2]) for i in (0, 2, 4))
    (row,) = second.outputs.results["rows"]
    assert row["interaction"] == pytest.approx(expected, abs=0.002)

    table = many_body_terms(second)
    assert table.groupby("order").size().to_dict() == {1: 3, 2: 3, 3: 1}
    assert table.energy.sum() + row["increments"]["0"] == pytest.approx(expected, abs=0.002)

    other = {**jobs(second)[0].inputs.parameters.get_dict(), "basis": "cc-pVDZ"}
    builder = jobs(second)[0].get_builder_restart()
    builder.parameters = orm.Dict(other)
    with pytest.raises(ValueError, match="another cluster, or with other settings"):
        engine.run(builder)


def test_a_failed_environment_costs_its_own_scheme_and_is_tried_again(run):
    for _ in range(2):
        node = run(schemes=["polbe", "scf"], basis="3-21G", env_basis="no-such-basis")
        assert (node.exit_status, computed(node, "polbe")) == (400, [[]])
    polbe, whole = node.outputs.results["rows"]
    assert (polbe["complete"], polbe["interaction"], whole["complete"]) == (False, None, True)
    assert "PolBE, the environment: unknown basis" in node.outputs.results["failures"][0]
