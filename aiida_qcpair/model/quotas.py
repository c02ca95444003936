"""The limits that containers, systemd, Slurm and `ulimit` set on this process. Each is infinite where none is set.

The control groups' files are those of the Linux kernel's Documentation/admin-guide/cgroup-v2.rst and cgroup-v1/.
"""

import math
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_SLURM_MEGABYTE = 2**20


def shared_bytes(process: Path = Path("/proc/self")) -> float:
    """The memory for this process and all that it starts, together.

    :param process: the folder with the files `cgroup` and `mountinfo`.
    """
    # Above memory.high a process is not killed, but it is slowed down to a standstill.
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = [_limit(_text(folder / name)) for folder in _control_groups("memory", process) for name in names]
    of_slurm = min(_slurm("SLURM_MEM_PER_NODE"), _slurm("SLURM_MEM_PER_CPU") * _slurm_cores())
    return min([*limits, of_slurm * _SLURM_MEGABYTE])


def bytes_of_a_process() -> float:
    """`ulimit -v` and `ulimit -d`, which hold for each process by itself."""
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=math.inf)


def cores(process: Path = Path("/proc/self")) -> float:
    """How many this process and all that it starts may keep busy. A quota of time may give a fraction."""
    limits = [_slurm_cores()]
    for folder in _control_groups("cpu", process):
        version_1 = [_text(folder / f"cpu.cfs_{each}_us") for each in ("quota", "period")]
        quota, period = map(_limit, _text(folder / "cpu.max").split() or version_1)
        limits.append(quota / period if quota < math.inf else math.inf)
    return min(limits)


def _slurm(variable: str) -> float:
    return _limit(os.environ.get(variable, "")) or math.inf  # With --mem=0 a job has the whole node's.


def _slurm_cores() -> float:
    """Of all the job's tasks on this node."""
    on_node = _slurm("SLURM_CPUS_ON_NODE")
    return on_node if on_node < math.inf else _slurm("SLURM_CPUS_PER_TASK")


def _limit(text: str) -> float:
    """The kernel writes "max" or -1 for none."""
    return int(text) if text.isdecimal() else math.inf


def _text(file: Path) -> str:
    """Empty if it is not there: each version has its own files, a root group has none, and macOS has no groups."""
    try:
        return os.fsdecode(file.read_bytes()).strip()
    except OSError:
        return ""


def _control_groups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of the process's own group and of its ancestors, whose limits hold for it too."""
    groups = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(",") or not controllers:
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(process / "mountinfo").splitlines():
        if " - cgroup" not in line:
            continue
        mount, system = (each.split(" ") for each in line.split(" - ", 1))
        kind, options = system[0], system[-1].split(",")
        # A container may have only a branch of the tree, the mount's `root`.
        root, place = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in mount[3:5])
        if kind in groups and (kind == "cgroup2" or controller in options) and groups[kind].is_relative_to(root):
            own = groups[kind].relative_to(root)
            if ".." not in own.parts:  # The group is outside the container's view.
                yield from (Path(place, each) for each in (own, *own.parents))
