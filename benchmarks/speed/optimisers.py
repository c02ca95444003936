"""Our optimiser against geomeTRIC, on one surface of ours, from the same starts and to the same thresholds.

    python -m benchmarks.speed.optimisers [--method HF] [--basis 6-31G] [NAME ...]

Each goes downhill once: no cheaper level, no symmetry and no check for a minimum. The SCF is tight at every step. Both
stop at a largest force of 8e-5 hartree/bohr, 1e-6 hartree and a step of 0.0112 bohr; ours judges the last two by the
step that it would take next, and geomeTRIC by the one that it took. So the gradients up to the first that meets the
force alone are counted too. Afterwards each end is checked for an imaginary frequency.
"""

import argparse
import tempfile

from aiida_qcpair.model.contract.machine import configure_libraries
from benchmarks.speed.minima import start_of

SYSTEMS = ("Li+_1H2", "Li+_3H2", "Mg2+_2H2", "MgF2_1H2")
FORCE, ENERGY, STEP, MOST_STEPS = 8e-5, 1e-6, 0.0112, 150


def ours(evaluate, body, x):
    from aiida_qcpair.chemistry.geometry.descent import TIGHT_SCF, descend, place_at

    descend(evaluate, body, place_at(evaluate, x, body.guessed_hessian(x), TIGHT_SCF), FORCE, MOST_STEPS)


def by_geometric(evaluate, body, x):
    """With its defaults: translation-rotation internal coordinates, which are made for complexes."""
    from geometric import engine, internal, molecule, optimize, params
    from geometric.nifty import bohr2ang

    class Engine(engine.Engine):
        def calc_new(self, coords, dirname):
            return dict(zip(("energy", "gradient"), evaluate(coords), strict=True))

    atoms = molecule.Molecule()
    atoms.elem, atoms.xyzs = list(body.symbols), [x.reshape(-1, 3) * bohr2ang]
    atoms.build_topology()
    limits = {"energy": ENERGY, "grms": FORCE, "gmax": FORCE, "drms": STEP * bohr2ang, "dmax": STEP * bohr2ang}
    settings = params.OptParams(maxiter=MOST_STEPS, **{f"convergence_{key}": size for key, size in limits.items()})
    coordinates = internal.DelocalizedInternalCoordinates(atoms, build=True, connect=False, addcart=False)
    with tempfile.TemporaryDirectory() as folder:
        optimize.Optimize(x, atoms, coordinates, Engine(atoms), folder, settings, print_info=False)


def measure(optimiser, molecule, task):
    """The last energy; the gradients in all, and up to the first small force; and the lowest frequency at the end."""
    from pyscf.lib.parameters import BOHR

    from aiida_qcpair.chemistry.engine.resources import Resources
    from aiida_qcpair.chemistry.geometry.coordinates import Body
    from aiida_qcpair.chemistry.geometry.curvature import curvature_at
    from aiida_qcpair.chemistry.geometry.descent import TIGHT_SCF, Place
    from aiida_qcpair.chemistry.geometry.surface import Surface
    from aiida_qcpair.model.shape.symmetry import operations

    surface, body, steps = Surface(molecule, task, Resources(1, 2e9)), Body(molecule.symbols), []

    def evaluate(x, _=None):
        steps.append((x.copy(), *surface(x, TIGHT_SCF)))
        return steps[-1][1:]

    optimiser(evaluate, body, molecule.coordinates.ravel() / BOHR)
    first = next(count for count, (x, _, slope) in enumerate(steps, 1) if body.largest_force(x, slope) < FORCE)
    end = Place(*steps[-1], body.guessed_hessian(steps[-1][0]), TIGHT_SCF)
    identity = operations(end.x.reshape(-1, 3), range(len(molecule.symbols)), 1e-12)[:1]
    return end.energy, len(steps), first, curvature_at(surface, body, end, identity, False, False).lowest


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=SYSTEMS)
    parser.add_argument("--method", default="HF")
    parser.add_argument("--basis", default="6-31G")
    chosen = parser.parse_args()
    configure_libraries(threads=1)
    from aiida_qcpair.model.contract.tasks import Optimization

    level = Optimization.parse({"method": chosen.method, "basis": chosen.basis})
    for name in chosen.names:
        for kind in ("shipped", "shaken"):
            found = [measure(each, start_of(name, kind).molecule, level) for each in (ours, by_geometric)]
            cells = [f"{count} gradients ({first}), {lowest:.0f} cm⁻¹" for _, count, first, lowest in found]
            gap = 2625.5 * (found[1][0] - found[0][0])
            print(f"{name} {kind}: ours {cells[0]}; geomeTRIC {cells[1]}, {gap:+.4f} kJ/mol", flush=True)
