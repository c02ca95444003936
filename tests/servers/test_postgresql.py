"""A study and the queries of its results in a profile on PostgreSQL, whose JSON operators differ from SQLite's."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from pyscf import gto, scf

INSTALLED = sorted(Path("/usr/lib/postgresql").glob("*/bin"))  # Debian keeps the server's programs off the PATH.
STUDY = {
    "systems": ["li_h2.xyz"],
    "protocol": "fast",
    "methods": ["HF", "PBE"],
    "basis": "6-31G",
    "grid": [40, 110],
    "optimize": False,
    "scales": [1.0],
    "reference": {"recipe": "h2bind", "coupled_cluster": 2, "extrapolation": [2, 3]},
}
QUERY = """
from aiida_qcpair.analysis import query
print(*query(element="Li", functional="hf", basis="6-31G").query("kind == 'vertical'").energy)
"""


@pytest.fixture
def database():
    """The flags for a profile on a server of our own, which listens on loopback."""
    if not INSTALLED:
        pytest.skip("needs Debian's package postgresql")
    user = "postgres" if os.getuid() == 0 else None  # It refuses to run as root.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # That user may not enter pytest's own folder.
        shutil.chown(folder, user or os.getuid())

        def call(program, *arguments):
            subprocess.run([INSTALLED[-1] / program, "-D", "data", *arguments], cwd=folder, user=user, check=True)

        call("initdb", "--username=aiida", "--auth=trust", "--encoding=UTF8", "--no-sync")
        call("pg_ctl", "start", "--log=log", "-o", f"-F -h 127.0.0.1 -p {port} -k ''")
        try:
            yield [f"--database-{x}" for x in ("hostname=127.0.0.1", f"port={port}", "username=aiida", "name=postgres")]
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


def test_a_study_is_computed_found_again_and_queried(database, new_shell):
    user = new_shell()
    profile = ["-n", "--profile-name=server", "--email=aiida@localhost", "--broker=none", "--database-password=none"]
    user.run(
        "verdi",
        "profile",
        "setup",
        "core.psql_dos",
        *profile,
        *database,
        f"--repository-uri={user.folder.as_uri()}/files",
    )
    (user.folder / "li_h2.xyz").write_text("3\ncharge=1\nLi 0 0 0\nH 0.37 0 2.1\nH -0.37 0 2.1\n")
    (user.folder / "study.json").write_text(json.dumps(STUDY))
    results = user.json("run", "study.json")
    assert not list(user.folder.rglob("*.sqlite"))

    def energy(atoms, charge):
        return scf.RHF(gto.M(atom=atoms, basis="6-31G", charge=charge, verbose=0)).kernel()

    lithium, hydrogen = "Li 0 0 0", "H 0.37 0 2.1; H -0.37 0 2.1"
    expected = 2625.5 * (energy(f"{lithium}; {hydrogen}", 1) - energy(lithium, 1) - energy(hydrogen, 0))
    (user.folder / "query.py").write_text(QUERY)
    assert float(user.run("verdi", "run", "query.py")) == pytest.approx(expected, abs=0.05)
    assert user.json("results", results["pk"]) == results
    assert [run["pk"] for run in user.json("list")["runs"]] == [results["pk"]]
    assert user.json("run", "study.json", "--dry-run")["jobs"] == 0
