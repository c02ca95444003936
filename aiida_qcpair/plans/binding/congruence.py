"""Whether two guests of one complex are equivalent by symmetry, so that their vertical energies are the same."""

import numpy as np

from aiida_qcpair.model.system import Complex

# In Å. A vertical energy is linear in the parts' distortion, and these keep its change to about 0.02 kJ/mol.
_WITHIN_GUEST, _ELSEWHERE = 1e-4, 5e-4


def equivalent(first: Complex, second: Complex) -> bool:
    """Whether a rotation or a reflection of their common molecule takes the one's guest to the other's."""
    distances, symbols = first.molecule.distances(), np.array(first.molecule.symbols)
    here, there = (np.isin(range(len(symbols)), each.guest.atoms) for each in (first, second))
    tolerances = np.where(np.outer(here, here), _WITHIN_GUEST, _ELSEWHERE)
    profiles = np.sort(distances, axis=1)
    alike = (symbols[:, None] == symbols) & (here[:, None] == there)
    alike &= np.abs(profiles[:, None] - profiles).max(axis=-1) <= _ELSEWHERE

    def extends(images: list[int]) -> bool:
        """Whether the first atoms' images lead on to those of all."""
        atom = len(images)
        if atom == len(symbols):
            return True
        fits = (np.abs(distances[:, images] - distances[atom, :atom]) <= tolerances[atom, :atom]).all(axis=1)
        return any(extends([*images, image]) for image in np.flatnonzero(alike[atom] & fits).tolist())

    return extends([])
