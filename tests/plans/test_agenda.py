"""The order of a run's jobs, on a computer that is only imagined."""

import random
from dataclasses import dataclass, replace

import pytest

from aiida_qcpair.plans.agenda import Agenda, Capacity, Needs
from aiida_qcpair.plans.forecast import Forecast
from aiida_qcpair.plans.remedies import Faults, Remedies
from benchmarks.scale.simulation import simulate


@dataclass(frozen=True)
class Work:
    system: str
    claims: frozenset
    seconds: float
    leads_on: bool = False
    gigabytes: float = 0.0

    def without(self, claims):
        return replace(self, claims=left) if (left := self.claims - set(claims)) else None


def work(system, name, seconds, **keys):
    return Work(system, frozenset([f"{system} {name}"]), seconds, **keys)


def agenda_of(strands, max_jobs=80, cores=8, here=True):
    capacity = Capacity(max_jobs, cores, 8, bytes_a_core=2e9 if here else None)
    agenda = Agenda(capacity, lambda jobs: [Needs(each.seconds, 1e9 * each.gigabytes) for each in jobs])
    agenda.add_strands(map(iter, strands))
    while agenda.advance():
        pass
    return agenda


def system(name, optimisation=10, energies=(8, 4, 2)):
    yield [work(name, "complex", optimisation, leads_on=True), Work(name, frozenset(["H2"]), 1, True)]
    yield [work(name, f"energy {number}", seconds) for number, seconds in enumerate(energies)]


def test_one_slow_optimisation_holds_no_other_system_back():
    agenda = agenda_of(system(f"s{number}") for number in range(20))
    spans = simulate(agenda, 8, lambda job, threads: job.seconds / threads * (20 if "s0 complex" in job.claims else 1))
    (slow,) = (each for each in spans if "s0 complex" in each.job.claims)
    last = max(each.end for each in spans if each.job.system != "s0")
    assert last < slow.end
    assert (
        sum(each.threads * (min(each.end, last) - each.start) for each in spans if each.start < last) > 0.9 * 8 * last
    )
    assert sum("H2" in each.job.claims for each in spans) == 1


@pytest.mark.parametrize("seed", range(10))
def test_the_cap_and_the_order_within_a_system_hold_and_no_core_idles_beside_work(seed):
    draw = random.Random(seed)
    cores, cap = draw.choice([1, 2, 8]), draw.choice([2, 5, 80])
    strands = [system(f"s{n}", draw.expovariate(0.1), [draw.expovariate(0.02) for _ in range(4)]) for n in range(12)]
    spans = simulate(agenda_of(strands, cap, cores), cores, lambda job, threads: job.seconds / threads)
    assert len(spans) == 12 * 5 + 1
    ready = {x.job.system: x.end for x in spans if x.job.leads_on and "H2" not in x.job.claims}
    guest = next(x.end for x in spans if "H2" in x.job.claims)
    ready_at = {x: 0 if x.job.leads_on else max(guest, ready[x.job.system]) for x in spans}
    assert all(x.start >= ready_at[x] for x in spans)
    for now in (each.end for each in spans):
        running = [each for each in spans if each.start <= now < each.end]
        assert len(running) <= cap
        if any(ready_at[each] <= now < each.start for each in spans):
            assert len(running) == cap or sum(each.threads for each in running) == cores


def test_what_others_wait_for_goes_first_and_then_the_longest_with_its_system():
    jobs = [work("a", 1, 50), work("b", 1, 3), work("b", 2, 90), work("c", 1, 1, leads_on=True), work("a", 2, 60)]
    agenda = agenda_of([[jobs]], here=False)
    assert [entry.seconds for entry in iter(agenda.take, None)] == [1, 90, 3, 60, 50]


def test_systems_of_one_size_are_finished_one_by_one():
    agenda = agenda_of([[[work(name, 1, 9), work(name, 2, 3)]] for name in "abc"], here=False)
    assert [entry.seconds for entry in iter(agenda.take, None)] == [9, 3] * 3


def test_a_job_that_was_given_up_is_not_planned_again():
    agenda = agenda_of([[[work("a", 1, 5)], [work("a", 1, 5)]]])
    agenda.end(agenda.take())
    while agenda.advance():
        pass
    assert (agenda.take(), agenda.is_done) == (None, True)


def test_here_a_job_gets_the_cores_that_its_memory_needs():
    agenda = agenda_of([[[work("a", 0, 11, gigabytes=5), *(work("a", n, 10) for n in range(1, 40))]]])
    assert [agenda.take().threads, agenda.take().threads] == [4, 1]


def test_the_forecast_learns_how_fast_the_computer_is():
    agenda = agenda_of([[[work("a", number, 1000) for number in range(40)]]], cores=2)
    forecast, entries = Forecast(agenda), list(iter(agenda.take, None))
    forecast.note_starts(0)
    assert forecast.seconds_left(0) == pytest.approx(40 * 1000 / 2, rel=0.01)
    for entry in entries[:2]:
        forecast.learn(entry, 3000)
        agenda.end(entry)
    forecast.note_starts(3000)
    assert forecast.seconds_left(4000, later=[1000]) == pytest.approx(39 * 3000 / 2 - 1000, rel=0.02)


def test_one_slow_job_does_not_throw_the_time_left_about():
    agenda = agenda_of([[[work("a", number, 10) for number in range(400)]]], cores=2)
    forecast, entry = Forecast(agenda), agenda.take()
    first = forecast.steadied(0)
    forecast.learn(entry, 60)
    assert forecast.seconds_left(5) > 2 * first
    assert forecast.steadied(5) == pytest.approx(first, rel=0.05)
    assert forecast.steadied(600) == pytest.approx(forecast.seconds_left(600))


def test_wall_times_that_got_somewhere_use_up_no_retry_but_are_bounded():
    remedies, rounds = Remedies(), 0
    while (remedies := remedies.after(Faults.of([], 0, can_go_on=True), 8)).is_within(retries=2):
        rounds += 1
    assert rounds == 20 + 2
