"""Whether an optimisation ends in one minimum and one state from any start, and its cost beside an earlier release.

    python -m benchmarks.speed.minima [--protocol fast] [--peer PYTHON [--peer-shipped-only]] [--grid 99,590] [NAME ...]

Each system starts from its shipped guess, and from that guess turned and shaken by 0.05 Å along each axis. PYTHON has
commit 2b3fc5f installed, and then runs the same starts. Times are processor seconds on one thread. A run that is
stopped goes on from where it was; a search that did so has no time. --grid also compares the two minima on that grid.
"""

import argparse
import json
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from aiida_qcpair.model.contract.machine import configure_libraries
from benchmarks.cache import Cache

SYSTEMS = ("Ti+_1H2", "Fe+_1H2", "Co+_1H2", "Ni+_1H2", "Li+_3H2", "Co+_2H2", "benzene_1H2")
GUESSES = Path(__file__).parents[2] / "workflows" / "h2bind"
MEMORY = 3.5e9
PEER = f"""
import json, sys, time
from aiida_qcpair.chemistry.optimize import optimize
from aiida_qcpair.chemistry.resources import Resources
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.model.settings import settings_for
molecule, task = Molecule.parse(json.load(sys.stdin)), settings_for("scan", sys.argv[1]).geometry
started = time.process_time()
found = optimize(molecule, task, Resources(1, {MEMORY}))
kept = {{key: found[key] for key in ("energy", "gradients", "frequencies")}}
print(json.dumps(kept | {{"seconds": time.process_time() - started}}))
"""


def start_of(name, kind):
    import numpy as np
    from scipy.spatial.transform import Rotation

    from aiida_qcpair.model.system import Complex
    from aiida_qcpair.readers.structures import read_structure

    file, generator = read_structure(GUESSES / f"{name}.xyz"), np.random.default_rng(1)
    positions = np.array(file.positions)
    if kind == "shaken":
        positions = Rotation.from_quat(generator.normal(size=4)).apply(positions)
        positions += generator.normal(scale=0.05, size=positions.shape)
    return Complex.of(file.system({}), file.symbols, positions.tolist())


def ours(name, kind, protocol):
    from aiida_qcpair.chemistry.engine.resources import Resources
    from aiida_qcpair.chemistry.geometry.journal import Journal
    from aiida_qcpair.chemistry.geometry.optimize import optimize
    from aiida_qcpair.plans.binding.relaxation import relaxation_task
    from aiida_qcpair.plans.workflows import settings_for

    complex_, file = start_of(name, kind), Path(tempfile.gettempdir()) / f"minima-{protocol}-{name}-{kind}.jsonl"
    task = relaxation_task(
        complex_, "complex", complex_.molecule, settings_for("scan", protocol, {"relativistic": False})
    )
    started = time.process_time()
    found = optimize(complex_.molecule, task, Resources(1, MEMORY), journal=Journal(file))
    file.unlink()
    kept = {key: found.get(key) for key in ("energy", "saddle_points", "states", "s_squared", "warnings", "positions")}
    seconds = None if found["recalled_gradients"] else time.process_time() - started
    return kept | {"gradients": found["gradients"] + found["recalled_gradients"], "seconds": seconds}


def on_another_grid(name, kind, protocol, positions, grid):
    """A grid does not turn with the molecule, so on a coarse one a large molecule has no one energy."""
    from aiida_qcpair.chemistry.energies.sweep import compute_energies
    from aiida_qcpair.chemistry.engine.resources import Resources
    from aiida_qcpair.model.contract.tasks import EnergyTask
    from aiida_qcpair.plans.workflows import settings_for

    level, molecule = (
        settings_for("scan", protocol, {"relativistic": False}).geometry,
        start_of(name, kind).molecule.replace(positions=positions),
    )
    task = EnergyTask(methods=[level.method], basis=level.basis, grid=grid, integrals="fitted", **dict(molecule.state))
    return next(compute_energies(molecule, task, Resources(1, MEMORY)))["energy"]


def peer(python, name, kind, protocol):
    given = json.dumps(start_of(name, kind).molecule.to_dict())
    arguments = {"input": given, "text": True, "cwd": tempfile.gettempdir()}
    return json.loads(subprocess.check_output([python, "-c", PEER, protocol], **arguments))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=SYSTEMS)
    parser.add_argument("--protocol", default="fast")
    parser.add_argument("--peer")
    parser.add_argument("--peer-shipped-only", action="store_true")
    parser.add_argument("--grid", action="append", default=[])
    chosen, cache = parser.parse_args(), Cache("minima")
    configure_libraries(threads=1)
    for name in chosen.names:
        energies = []
        for kind in ("shipped", "shaken"):
            label = f"{chosen.protocol} {name} {kind}"
            found = cache.get(label, partial(ours, name, kind, chosen.protocol))
            energies.append(found["energy"])
            print(label, {key: value for key, value in found.items() if key != "positions"}, flush=True)
            if chosen.peer and (kind == "shipped" or not chosen.peer_shipped_only):
                old = cache.get(f"{label} 2b3fc5f", partial(peer, chosen.peer, name, kind, chosen.protocol))
                print(f"  2b3fc5f: {2625.5 * (old['energy'] - found['energy']):+.3f} kJ/mol, {old}", flush=True)
        print(f"{name}: the two starts differ by {2625.5 * abs(energies[1] - energies[0]):.3f} kJ/mol", flush=True)
        for grid in chosen.grid:
            for place, kind in enumerate(("shipped", "shaken")):
                label = f"{chosen.protocol} {name} {kind}"
                again = partial(on_another_grid, name, kind, chosen.protocol, cache.load()[label]["positions"], grid)
                energies[place] = cache.get(f"{label} on {grid}", again)
            print(f"  on a ({grid}) grid by {2625.5 * abs(energies[1] - energies[0]):.3f}", flush=True)
