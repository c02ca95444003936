"""Submit a benchmark to the daemon. First run `aiida-qcpair setup` and `verdi daemon start`."""

from aiida import engine, load_profile, orm, plugins
from ase import Atoms

load_profile()

atoms = Atoms("LiH2", positions=[(0, 0, 0), (0.37, 0, 2.1), (-0.37, 0, 2.1)])
builder = plugins.WorkflowFactory("qcpair.benchmark").get_builder_from_protocol(
    code="qcpair@localhost",
    structure=orm.StructureData(ase=atoms),
    system={"name": "Li+-H2", "charge": 1},
    protocol="fast",
    overrides={"methods": ["PBE", "B3LYP"], "scales": [1.0, 1.5]},
)
print(engine.submit(builder).pk)
