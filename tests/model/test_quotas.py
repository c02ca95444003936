import math
import os
import resource
import tempfile

import pytest

from aiida_qcpair.model import quotas
from aiida_qcpair.model.contract import machine

GB = 10**9
NO_LIMIT_IN_VERSION_1 = 9223372036854771712


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in [each for each in os.environ if each.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def limits(tmp_path):
    """The memory and the cores of a process in these `groups`. A mount is its root, folder, type and options."""

    def of(groups, mounts, files):
        (tmp_path / "cgroup").write_text(groups)
        lines = ["22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw"]
        for root, folder, kind, options in mounts:
            place = str(tmp_path / folder).replace(" ", r"\040")
            lines.append(f"30 22 0:26 {root} {place} rw,nosuid shared:9 - {kind} cgroup {options}")
        (tmp_path / "mountinfo").write_text("\n".join(lines) + "\n")
        for name, value in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")
        return quotas.shared_bytes(tmp_path), quotas.cores(tmp_path)

    return of


def test_the_tightest_limit_among_a_groups_ancestors_holds(limits):
    files = {
        "the groups/user.slice/memory.max": 8 * GB,
        "the groups/user.slice/cpu.max": "250000 100000",
        "the groups/user.slice/run.scope/memory.max": "max",
        "the groups/user.slice/run.scope/memory.high": 6 * GB,
        "the groups/user.slice/run.scope/cpu.max": "max 100000",
        "the groups/other.slice/memory.max": GB,
    }
    assert limits("0::/user.slice/run.scope\n", [("/", "the groups", "cgroup2", "rw")], files) == (6 * GB, 2.5)


def test_a_container_with_a_view_of_its_own(limits):
    files = {"fs/memory.max": 2 * GB, "fs/cpu.max": "50000 100000"}
    assert limits("0::/\n", [("/", "fs", "cgroup2", "rw")], files) == (2 * GB, 0.5)


def test_slurm_limits_the_job_and_not_the_task_in_version_1(limits):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
        "memory/slurm/job_7/memory.limit_in_bytes": 4 * GB,
        "memory/slurm/job_7/task_0/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    mounts = [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu", "cgroup", "rw,cpu"), ("/", "v2", "cgroup2", "rw")]
    assert limits("4:memory:/slurm/job_7/task_0\n3:cpuset:/x\n1:cpu:/\n0::/\n", mounts, files) == (4 * GB, math.inf)


def test_docker_mounts_only_its_own_branch_in_version_1(limits):
    files = {"memory/memory.limit_in_bytes": 3 * GB, "cpu/cpu.cfs_quota_us": 200_000, "cpu/cpu.cfs_period_us": 50_000}
    mounts = [("/docker/ab", "memory", "cgroup", "rw,memory"), ("/docker/ab", "cpu", "cgroup", "rw,cpu,cpuacct")]
    assert limits("5:memory:/docker/ab\n2:cpu,cpuacct:/docker/ab\n", mounts, files) == (3 * GB, 4)


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert quotas.shared_bytes(tmp_path) == quotas.cores(tmp_path) == math.inf


@pytest.mark.parametrize(
    ("variables", "megabytes", "cores"),
    [
        ({"MEM_PER_NODE": 4000, "CPUS_ON_NODE": 8, "CPUS_PER_TASK": 2}, 4000, 8),
        ({"MEM_PER_CPU": 500, "CPUS_PER_TASK": 3}, 1500, 3),
        ({"MEM_PER_NODE": 0}, math.inf, math.inf),
    ],
)
def test_slurms_variables(variables, megabytes, cores, monkeypatch, tmp_path):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (quotas.shared_bytes(tmp_path), quotas.cores(tmp_path)) == (megabytes * 2**20, cores)


def test_jobs_share_a_quota_and_each_has_the_whole_of_a_ulimit(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(quotas, "cores", lambda: 4.5)
    monkeypatch.setattr(quotas, "shared_bytes", lambda: 0.8 * GB)
    assert (machine.cores(), len(machine.wait_for_cores(64))) == (4, 4)
    assert [machine.memory_share(each) / GB for each in (1, 4)] == pytest.approx([0.15, 0.6])
    none = resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (0.4 * GB if kind == resource.RLIMIT_AS else none, none))
    assert [machine.memory_share(each) / GB for each in (1, 4)] == pytest.approx([0.15, 0.3])
