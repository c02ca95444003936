import os
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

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


def test_the_kernel_for_pyscf_s_blas_is_not_forced_on_numpy_s():
    show = "import scipy.linalg, threadpoolctl; print({x['architecture'] for x in threadpoolctl.threadpool_info()})"
    configure = "from aiida_qcpair.model.contract import machine; machine.configure_libraries(1); "
    unset = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
    alone, in_a_job = (subprocess.check_output([sys.executable, "-c", x + show], env=unset) for x in ("", configure))
    assert alone == in_a_job


@pytest.fixture
def pinned(monkeypatch, tmp_path):
    """Starts to wait for cores as a job would that `taskset` has pinned to some of a machine's four."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    own = threading.local()
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: own.cores, raising=False)
    monkeypatch.setattr(machine.quotas, "cores", lambda: 4)

    def wait_for(threads, cores):
        own.cores = cores
        return machine.wait_for_cores(threads)

    with ThreadPoolExecutor(4) as pool:

        def start(threads, cores):
            future = pool.submit(wait_for, threads, cores)
            wait([future], timeout=0.3)
            return future

        yield start


def test_a_pinned_job_that_waits_holds_nobody_off_the_other_cores(pinned):
    (busy,) = pinned(1, {0}).result(timeout=60)
    waiting, free = pinned(1, {0}), pinned(3, {0, 1, 2, 3})
    try:
        assert (len(free.result(timeout=20)), waiting.done()) == (3, False)
    finally:
        busy.close()
    assert len(waiting.result(timeout=60)) == 1


def test_a_job_of_many_threads_is_not_overtaken(pinned):
    (busy,) = pinned(1, {0, 1}).result(timeout=60)
    wide, narrow = pinned(2, {0, 1}), pinned(1, {0, 1})
    busy.close()
    held = wide.result(timeout=60)
    overtaken = narrow.done()
    held[0].close()
    assert (overtaken, len(narrow.result(timeout=60))) == (False, 1)


def test_the_ticket_of_a_killed_job_is_passed_over(pinned, tmp_path):
    pinned(1, {0}).result(timeout=60)[0].close()
    (folder,) = tmp_path.iterdir()
    (folder / "ticket-000000000001").write_text("0")
    assert len(pinned(1, {0}).result(timeout=20)) == 1
