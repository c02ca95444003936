"""How long the terms of a measured expansion would take on a cluster. `speed/many_body.py` runs this."""

import heapq

import numpy as np

from aiida_qcpair.model.contract.tasks import term_label
from aiida_qcpair.plans.many_body import expansion
from aiida_qcpair.plans.workflows import settings_for
from aiida_qcpair.studies.reading.entries import read_entries

SUBMISSION_SECONDS, START_SECONDS = 1.5, 2.0  # AiiDA's time for a job, of one job after another; the job's imports.


def _without_starts(jobs):
    """Each term's seconds, less what its job spent on first solving its fragments; and that time for a fragment."""
    rows = []
    for records in jobs:
        seen = set()
        for each in records:
            members = set(each["term"].split("_"))
            rows.append((each["term"], each["seconds"], len(members - seen)))
            seen |= members
    design = [[new, "_" in label, "_" not in label] for label, _, new in rows]
    start = max(0.0, np.linalg.lstsq(np.array(design, float), [seconds for _, seconds, _ in rows])[0][0])
    return {label: seconds - start * new for label, seconds, new in rows}, start


def _end(lengths, cores, interval=0.0):
    """Of jobs that go out the longest first, one in each `interval`."""
    free = [0.0] * cores
    for number, length in enumerate(sorted(lengths, reverse=True), 1):
        heapq.heapreplace(free, max(free[0], number * interval) + length)
    return max(free)


def simulated(file, level, lines, cores):
    """Seconds for PolBE's terms: on one core, dealt out one by one, and in the jobs that a queue would get.

    :param lines: what each job of the measured run wrote.
    """
    records = [[x for x in each if x.get("term", "environment") != "environment"] for each in lines]
    seconds, start = _without_starts([each for each in records if any("_" in x["term"] for x in each)])
    cluster = read_entries("mbe", str(file), {}, str)[0].complex
    series = expansion.series_of(cluster, settings_for("mbe", None, level))["polbe_method_1"]
    jobs = expansion.batches(cluster, series.task, series.terms, expansion.Lanes(cores, is_queued=True))

    def length(terms):
        return sum(seconds[term_label(term)] for term in terms) + start * len({x for term in terms for x in term})

    return {
        "one core": round(length(series.terms)),
        "term by term": round(_end([length([term]) for term in series.terms], cores), 1),
        "jobs": len(jobs),
        "in jobs": round(_end([START_SECONDS + length(job) for job in jobs], cores, SUBMISSION_SECONDS)),
    }
