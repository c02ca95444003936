"""The leading COVPs of one row, as data for the page's 3D view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from ase.data import atomic_numbers
from ase.data.colors import jmol_colors

from aiida_qcpair.analysis.provenance import covps_of
from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model import connectivity
from aiida_qcpair.plans.views.tables import fragment_name

_STEPS = 20  # Values are sent to the page as integers, scaled so that the isosurface lies at this one.


def orbital_view(run: StoredRun, row: Mapping[str, Any]) -> dict[str, Any] | None:
    from aiida_qcpair.analysis.plots.orbitals import LEADING, isovalue
    from aiida_qcpair.chemistry.eda.orbital_files import on_box
    from aiida_qcpair.chemistry.engine.basis import build_mole

    if (stored := covps_of(run, row)) is None:
        return None
    molecule, leading = stored.molecule, row["covps"][:LEADING]
    mol = build_mole(molecule, stored.task.basis, stored.task.cartesian)
    axes, values = on_box(mol, np.vstack([stored.donor[:LEADING], stored.acceptor[:LEADING]]))
    donors, acceptors = np.split(np.array([_in_steps(each / isovalue(each)) for each in values]), 2)
    colours = [[round(230 * x) for x in jmol_colors[atomic_numbers[symbol]]] for symbol in molecule.symbols]
    return {
        "axes": [each.round(3).tolist() for each in axes],
        "level": _STEPS,
        "symbols": molecule.symbols,
        "colours": ["rgb({},{},{})".format(*each) for each in colours],
        "positions": molecule.positions,
        "bonds": np.argwhere(np.triu(connectivity.bonds(molecule), 1)).tolist(),
        "pairs": [
            {
                "title": (
                    f"{fragment_name(row, each['donor'])} → "
                    f"{fragment_name(row, each['acceptor'])}: {each['energy']:.2f} "
                    "kJ/mol"
                ),
                "donor": donor.tolist(),
                "acceptor": acceptor.tolist(),
            }
            for each, donor, acceptor in zip(leading, donors, acceptors, strict=True)
        ],
    }


def _in_steps(values: np.ndarray) -> np.ndarray:
    """Round multiples of an orbital's isovalue to small integers, so that its isosurface lies at `_STEPS`."""
    return np.rint(np.clip(_STEPS * values, -99, 99)).astype(int)
