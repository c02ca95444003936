"""Write the archive of today's format, and what it must give: `verdi run make.py` in this folder, in a new profile.

Run it once for each format version. An archive that is here is never made again. `release_2b3fc5f.aiida` holds the
same studies, as the release of that commit stored them.
"""

import json
from pathlib import Path

from aiida import engine, orm, plugins
from aiida.tools.archive import create_archive
from ase import Atoms

from aiida_qcpair.model.contract.outcomes import FORMAT_VERSION

SMALL = {"methods": ["PBE"], "basis": "6-31G", "grid": [40, 110]}
STUDIES = {
    "benchmark": {
        "scales": [1.0, 1.5],
        "geometry": {"method": "HF", "basis": "cc-pVDZ"},
        "reference": {"coupled_cluster": 2, "extrapolation": [2, 3]},
    },
    "eda": {},
    "many_body": {"env_basis": "sto-3g"},
}

computer = orm.Computer("here", "localhost", transport_type="core.local", scheduler_type="core.direct")
computer.set_workdir("/tmp/aiida")
computer.store().configure(safe_interval=0, use_login_shell=False)
computer.set_minimum_job_poll_interval(0.1)
code = orm.InstalledCode(computer=computer, filepath_executable="python3", label="python").store()
structure = orm.StructureData(ase=Atoms("LiH2", [(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)]))
runs = []
for name, overrides in STUDIES.items():
    process = plugins.WorkflowFactory(f"qcpair.{name}")
    builder = process.get_builder_from_protocol(code, structure, "fast", SMALL | overrides, system={"charge": 1})
    runs.append(engine.run_get_node(builder).node)
stem = Path(f"format_{FORMAT_VERSION}")
create_archive(runs, stem.with_suffix(".aiida"), include_logs=False)
stem.with_suffix(".json").write_text(json.dumps({run.uuid: run.outputs.results.get_dict() for run in runs}) + "\n")
