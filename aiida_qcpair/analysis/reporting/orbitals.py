"""The leading COVPs of one row, as data for the page's 3D view."""

import numpy as np

from aiida_qcpair.analysis.runs import StoredRun
from aiida_qcpair.model import connectivity
from aiida_qcpair.plans.views.tables import Line, fragment_name

_STEPS = 20  # Values are sent to the page as integers, scaled so that the isosurface lies at this one.


def orbital_view(run: StoredRun, row: Line) -> dict[str, object] | None:
    from aiida_qcpair.analysis.plots.orbitals import atom_colours, leading_pairs  # It loads Matplotlib.

    if (found := leading_pairs(run, row)) is None:
        return None
    molecule, axes, values = found
    pairs = []
    for each, (donor, acceptor) in zip(
        row["covps"], np.rint(np.clip(_STEPS * values, -99, 99)).astype(int), strict=False
    ):
        ends = " → ".join(fragment_name(row, each[role]) for role in ("donor", "acceptor"))
        title = f"{ends}: {each['energy']:.2f} kJ/mol"
        pairs.append({"title": title, "donor": donor.tolist(), "acceptor": acceptor.tolist()})
    return {
        "axes": [each.round(3).tolist() for each in axes],
        "level": _STEPS,
        "symbols": molecule.symbols,
        "colours": ["rgb({:.0f},{:.0f},{:.0f})".format(*each) for each in 255 * atom_colours(molecule)],
        "positions": molecule.positions,
        "bonds": np.argwhere(np.triu(connectivity.bonds(molecule), 1)).tolist(),
        "pairs": pairs,
    }
