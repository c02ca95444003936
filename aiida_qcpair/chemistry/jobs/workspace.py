"""What a job keeps beside its results: checkpoints for the job that continues it, scratch files, and a clock."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aiida_qcpair.model.contract.outcomes import CHECKPOINT_FOLDER, CLOCK_FILE

# Where sites name a disk of the job's own node, the most specific first.
_SCRATCH_VARIABLES = ("SLURM_TMPDIR", "PBS_JOBFS", "LOCAL_SCRATCH", "TMPDIR")
_SCRATCH_FOLDERS = ("/tmp", "/var/tmp")
# The files of the first two count against the job's memory, and the rest are on other machines.
_NO_LOCAL_DISKS = ("tmpfs", "ramfs", "nfs", "lustre", "gpfs", "beegfs", "ceph", "cifs", "panfs", "wekafs", "fuse")
_LEAST_SCRATCH_BYTES = 5e9
_LONGEST_TICK_SECONDS = 30.0
_TICKS_IN_WALL_TIME = 50


def inherited_checkpoints(parent: str | None) -> Path:
    """This job's folder of checkpoints, with those of the job in the folder `parent`, if they are still there."""
    folder = Path(CHECKPOINT_FOLDER).resolve()
    folder.mkdir(exist_ok=True)
    for file in Path(parent, CHECKPOINT_FOLDER).glob("*") if parent else ():
        if file.suffix != ".part" and not (folder / file.name).exists():
            with suppress(OSError):  # Without a checkpoint, the work is only done again.
                _link_or_copy(file, folder / file.name)
    return folder


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        Path(shutil.copy2(source, f"{target}.part")).replace(target)


def start_clock(wall_seconds: float | None, checkpoints: Path) -> None:
    """Keep writing down how long the job has run, and whether it has left a new checkpoint.

    Many schedulers kill a job at its wall time without a word. Its last entry then shows what happened.
    """
    started, inherited, file = time.monotonic(), _versions_in(checkpoints), Path(CLOCK_FILE).resolve()
    pause = min(_LONGEST_TICK_SECONDS, wall_seconds / _TICKS_IN_WALL_TIME) if wall_seconds else _LONGEST_TICK_SECONDS

    def tick() -> None:
        while True:
            with suppress(OSError):  # A full disk is for the results to report.
                is_new = bool(_versions_in(checkpoints) - inherited)
                entry = {"seconds": time.monotonic() - started, "checkpointed": is_new}
                file.with_suffix(".part").write_text(json.dumps(entry))
                file.with_suffix(".part").replace(file)
            time.sleep(pause)

    threading.Thread(target=tick, daemon=True).start()


def _versions_in(folder: Path) -> set[tuple[str, int]]:
    return {(file.name, file.stat().st_mtime_ns) for file in folder.iterdir() if file.suffix != ".part"}


def scratch_disk(mounts: Path = Path("/proc/mounts")) -> Path:
    """The user's `PYSCF_TMPDIR`; else a folder with room on a disk of this node; else the job's own folder."""
    if _is_writable(chosen := os.environ.get("PYSCF_TMPDIR", "")):
        return Path(chosen)
    for name in filter(_is_writable, [*(os.environ.get(each, "") for each in _SCRATCH_VARIABLES), *_SCRATCH_FOLDERS]):
        is_local = not _file_system(Path(name).resolve(), mounts).startswith(_NO_LOCAL_DISKS)
        if is_local and shutil.disk_usage(name).free >= _LEAST_SCRATCH_BYTES:
            return Path(name)
    return Path.cwd()


def _is_writable(name: str) -> bool:
    return bool(name) and os.access(name, os.W_OK | os.X_OK) and Path(name).is_dir()


def _file_system(folder: Path, mounts: Path) -> str:
    """The type of the innermost mount that holds the folder, or nothing where the system does not list them."""
    try:
        entries = [line.split() for line in mounts.read_text(errors="replace").splitlines()]
    except OSError:
        return ""
    kinds = {place: kind for _, place, kind, *_ in entries if folder.is_relative_to(place)}
    return kinds[max(kinds, key=len)] if kinds else ""


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder for all temporary files. It is removed when this process ends, even if that is killed."""
    folder = tempfile.mkdtemp(prefix="qcpair-scratch-", dir=scratch_disk().resolve())
    os.environ["PYSCF_TMPDIR"] = tempfile.tempdir = folder
    # The shell's input closes when this process has gone. A signal handler would have to wait for PySCF's C code.
    script = 'trap "" HUP INT TERM USR1 USR2 XCPU; read -r _; rm -rf -- "$0"'
    with subprocess.Popen(["sh", "-c", script, folder], stdin=subprocess.PIPE, start_new_session=True):
        yield Path(folder)
