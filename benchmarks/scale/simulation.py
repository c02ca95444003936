"""H2Bind78x7 on a cluster that is only imagined, with the jobs' estimates and the code that schedules a real run.

    python -m benchmarks.scale.simulation [STUDY [CORES]]

The cluster starts jobs strictly in the order of their submission, with no backfill. AiiDA notices the end of a job
after 30 s. Each guess stands in for its minimum. A job's threads share its work perfectly, or by Amdahl's law.
"""

import heapq
import math
import random
import sys
from collections import deque
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from aiida_qcpair.plans.agenda import Agenda, Capacity

STUDY = Path(__file__).parents[2] / "workflows" / "h2bind78x7.yaml"
NODE_CORES, MOST_THREADS, LAG_SECONDS = 32, 8, 30.0


class Span(NamedTuple):
    job: Any
    threads: int
    start: float
    end: float


def simulate(agenda, cores, seconds_of, lag=0.0):
    """Run an agenda to its end. `seconds_of(job, threads)` is a job's wall time."""
    now, events, queue, spans, order = 0.0, [], deque(), [], count()
    while True:
        while agenda.advance():
            pass
        queue.extend(iter(agenda.take, None))
        while queue and queue[0].threads <= cores:
            entry = queue.popleft()
            cores -= entry.threads
            spans.append(Span(entry.job, entry.threads, now, end := now + seconds_of(entry.job, entry.threads)))
            heapq.heappush(events, (end, next(order), entry.threads, None))
            heapq.heappush(events, (end + lag, next(order), 0, entry))
        if not events:
            assert agenda.is_done
            return spans
        now, _, freed, noticed = heapq.heappop(events)
        cores += freed
        if noticed:
            agenda.end(noticed)


def stages_of(system, complex_, settings):
    """The jobs of a benchmark's system: its complex, its parts, and its energies."""
    from aiida_qcpair.plans.binding.curve import scanned_curve, starting_parts
    from aiida_qcpair.plans.binding.relaxation import relaxation_task
    from aiida_qcpair.plans.running.energies import REFERENCE, SWEEP, energy_jobs
    from aiida_qcpair.plans.running.jobs import Job, Piece

    def optimizations(molecules):
        tasks = {name: relaxation_task(complex_, name, each, settings) for name, each in molecules.items()}
        pieces = [Piece(molecules[name], x.replace(frequencies=False), None) for name, x in tasks.items() if x]
        return [Job("optimize", system, "", (piece,), leads_on=True) for piece in pieces]

    parts = starting_parts(complex_)
    curve = scanned_curve(complex_, parts, settings.scales, settings.counterpoise, settings.each_guest)
    requests = {step: {system: step.requests(curve, settings)} for step in (REFERENCE, SWEEP)}
    energies = [job for step, own in requests.items() for job in energy_jobs(step, own, lambda keys: {})]
    return optimizations({"complex": complex_.molecule} if settings.optimize else {}), optimizations(parts), energies


def main(path, cores):
    import pyscf  # noqa: F401  With it loaded, the estimates need no other process.

    from aiida_qcpair.model.settings.job_options import JobOptions
    from aiida_qcpair.studies.reading.study_file import read_study
    from aiida_qcpair.workchains.running import sizing

    study = read_study(Path(path), {}, {}, lambda key: "")
    stages = {str(x.system.name): stages_of(str(x.system.name), x.complex, study.settings) for x in study.entries}

    @cache
    def needs(job):
        return sizing.estimates([[(piece.molecule, piece.task) for piece in job.pieces]])[0]

    print("| threads | estimates | jobs | core hours | longest chain (h) | simulated (h) | over the bound |")
    for serial, spread in ((0.0, 1.0), (0.0, 2.0), (0.05, 1.0)):

        def seconds_of(job, threads, serial=serial, spread=spread):
            error = math.exp(random.Random(min(job.claims)).gauss(0, math.log(spread)))
            return needs(job).core_seconds * error * (serial + (1 - serial) / threads)

        agenda = Agenda(Capacity(JobOptions().max_jobs, NODE_CORES, MOST_THREADS), lambda jobs: list(map(needs, jobs)))
        agenda.add_strands(map(iter, stages.values()))
        spans = simulate(agenda, cores, seconds_of, LAG_SECONDS)
        work = sum(seconds_of(each.job, 1) for each in spans)
        chain = max(
            sum(max((seconds_of(job, MOST_THREADS) for job in stage), default=0) for stage in own)
            for own in stages.values()
        )
        took = max(each.end for each in spans) + LAG_SECONDS
        case = f"{serial:.0%} serial" if serial else "perfect", f"off by ×{spread:g}" if spread > 1 else "right"
        figures = len(spans), f"{work / 3600:.0f}", f"{chain / 3600:.2f}", f"{took / 3600:.2f}"
        print("|", " | ".join(map(str, (*case, *figures, f"{took / max(chain, work / cores):.2f}"))), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else STUDY, int(sys.argv[2]) if len(sys.argv) > 2 else 128)
