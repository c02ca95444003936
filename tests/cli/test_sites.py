"""Fixed atoms, several starts and spins, through the command."""

import json

import pytest

LIH_H2 = "4\nfragments=2,2 fixed=1,2\nLi 0 0 0\nH 0 0 -1.9\nH 0.38 0 2.2\nH -0.38 0 2.2\n"
TI_H2 = "3\ncharge=1 multiplicity=2 fragment_multiplicities=2,1\nTi 0 0 0\nH 0.38 0 2.2\nH -0.38 0 2.2\n"


@pytest.fixture(scope="module")
def shell(new_shell):
    shell = new_shell()
    (shell.folder / "lih.xyz").write_text(LIH_H2)
    (shell.folder / "ti.xyz").write_text(TI_H2)
    return shell


def scan(shell, system, **keys):
    study = {"workflow": "scan", "systems": [system], "scales": [1], "geometry": {"method": "HF", "basis": "6-31G"}}
    (shell.folder / "study.yaml").write_text(json.dumps(study | keys))
    return shell.json("run", "study.yaml")


def test_a_rigid_host_stays_as_it_is_from_every_start(shell):
    (system,) = scan(shell, "lih.xyz", starts=3)["systems"]
    assert sum(each["starts"] for each in system["minima"]) == 3
    assert all(each["positions"][:2] == [[0, 0, 0], [0, 0, -1.9]] for each in system["minima"])
    assert shell.json("run", "study.yaml", "--dry-run")["jobs"] == 0


def test_auto_finds_titanium_s_quartet(shell):
    found = scan(shell, {"file": "ti.xyz", "multiplicity": "auto"})
    (system,) = found["systems"]
    assert (system["multiplicity"], system["fragment_multiplicities"]) == (4, [4, 1])
    assert [each["multiplicity"] for each in system["host_spins"]] == [4, 2]
    assert {round(each["d_electrons"]) for each in system["host_states"]} >= {2, 3}
    assert "Low electronic states" in shell.run("aiida-qcpair", "results", found["pk"])
    assert shell.json("run", "study.yaml", "--dry-run")["jobs"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark lih.xyz --fixed 5", "atom 5 cannot be fixed"),
        ("benchmark lih.xyz --fixed 1,3", "atom 3 (H) is in the guest"),
        ("benchmark lih.xyz --fixed 1 --rigid-host", "not both"),
        ("benchmark lih.xyz --starts 0", "--starts"),
        ("benchmark lih.xyz --starts 2 --no-optimize", "several starts need an optimisation"),
        ("benchmark ti.xyz --multiplicity 3", "cannot be 3"),
        ("reference ti.xyz --multiplicity auto", "nothing is optimised here"),
    ],
)
def test_bad_input_names_its_cause(shell, arguments, message):
    shell.run("aiida-qcpair", *arguments.split(), status=2)
    assert message in shell.stderr
