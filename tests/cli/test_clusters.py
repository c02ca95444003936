"""Several clusters in one file, and a reference for a cluster's pairs."""

import numpy as np
import pytest

HYDROGENS = [(0, 0, 0), (0.74, 0, 0), (0.3, 2.1, 0), (0.5, 2.8, 0.2), (3.4, 1.8, 0.3), (3.5, 2.1, 1.0)]
LEVEL = "-m", "HF", "-b", "6-31G", "--grid", "40,110"


def frame(positions):
    return f"{len(positions)}\n\n" + "".join(f"H {x} {y} {z}\n" for x, y, z in positions)


@pytest.fixture(scope="module")
def user(new_shell):
    user = new_shell()
    (user.folder / "frames.xyz").write_text(frame(HYDROGENS) + frame(HYDROGENS[:4]))
    return user


@pytest.mark.parametrize("command", [("mbe", "--env-basis", "sto-3g"), ("eda", "--many-body", "2")])
def test_means_and_spreads_for_each_molecule(user, command):
    plan = user.json(*command, "frames.xyz", *LEVEL, "--dry-run")
    assert 0 < plan["core_hours"] < 0.1 and 0.1 < plan["memory_gb"] < 1
    results = user.json(*command, "frames.xyz", *LEVEL)
    energies = [row.get("interaction") or row["terms"]["interaction"] for row in results["rows"]]
    (found,) = (each for each in results["per_molecule"] if each["quantity"] == "interaction")
    shares = np.array(energies) / [3, 2]
    assert (found["n"], found["mean"], found["spread"]) == pytest.approx((2, shares.mean(), np.ptp(shares) / 2**0.5))
    assert "for each molecule" in user.run("aiida-qcpair", "results", "last")
    user.run("aiida-qcpair", "report", "last", "-o", f"{command[0]}.html")
    assert "Means over the clusters" in (user.folder / f"{command[0]}.html").read_text()


def test_the_pairs_of_a_level_are_those_of_the_reference_command(user):
    study = "protocol: fast\nreference: {coupled_cluster: 2, extrapolation: [2, 3]}\n"
    (user.folder / "three.xyz").write_text(frame(HYDROGENS))
    pairs = [HYDROGENS[:4], HYDROGENS[2:], HYDROGENS[:2] + HYDROGENS[4:]]
    (user.folder / "pairs.xyz").write_text("".join(map(frame, pairs)))
    levels = "methods: [HF]\nbasis: 6-31G\nschemes: [scf]\nlevels: {2: CCSD(T)/CBS}"
    (user.folder / "levels.yaml").write_text(f"workflow: mbe\nsystems: [three.xyz]\n{study}{levels}")
    (user.folder / "pairs.yaml").write_text(f"workflow: reference\nsystems: [pairs.xyz]\n{study}")
    planned = user.json("run", "levels.yaml", "--dry-run")["jobs"]
    results = user.json("run", "levels.yaml")
    assert user.json("list")["runs"][-1]["jobs"]["done"] == planned
    assert "CCSD(T)/CBS" in user.run("aiida-qcpair", "results", "last")
    for file in ("levels.html", "levels.xlsx"):
        user.run("aiida-qcpair", "report" if file.endswith("html") else "export", "last", "-o", file)
    assert user.json("run", "pairs.yaml", "--dry-run")["jobs"] == 0
    references = user.json("run", "pairs.yaml")["rows"]
    (level,) = results["levels"]
    assert level["energy"] == pytest.approx(sum(row["energy"] for row in references), abs=1e-6)
    assert level["uncertainty"] == pytest.approx(sum(row["uncertainty"] for row in references), abs=1e-6)
    assert results["interaction"] == pytest.approx(results["without_levels"] + level["energy"] - level["replaces"])
