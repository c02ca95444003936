import pytest

from aiida_qcpair.model.methods.table import find_method
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import scanned_curve, starting_parts
from aiida_qcpair.plans.binding.interactions import sweep_rows
from aiida_qcpair.plans.requests import changes_state
from aiida_qcpair.plans.workflows import settings_for

TI_H2 = Complex.of(System(charge=1, multiplicity=4), ["Ti", "H", "H"], [(0, 0, 0), (0.38, 0, 2), (-0.38, 0, 2)])
CURVE = scanned_curve(TI_H2, starting_parts(TI_H2), (1.0, 1.5), counterpoise=False)


def sweep(version_of_guest="2.15.1", **changes):
    """Made-up records: each complex lies 0.01 hartree below its parts."""
    results = {}
    for label in CURVE.species:
        record = {"energy": -0.01 * ("complex" in label), "d_electrons": 2.0, "s_squared": 3.75}
        record = {"d_electrons": 0, "s_squared": 0, "energy": 0} if "guest" in label else record
        record = changes[label] if "cause" in changes.get(label, {}) else record | changes.get(label, {})
        versions = {"pyscf": version_of_guest if "guest" in label else "2.15.1"}
        methods = {"PBE": record | {"fingerprint": find_method("PBE").fingerprint}}
        results[label, "methods"] = [{"versions": versions, "methods": methods}]
    return sweep_rows(CURVE, settings_for("sweep", "fast", {"methods": ["PBE"]}), results)


def test_one_failed_point_costs_only_itself():
    found = sweep(complex_1_5={"cause": "scf_not_converged", "message": "stuck"})
    assert [row["energy"] for row in found["rows"]] == [pytest.approx(-26.255), None, pytest.approx(-26.255)]
    assert (found["failures"], found["warnings"]) == (["TiH2: complex_1_5: stuck (PBE)"], [])


def test_an_undefined_method_is_no_failure():
    found = sweep(relaxed_host={"cause": "undefined", "message": "undefined for Au"})
    assert ([row["energy"] is None for row in found["rows"]], found["failures"]) == ([True, True, False], [])


@pytest.mark.parametrize("changes", [{"complex_1": {"d_electrons": 3.0}}, {"host": {"s_squared": 4.1}}])
def test_a_change_of_state_is_a_warning(changes):
    assert "electronic state changes" in sweep(**changes)["warnings"][0]


@pytest.mark.parametrize(("drawn", "is_other_state"), [(0.9, False), (1.7, True)])
def test_a_closed_shell_changes_its_state_only_by_a_pair_of_d_electrons(drawn, is_other_state):
    records = [{"d_electrons": 10 - each, "s_squared": 0.0} for each in (0, drawn)]
    assert changes_state(records, between_geometries=True) == is_other_state


def test_mixed_library_versions_are_a_warning():
    assert "different versions of pyscf" in sweep(version_of_guest="2.15.9")["warnings"][0]
