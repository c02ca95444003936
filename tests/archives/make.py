"""Write an archive of a release, with that release installed and in a new profile: `verdi run ../make.py NAME`.

Run it in the folder `studies`. NAME.json gets what the runs must still give. An archive is never made again.
`format_1` and `release_2b3fc5f` are older than these studies, and theirs are in tests/workchains/running/test_reuse.py.
"""

import json
import sys
from pathlib import Path

import yaml
from aiida import orm
from aiida.tools.archive import create_archive

from aiida_qcpair.studies import run_study

computer = orm.Computer("here", "localhost", transport_type="core.local", scheduler_type="core.direct")
computer.set_workdir("/tmp/aiida")
computer.store().configure(safe_interval=0, use_login_shell=False)
computer.set_minimum_job_poll_interval(0.1)
orm.InstalledCode(computer=computer, filepath_executable="python3", label="python").store()
runs = []
for label, study in yaml.safe_load(Path("studies.yaml").read_text()).items():
    run = run_study(**study, label=label, code="python@here")
    assert run.state == "done", label
    runs.append(orm.load_node(run.pk))
stem = Path("..", sys.argv[1])
create_archive(runs, stem.with_suffix(".aiida"), include_logs=False, compression=9)
stem.with_suffix(".json").write_text(json.dumps({run.uuid: run.outputs.results.get_dict() for run in runs}) + "\n")
