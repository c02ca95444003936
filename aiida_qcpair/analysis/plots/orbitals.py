"""The leading donor and acceptor orbitals of a decomposition, as contours over the molecule."""

import numpy as np
from ase.data import atomic_numbers
from ase.data.colors import jmol_colors
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates

from aiida_qcpair.analysis.plots.eda import at_equilibrium
from aiida_qcpair.analysis.plots.style import COLOURS, required
from aiida_qcpair.analysis.provenance import covps_of
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model import connectivity
from aiida_qcpair.model.molecule import Molecule
from aiida_qcpair.plans.views.tables import Line, fragment_name

_LEADING = 3  # pairs
_ENCLOSED = 0.7  # The share of an orbital's density in the box that its isosurface encloses.
_SAMPLES = 90  # Across the picture, and through its depth.
_CONTOURS = (1, 1.4, 2, 3, 4.5)  # Multiples of the isosurface's value.


def _isovalue(values: np.ndarray) -> float:
    sizes = np.sort(np.abs(values))[::-1]
    # A grid point on a nucleus would take all the weight, so the largest few count as equal.
    weights = np.cumsum(np.minimum(sizes, sizes[20]) ** 2)
    return float(sizes[np.searchsorted(weights, _ENCLOSED * weights[-1])])


def leading_pairs(run: StoredRun, row: Line) -> tuple[Molecule, list[np.ndarray], np.ndarray] | None:
    """A row's molecule, the axes of a box round it, and its strongest orbital pairs there; None if none are stored.

    The values are multiples of each orbital's isovalue, by pair, by donor or acceptor, and by point of the box.
    """
    from aiida_qcpair.chemistry.eda.orbital_files import on_box
    from aiida_qcpair.chemistry.engine.basis import build_mole

    if (stored := covps_of(run, row)) is None:
        return None
    mol = build_mole(stored.molecule, stored.task.basis, stored.task.cartesian)
    box, values = on_box(mol, np.vstack([stored.donor[:_LEADING], stored.acceptor[:_LEADING]]))
    return stored.molecule, box, np.stack(np.split(np.array([x / _isovalue(x) for x in values]), 2), axis=1)


def atom_colours(molecule: Molecule) -> np.ndarray:
    """Red, green and blue from 0 to 1. They are dimmed, so that hydrogen shows on white."""
    return 0.9 * jmol_colors[[atomic_numbers[symbol] for symbol in molecule.symbols]]


def _outlines(axes: list[np.ndarray], pair: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, ...]:
    """Look at a donor and its acceptor from where their lobes, and the atoms, hide least of each other.

    `pair` has the two orbitals' values on the box, as multiples of their isovalues. Returns the picture's coordinates
    in Å, the largest value along each line of sight (by orbital, sign, y and x), and the atoms' x, y and depth.
    """
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    inside = points[(np.abs(pair) > 1).any(axis=0)]
    centre = inside.mean(axis=0)
    frame = np.linalg.eigh(np.cov(inside.T))[1].T[::-1]  # The principal axes of the lobes, the longest first.
    reach = np.abs((np.vstack([inside, atoms]) - centre) @ frame.T).max() + 0.4
    line = np.linspace(-reach, reach, _SAMPLES)
    turned = np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1) @ frame + centre
    indices = [(turned[..., n] - axes[n][0]) / (axes[n][1] - axes[n][0]) for n in (2, 1, 0)]
    values = np.array([map_coordinates(each.reshape([len(x) for x in axes[::-1]]), indices, order=2) for each in pair])
    views = [np.stack([values.max(axis=n + 1), -values.min(axis=n + 1)], axis=1) for n in range(3)]
    clear = np.array([np.sum((each[:, 0] > 1) ^ (each[:, 1] > 1)) for each in views])
    spread = np.var(atoms @ frame.T, axis=0)
    sight = int(np.argmax(clear * np.sqrt(spread.sum() - spread)))
    order = [*(n for n in range(3) if n != sight), sight]
    return line, views[sight].swapaxes(-1, -2), (atoms - centre) @ frame[order].T


def orbitals(run: StoredRun) -> Figure:
    row = at_equilibrium(run)
    molecule, box, pairs = required(leading_pairs(run, row))
    leading, colours = row["covps"][: len(pairs)], atom_colours(molecule)
    figure = Figure((6.0, 2.7 * len(leading)), layout="constrained")
    for part, about, pair in zip(figure.subfigures(len(leading), squeeze=False)[:, 0], leading, pairs, strict=True):
        part.suptitle(f"{about['energy']:.2f} kJ/mol, {about['charge']:.2f} millielectrons".replace("-", "−"))
        line, outlines, atoms = _outlines(box, pair, np.array(molecule.positions))
        for axes, role, signs in zip(part.subplots(1, 2), ("donor", "acceptor"), outlines, strict=True):
            for lobe, colour in zip(signs, COLOURS, strict=False):
                axes.contourf(line, line, lobe, [1, np.inf], colors=colour, alpha=0.25)
                axes.contour(line, line, lobe, _CONTOURS, colors=colour, linewidths=0.6)
            for bond in np.argwhere(np.triu(connectivity.bonds(molecule), 1)):
                axes.plot(*atoms[bond, :2].T, color="0.25", zorder=3)
            for depth, n in enumerate(np.argsort(atoms[:, 2])):
                circle = {"boxstyle": "circle,pad=0.15", "facecolor": colours[n], "linewidth": 0.5}
                axes.text(
                    *atoms[n, :2], molecule.symbols[n], ha="center", va="center", size=7, bbox=circle, zorder=4 + depth
                )
            axes.set(aspect="equal", title=f"{role} on {fragment_name(row, about[role])}")
            axes.set_axis_off()
    return figure
