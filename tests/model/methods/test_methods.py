from collections import Counter

import pytest

from aiida_qcpair.model.errors import InputError
from aiida_qcpair.model.methods.table import benchmark_functionals, find_method
from aiida_qcpair.model.settings.protocols import PROTOCOLS
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.readers.basis_files import with_files_read


def test_the_table_has_the_papers_55_functionals():
    functionals = benchmark_functionals()
    assert Counter(each.rung for each in functionals) == {
        "LDA": 2,
        "GGA": 12,
        "meta-GGA": 13,
        "hybrid": 21,
        "double hybrid": 7,
    }
    assert len({each.fingerprint for each in functionals}) == 55
    assert all(each.citation for each in functionals)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("ωB97M-V", "wB97M-V"),
        ("WB97M(2)", "wB97M(2)"),
        ("b3lyp-d3(0)", "B3LYP-D3(0)"),
        ("b3lyp-d3bj", "B3LYP-D3(BJ)"),
        ("pbe0-D4", "PBE0-D4"),
        ("m062x", "M06-2X"),
        ("ccsd(t)", "CCSD(T)"),
    ],
)
def test_spellings(typed, name):
    assert find_method(typed).name == name


@pytest.mark.parametrize("name", ["B97", "LDA", "HSE06", "wB97X", "B97-D", "wB97M-V-D3(BJ)", "B3LYP-D3"])
def test_look_alikes_are_refused(name):
    with pytest.raises(InputError):
        find_method(name)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_settings_survive_json(protocol):
    own = {"name": "mine", "xc": "0.4*HF+0.6*PBE,PBE", "pt2": {"opposite_spin": 0.1, "same_spin": 0}}
    settings = settings_for("benchmark", protocol, {"methods": ["all", own]})
    assert len(settings.methods) == 56
    assert type(settings).parse(settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"bassis": "sto-3g"}, "did you mean 'basis'"),
        ({"geometry": {"metod": "PBE"}}, "did you mean 'method'"),
        ({"methods": ["B3LPY"]}, "did you mean 'B3LYP'"),
        ({"methods": [{"name": "PBE", "xc": "BLYP"}]}, "published method"),
        ({"geometry": {"method": "XYG3"}}, "no nuclear gradient"),
        ({"grid": "99,600"}, "did you mean 590"),
        ({"integrals": "auto"}, "complex and its parts"),
        ({"reference": {"extrapolation": [4, 3]}}, "must go up"),
    ],
)
def test_bad_overrides(overrides, message):
    with pytest.raises(InputError, match=message):
        settings_for("benchmark", "fast", overrides)


def test_a_key_of_another_workflow_is_not_swallowed():
    with pytest.raises(InputError, match="means nothing to the energy workflow"):
        settings_for("energy", None, {"scales": [1.0]})


@pytest.mark.parametrize("name", ["r2SCAN", "r2SCAN-D4", "CAM-B3LYP"])
def test_a_recipe_keeps_a_name_that_the_table_took_later(name):
    own = {"name": name, "xc": "0.1*HF+0.9*PBE,PBE"}
    settings = settings_for("energy", None, {"methods": [own]})
    assert type(settings).parse(settings.to_dict()).methods[0].xc == own["xc"]


def test_expressions_that_differ_by_a_sign_are_two_methods():
    settings = settings_for("energy", None, {"methods": ["libxc:B88 - 0.1*LDA,", "libxc:B88 0.1*LDA,"]})
    assert len(type(settings).parse(settings.to_dict()).methods) == 2


def test_a_retrained_model_is_another_method(tmp_path):
    def method(content):
        (tmp_path / "model.pt").write_text(content)
        entry = {"name": "mine", "calculator": {"name": "some.Model", "arguments": {"paths": ["model.pt"], "n": "x"}}}
        return settings_for("energy", None, with_files_read({"methods": [entry]}, ["H"], tmp_path)).methods[0]

    assert method("a").fingerprint == method("a").fingerprint != method("b").fingerprint
    assert method("a").calculator.arguments == {"paths": [str(tmp_path / "model.pt")], "n": "x"}
