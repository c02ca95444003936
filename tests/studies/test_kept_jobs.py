"""A benchmark's jobs, carried to a new profile as text files."""

import json
from pathlib import Path

import pytest

PREAMBLE = f"""
import sys
from pathlib import Path
sys.path.insert(0, {str(Path(__file__).parents[2] / "workflows")!r})
import kept_jobs
from aiida import orm
from aiida_qcpair.studies.environment import load_profile
load_profile(None)
"""
LITHIUM = "3\ncharge=1\nLi 0 0 0\nH 0.37 0 2.1\nH -0.37 0 2.1\n"


def benchmark(shell, tiny):
    (shell.folder / "li_h2.xyz").write_text(LITHIUM)
    study = {"systems": ["li_h2.xyz"], "protocol": "fast", **tiny, "scales": [1.0]}
    (shell.folder / "study.yaml").write_text(json.dumps(study))
    return shell.json("run", "study.yaml")


def test_a_new_profile_computes_only_what_the_kept_jobs_lack(new_shell, tiny, tmp_path):
    first, second = new_shell(), new_shell()
    whole = benchmark(first, tiny)
    first.run("python", "-c", f"{PREAMBLE}kept_jobs.keep(orm.load_node({whole['pk']}), Path({str(tmp_path)!r}))")
    files = list((tmp_path / "li_h2").iterdir())
    assert not any(str(first.folder) in each.read_text() for each in files)

    # As if the machine had gone before the last energy of one job.
    cut = next(each for each in files if '"method":"B3LYP"' in each.read_text())
    *lines, lost, _usage = cut.read_text().splitlines(keepends=True)
    cut.write_text("".join(lines))
    restore = f"kept_jobs.restore(Path({str(tmp_path / 'li_h2')!r}))\n"
    count = "print(orm.QueryBuilder().append(orm.CalcJobNode).count())"
    assert int(second.run("python", "-c", PREAMBLE + 2 * restore + count)) == len(files)

    resumed = benchmark(second, tiny)
    jobs = f"[x for x in orm.load_node({resumed['pk']}).called if isinstance(x, orm.CalcJobNode)]"
    methods = f"print(*(m for job in {jobs} for x in job.outputs.results.values() for m in x['methods']))"
    assert second.run("python", "-c", PREAMBLE + methods).split() == [json.loads(lost)["method"]]
    for key in ("references", "rows"):
        assert [x["energy"] for x in resumed[key]] == pytest.approx([x["energy"] for x in whole[key]], abs=1e-4)
