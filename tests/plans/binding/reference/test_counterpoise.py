import numpy as np
import pytest

from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.reaction import Reaction
from aiida_qcpair.model.system import Complex, System
from aiida_qcpair.plans.binding.curve import reaction_curve, scanned_curve, starting_parts, vertical_curve
from aiida_qcpair.plans.binding.interactions import reference_requests
from aiida_qcpair.plans.binding.reference.counterpoise import with_parts
from aiida_qcpair.plans.workflows import settings_for


def line(atoms, **state):
    symbols, heights = atoms.split()[::2], atoms.split()[1::2]
    return Molecule(symbols=symbols, positions=[(0, 0, float(z)) for z in heights], **state)


HF, FLUORIDE, LIH = line("F 0 H 0.92"), line("F 0", charge=-1), line("Li 0 H 1.6")
LI_H2 = Complex.of(System(charge=1), ["Li", "H", "H"], [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)])


def ghosted_parts(whole, *parts, sign=1):
    molecules = {"whole": whole, **{f"part{n}": each for n, (_, each) in enumerate(parts)}}
    terms = [(sign, "whole"), *((-sign * count, f"part{n}") for n, (count, _) in enumerate(parts))]
    curve, (difference,) = with_parts(reaction_curve(Reaction(name="r", terms=terms), molecules))
    found = [(curve.species[label], weight) for label, weight in difference.correction.items()]
    assert sum(weight for _, weight in found) == 0
    return sorted((each.real_atoms, each.charge, weight) for each, weight in found if each.ghosts)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dimer_s_atoms_may_come_in_any_order(sign):
    dimer = line("F 0 F 2.75 H 0.93 H 3.68")
    assert ghosted_parts(dimer, (2, HF), sign=sign) == [([0, 2], 0, -sign), ([1, 3], 0, -sign)]


def test_a_shared_proton_goes_to_its_nearer_partner():
    found = ghosted_parts(line("F 0 H 1.15 F 2.28", charge=-1), (1, HF), (1, FLUORIDE))
    assert found == [([0], -1, -1), ([1, 2], 0, -1)]


def test_a_ligand_is_cut_from_its_metal_and_not_in_two():
    found = ghosted_parts(line("Li 0 F 1.8 H 2.73", charge=1), (1, line("Li 0", charge=1)), (1, HF))
    assert found == [([0], 1, -1), ([1, 2], 0, -1)]
    assert ghosted_parts(line("Li 0 H 1.6 Li 3.4 H 5"), (2, LIH)) == [([0, 1], 0, -1), ([2, 3], 0, -1)]


@pytest.mark.parametrize(
    ("whole", "parts"),
    [
        (HF, [(1, line("F 0", multiplicity=2)), (1, line("H 0", multiplicity=2))]),
        (
            line("He 0 He 1.1", charge=1, multiplicity=2),
            [(1, line("He 0")), (1, line("He 0", charge=1, multiplicity=2))],
        ),
        (line("F 0", multiplicity=2), [(1, FLUORIDE)]),
        (line("He 0 He 3"), [(2, line("He 0 He 3", ghosts=[2]))]),
    ],
    ids=["a covalent bond", "which is the ion", "an electron", "the user's own ghosts"],
)
def test_parts_that_are_not_plain_are_not_guessed(whole, parts):
    assert ghosted_parts(whole, *parts) == []


def test_each_point_of_a_curve_has_ghosts_at_its_own_distance():
    curve, differences = with_parts(scanned_curve(LI_H2, starting_parts(LI_H2), (1.0, 1.5), counterpoise=False))
    for point, difference in zip(curve.points, differences, strict=True):
        ghosted = [curve.species[label] for label, weight in difference.correction.items() if weight < 0]
        assert [each.formula for each in ghosted] == ["H2", "Li"]
        assert np.allclose([each.positions[1][2] for each in ghosted], 2.1 * point.scale)
    assert {label for x in differences for label, weight in x.correction.items() if weight > 0} <= set(curve.species)


@pytest.mark.parametrize(
    ("methods", "reference", "expected"),
    [
        (False, None, {False}),
        (True, None, {True}),
        (True, "none", {False}),
        (False, "full", {True}),
        (False, "half", {False, True}),
    ],
)
def test_the_functionals_and_the_reference_are_corrected_apart(methods, reference, expected):
    overrides = {"counterpoise": methods, "reference": {"counterpoise": reference}}
    requests = reference_requests(vertical_curve(LI_H2, methods), settings_for("reference", "stringent", overrides))
    assert {bool(each.molecule.ghosts) for each in requests if each.molecule.formula == "Li"} == expected
