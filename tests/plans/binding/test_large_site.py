"""Which systems get a graded basis and a local reference, and what they plan."""

import numpy as np
import pytest
from ase.build import molecule

from aiida_qcpair.model.contract.keys import method_key, result_key
from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.notes import has_note
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import scanned_curve, starting_parts, vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests, reference_rows, sweep_requests, sweep_rows
from aiida_qcpair.plans.binding.large_site import LargeSite
from aiida_qcpair.plans.binding.relaxation import relaxation_task
from aiida_qcpair.plans.requests import pack
from aiida_qcpair.plans.workflows import settings_for

HARTREE = 2625.4996  # kJ/mol


def over_a_ring(name, guest_first=False):
    """H2 points at the first six carbons."""
    host = molecule(name)
    ring = host.positions[host.numbers == 6][:6]
    normal = np.linalg.svd(ring - ring.mean(axis=0))[2][2]
    parts = [
        (host.get_chemical_symbols(), host.positions),
        (["H", "H"], ring.mean(axis=0) + np.outer([2.7, 3.44], normal)),
    ]
    symbols, positions = zip(*(parts[::-1] if guest_first else parts), strict=True)
    system = System.parse({"fragments": list(map(len, symbols))})
    return Complex.of(system, [x for each in symbols for x in each], np.vstack(positions).tolist())


BENZENE, BIPHENYL = over_a_ring("C6H6"), over_a_ring("biphenyl")
CURVE = scanned_curve(BIPHENYL, starting_parts(BIPHENYL), (0.9, 1.0, 1.5), counterpoise=False)


def settings(protocol="balanced", **overrides):
    return settings_for("benchmark", protocol, {"methods": ["PBE"], **overrides})


def is_graded(requests):
    return any(each.task.zones for each in requests)


@pytest.mark.parametrize("protocol", ["fast", "balanced", "stringent"])
@pytest.mark.parametrize("plan", [sweep_requests, reference_requests])
def test_only_a_large_host_is_graded_by_default(protocol, plan):
    assert is_graded(plan(CURVE, settings(protocol)))
    assert not is_graded(plan(vertical_curve(BENZENE, False), settings(protocol)))


def test_a_large_host_is_optimised_in_zones_unless_the_guest_starts_in_several_places():
    def zones(complex_, **overrides):
        parts = {"complex": complex_.molecule, **starting_parts(complex_)}
        return [relaxation_task(complex_, *each, settings(**overrides)).zones for each in parts.items()]

    whole, host, guest = zones(BIPHENYL)
    assert (len(whole), host, guest) == (3, whole, ())
    assert not any(zones(BENZENE) + zones(BIPHENYL, starts=3) + zones(BIPHENYL, graded=False))


def test_what_the_user_names_holds():
    for named in ({"basis": "def2-TZVP"}, {"graded": False}, {"methods": ["GFN2-xTB"]}):
        assert not is_graded(sweep_requests(CURVE, settings(**named)))
    for named in ({"recipe": "converged"}, {"higher_order": True}, {"counterpoise": "half"}):
        assert not is_graded(reference_requests(CURVE, settings(reference=named)))
    small = vertical_curve(BENZENE, False)
    assert is_graded(sweep_requests(small, settings(graded=True, basis="def2-TZVP")))
    assert is_graded(reference_requests(small, settings(reference={"recipe": "local"})))


def test_what_cannot_be_graded_is_refused():
    with pytest.raises(InputError, match="def2 set"):
        sweep_requests(CURVE, settings(graded=True, basis="cc-pVTZ"))
    with pytest.raises(InputError, match="each_guest"):
        sweep_requests(vertical_curve(BIPHENYL, False, each_guest=True), settings(graded=True))
    with pytest.raises(InputError, match="full counterpoise"):
        settings(reference={"recipe": "local", "counterpoise": "none"})


def test_the_smaller_part_is_the_guest_in_either_order():
    one, other = (LargeSite.of_complex(over_a_ring("biphenyl", first)) for first in (False, True))
    assert list(one.tiers().values()) == list(other.tiers().values())
    assert set(one.tiers().values()) == {"near", "middle", "far"}


@pytest.mark.parametrize("plan", [sweep_requests, reference_requests])
def test_an_atom_keeps_its_basis_and_its_weight_along_the_curve_and_in_the_parts(plan):
    by_step = {}
    for each in plan(CURVE, settings()):
        if len(each.molecule.symbols) == len(BIPHENYL.molecule.symbols):
            assert by_step.setdefault(each.step, each.task.zones) == each.task.zones
            if each.task.region:
                assert by_step.setdefault((each.step,), each.task.region) == each.task.region
    assert by_step


def test_a_rigid_host_is_never_computed_alone_and_each_point_s_parts_share_its_job():
    requests = reference_requests(CURVE, settings())
    assert all(len(each.molecule.symbols) in (2, 24) for each in requests)
    distinct = {result_key(each.molecule, each.task): (each.molecule, each.task) for each in requests}
    work = dict(enumerate(distinct.values()))
    jobs = [[work[index][0] for index in job] for job in pack(work) if work[job[0]][1].zones]
    assert len(jobs) == 3 * 4  # Points, and basis sets.
    for molecules in jobs:
        assert list(dict.fromkeys(len(each.real_atoms) for each in molecules)) == [2, 22, 24]


def made_up(requests, record):
    results = {}
    for each in requests:
        records = {x.name: record(each, x.name) | {"fingerprint": method_key(x)} for x in each.task.methods}
        results[each.species, each.step] = [{"methods": records}]
    return results


def test_every_graded_point_is_free_of_the_superposition_error():
    def record(request, _):
        """Each atom borrows from every other's functions, and the complex binds by 0.002 hartree."""
        atoms, centres = len(request.molecule.real_atoms), len(request.molecule.symbols)
        return {"energy": -1e-3 * atoms * centres - 0.002 * (atoms == 24)}

    chosen = settings()
    found = sweep_rows(CURVE, chosen, made_up(sweep_requests(CURVE, chosen), record))
    assert [row["energy"] for row in found["rows"]] == pytest.approx([-0.002 * HARTREE] * 4)
    assert all(row["graded"] for row in found["rows"])
    assert has_note(found["warnings"], "graded_basis")


def test_the_region_s_extrapolation_and_error_by_hand():
    def record(request, method):
        """MP2 binds by 10 kJ/mol, of which 4 and 1 are outside the two regions. CCSD(T) takes back a fifth inside."""
        binds, region = len(request.molecule.real_atoms) == 24, request.task.region
        outside = -binds * {8: 4, 16: 1}[region.orbitals] / HARTREE if region else 0.0
        second_order = -binds * (10 + 0.6 * (request.step == "wider")) / HARTREE
        terms = {"mean_field": 0.0, "pt2": second_order}
        if method == "CCSD(T)":
            terms = {"mean_field": 0.0, "ccsd": 0.8 * (second_order - outside), "triples": 0.0, "outside": outside}
        return {"energy": sum(terms.values()), "terms": terms, "functions": 1 + (request.step == "large")}

    curve, chosen = vertical_curve(BIPHENYL, False), settings()
    found = reference_rows(curve, chosen, made_up(reference_requests(curve, chosen), record))
    (row,) = found["rows"]
    expected = {"hartree_fock": 0, "mp2_limit": -10, "coupled_cluster": 1.8, "coupled_cluster_limit": 0}
    assert row["components"] == pytest.approx(expected | {"grading": -0.6, "beyond_region": 0.2}, abs=2e-3)
    assert row["energy"] == pytest.approx(-8.6, abs=2e-3)
    assert row["uncertainty_sources"]["grading"] == pytest.approx(0.3, abs=1e-4)
    assert row["uncertainty_sources"]["region"] == pytest.approx(np.hypot(0.1, 0.2), abs=1e-3)
    assert row["recipe"] == "local"
    assert has_note(found["warnings"], "local_reference")


def test_far_pairs_are_counted_once_and_do_not_bend_the_region_s_extrapolation():
    def row_with(far_pairs):
        def record(request, method):
            """As above, but so many of MP2's 10 kJ/mol are between the far orbitals."""
            binds, region = len(request.molecule.real_atoms) == 24, request.task.region
            second_order = -binds * (10 - far_pairs * bool(region and region.second_order)) / HARTREE
            terms = {"mean_field": 0.0, "pt2": second_order}
            if method == "CCSD(T)":
                inside = -binds * {4: 6, 8: 9}[region.orbitals] / HARTREE if region else 0.0
                terms = {"mean_field": 0.0, "ccsd": 0.8 * inside, "triples": 0.0, "outside": second_order - inside}
            return {"energy": sum(terms.values()), "terms": terms, "functions": 1 + (request.step == "large")}

        curve, chosen = vertical_curve(BIPHENYL, False), settings(reference={"region": 8})
        return reference_rows(curve, chosen, made_up(reference_requests(curve, chosen), record))["rows"][0]

    for far_pairs in (0.0, 0.8):
        row = row_with(far_pairs)
        assert row["components"]["far_pairs"] == pytest.approx(-far_pairs, abs=1e-4)
        assert row["uncertainty_sources"]["far_pairs"] == pytest.approx(far_pairs / 8, abs=1e-4)
        assert (row["mp2"], row["energy"]) == pytest.approx((-10, -8), abs=2e-3)
