"""One study on a laptop's profile, and then through the four servers that `run` has started, with faults on the way."""

import getpass
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT, NODE_PYTHON, BIN = Path(sys.argv[1]), sys.argv[2], Path(sys.executable).parent
STUDY = {
    "systems": ["li_h2.xyz"],
    "methods": ["PBE", "B3LYP"],
    "basis": "6-31G",
    "scales": [1.0, 1.5],
    "geometry": {"method": "HF", "basis": "cc-pVDZ"},
    "reference": {"coupled_cluster": 2, "extrapolation": [2, 3]},
}
PROFILE = f"""profile setup core.psql_dos -n --profile-name cluster --email aiida@localhost --first-name - --last-name -
    --institution - --database-hostname 127.0.0.1 --database-port 25432 --database-username postgres
    --database-password unused --database-name aiida --broker none --repository-uri file://{ROOT}/repository"""
BROKER = "profile configure-rabbitmq cluster -n --broker-host 127.0.0.1 --broker-port 25673"
COMPUTER = f"""computer setup -n --label slurm --hostname 127.0.0.1 --transport core.ssh --scheduler core.slurm
    --work-dir {ROOT}/work --mpiprocs-per-machine 2"""
SSH = f"""computer configure core.ssh slurm -n --username {getpass.getuser()} --port 20022 --key-filename {ROOT}/key
    --key-policy AutoAddPolicy --no-look-for-keys --no-allow-agent --safe-interval 0 --no-use-login-shell"""


def call(place, program, *arguments, check=True):
    environment = {**os.environ, "AIIDA_PATH": str(ROOT / place), "PATH": f"{BIN}:{os.environ['PATH']}"}
    done = subprocess.run([program, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert not (check and done.returncode), f"{program} {arguments}: {done.stdout}{done.stderr}"
    return done.stdout


def qcpair(place, *arguments, check=True):
    return json.loads(call(place, "aiida-qcpair", *arguments, "--json", check=check))


def until(condition, seconds=600, pause=0.3):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, call("cluster", "verdi", "process", "list")
        time.sleep(pause)
    return found


def running_jobs():
    return call("cluster", "squeue", "--noheader", "--states=R", "--format=%i").split()


def cancel_a_job():
    call("cluster", "scancel", until(running_jobs)[0])


def kill_the_worker():
    until(running_jobs)
    worker = re.search(r"(?m)^\s*(\d+)\s+[\d.]+\s+[\d.]+", call("cluster", "verdi", "daemon", "status"))
    os.kill(int(worker[1]), signal.SIGKILL)


def restart_the_database():
    until(running_jobs)
    call("cluster", ROOT / "pg_ctl", "restart")


def submitted(*faults):
    pk = str(qcpair("cluster", "run", "study.json", "--code", "qcpair@slurm", "--submit")["pk"])
    for fault in faults:
        fault()
        print("injected:", fault.__name__, flush=True)
    until(
        lambda: qcpair("cluster", "results", pk, check=False)["state"] not in ("created", "waiting", "running"),
        pause=10,
    )
    return qcpair("cluster", "results", pk, check=False)


def largest_difference(first, second):
    pairs = list(zip(first["rows"], second["rows"], strict=True))
    assert len(pairs) == 6
    return max(abs(a[key] - b[key]) for a, b in pairs for key in ("energy", "reference"))


if __name__ == "__main__":
    (ROOT / "li_h2.xyz").write_text("3\ncharge=1\nLi 0 0 0\nH 0.37 0 2.1\nH -0.37 0 2.1\n")
    (ROOT / "study.json").write_text(json.dumps(STUDY))
    assert subprocess.run([NODE_PYTHON, "-I", "-c", "import aiida"], capture_output=True).returncode
    laptop = qcpair("laptop", "run", "study.json")
    (ROOT / "cluster").mkdir()
    for line in (PROFILE, BROKER, COMPUTER, SSH, "config set daemon.timeout 30"):
        call("cluster", "verdi", *line.split())
    (ROOT / "poll.py").write_text("load_computer('slurm').set_minimum_job_poll_interval(2)")
    call("cluster", "verdi", "run", "poll.py")
    qcpair("cluster", "setup", "--computer", "slurm", "--python", NODE_PYTHON)
    cluster = submitted(cancel_a_job, kill_the_worker, restart_the_database)
    print("the run with faults ended as", cluster["state"], flush=True)
    if cluster["state"] != "done":
        cluster = submitted()
        print("the same command again ended as", cluster["state"])
    difference = largest_difference(laptop, cluster)
    print(f"largest difference from the laptop's energies: {difference:.1e} kJ/mol")
    assert difference < 1e-3
    assert not running_jobs()
