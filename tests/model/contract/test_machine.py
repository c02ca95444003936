import os
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait

from aiida_qcpair.model.contract import machine


def test_a_job_waits_until_enough_cores_are_free(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    first = machine.wait_for_cores(1)
    with ThreadPoolExecutor() as pool:
        second = pool.submit(machine.wait_for_cores, machine.cores())
        waited = not wait([second], timeout=0.3).done
        first[0].close()
        assert len(second.result(timeout=60)) == machine.cores()
    assert waited


def test_the_users_own_blas_kernel_is_respected(monkeypatch):
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    machine.configure_libraries(1)
    assert os.environ["OPENBLAS_CORETYPE"] == "Nehalem"
