"""A job on this machine is watched without AiiDA's polls."""

import asyncio

import psutil
from aiida import engine, orm, plugins
from aiida.manage import get_manager
from aiida.schedulers.plugins.direct import DirectScheduler


def sleeping(code, structure, seconds):
    builder = plugins.CalculationFactory("qcpair.energy").get_builder()
    builder.code, builder.structures = code, {"a": structure("He", [(0, 0, 0)])}
    builder.tasks = orm.Dict({"a": {"methods": ["HF"], "basis": "sto-3g"}})
    builder.metadata.options.prepend_text = f"sleep {seconds}; exit"
    return builder


def test_the_scheduler_is_asked_once_however_long_the_job_takes(code, structure, monkeypatch):
    polls, poll = [], DirectScheduler.get_jobs
    monkeypatch.setattr(DirectScheduler, "get_jobs", lambda *x, **y: polls.append(1) or poll(*x, **y))
    node = engine.run_get_node(sleeping(code, structure, 1.5)).node
    assert (node.exit_status, len(polls)) == (300, 1)


def test_a_watched_job_can_be_paused_played_and_killed(code, structure):
    runner = get_manager().get_runner()
    job = runner.instantiate_process(sleeping(code, structure, 60))

    async def steer():
        stepping = asyncio.ensure_future(job.step_until_terminated())
        while job.node.get_scheduler_state() is None:
            await asyncio.sleep(0.02)
        script = psutil.Process(int(job.node.get_job_id()))
        await job.pause()
        assert job.node.paused and script.is_running()
        job.play()
        await asyncio.sleep(0.1)
        job.kill()
        await stepping
        return script

    script = runner.run_until_complete(steer())
    assert job.node.is_killed
    assert not script.is_running() or script.status() == psutil.STATUS_ZOMBIE
