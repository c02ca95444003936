import subprocess
import sys
import time
from pathlib import Path

import pytest

from aiida_qcpair.chemistry.jobs import workspace


@pytest.mark.parametrize(
    ("first", "second", "expected"), [("xfs", "ext4", "a"), ("lustre", "ext4", "b"), ("nfs4", "tmpfs", "job")]
)
def test_scratch_goes_to_a_disk_of_the_node_if_there_is_one(tmp_path, monkeypatch, first, second, expected):
    for name in ("a", "b", "job"):
        (tmp_path / name).mkdir()
    mounts = tmp_path / "mounts"
    mounts.write_text(f"x / tmpfs rw 0 0\nx {tmp_path}/a {first} rw 0 0\nx {tmp_path}/b {second} rw 0 0\n")
    monkeypatch.chdir(tmp_path / "job")
    monkeypatch.setattr(workspace, "_LEAST_SCRATCH_BYTES", 1)
    monkeypatch.delenv("PYSCF_TMPDIR", raising=False)
    monkeypatch.setenv("SLURM_TMPDIR", str(tmp_path / "a"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "b"))
    assert workspace.scratch_disk(mounts) == tmp_path / expected
    monkeypatch.setenv("PYSCF_TMPDIR", str(tmp_path))
    assert workspace.scratch_disk(mounts) == tmp_path


def test_a_killed_job_leaves_no_scratch_files(tmp_path, monkeypatch):
    monkeypatch.setenv("PYSCF_TMPDIR", str(tmp_path))
    job = """from aiida_qcpair.chemistry.jobs import workspace
with workspace.scratch_folder():
    from pyscf import lib
    file = lib.H5TmpFile()
    print(file.filename, flush=True)
    input()"""
    with subprocess.Popen([sys.executable, "-c", job], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert Path(process.stdout.readline().decode()).parents[1] == tmp_path
        process.kill()
    deadline = time.monotonic() + 60
    while any(tmp_path.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not any(tmp_path.iterdir())


def test_whole_checkpoints_are_inherited_and_a_vanished_parent_does_no_harm(tmp_path, monkeypatch):
    (old := tmp_path / "old" / "checkpoints").mkdir(parents=True)
    (old / "whole.npz").write_text("1")
    (old / "half.part").write_text("")
    monkeypatch.chdir(tmp_path)
    assert not any(workspace.inherited_checkpoints(str(tmp_path / "gone")).iterdir())
    assert [x.name for x in workspace.inherited_checkpoints(str(old.parent)).iterdir()] == ["whole.npz"]
