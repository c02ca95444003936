"""The Hessian at a stationary point from differences of gradients: all of it, or enough to know its lowest mode.

Each displacement has a part in every symmetry species, so its images under the point group come free. For the lowest
mode, the directions that the force field calls soft are all measured. The stiff rest is searched by Lanczos's method,
since that is where a straight or flat molecule's way down lies. Davidson's method then refines the lowest mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from aiida_qcpair.chemistry.geometry.coordinates import Body, LocalCoordinates
from aiida_qcpair.chemistry.geometry.descent import TIGHT_SCF, Evaluate, Place
from aiida_qcpair.model.shape.motions import wavenumbers
from aiida_qcpair.model.shape.symmetry import Operation

IMAGINARY = -30.0  # cm⁻¹. Above this, a nearly free rotor cannot be told from the grid's noise.
_TIGHTEST_SCF = 1e-11  # hartree. A gradient is linear in the orbitals' error, and frequencies take its differences.
_STIFF_STEP, _SOFT_STEP = 0.01, 0.04  # bohr
_BOND, _SOFT = 0.1, 2e-3  # hartree/bohr²
_BAND = 20.0  # The curvatures within one displacement differ by at most this factor, so that one length suits all.
_LANCZOS_STEPS = 4
_DOUBTFUL = 150.0  # cm⁻¹. A finer grid may turn a mode below this over.
_INDEPENDENT = 0.3  # A smaller part of an image is left to a later displacement, since it would magnify the noise.


@dataclass(frozen=True)
class Curvature:
    hessian: np.ndarray  # Cartesian. Where it was not measured, it is the search's estimate.
    lowest: float  # cm⁻¹, an imaginary frequency negative
    mode: np.ndarray  # The lowest one, as a Cartesian displacement.


def curvature_at(
    evaluate: Evaluate, body: Body, place: Place, group: Sequence[Operation], whole: bool, is_known: bool = False
) -> Curvature:
    """:param whole: measure every direction, by central differences, which are good enough for frequencies.
    :param is_known: the place's Hessian has passed a check nearby, so that only its soft modes are in doubt.
    """
    probes = _Probes(evaluate, LocalCoordinates(body, place.x), place, group, central=whole)
    if is_known:
        while (mode := probes.doubtful_mode()) is not None:
            probes.measure(mode)
        return probes.result()
    while (band := probes.softest_band(np.inf if whole else _SOFT)) is not None:
        probes.measure(band)
        if not whole and probes.upper_bound() < 2 * IMAGINARY:
            return probes.result()
    direction = probes.random()
    for _ in range(_LANCZOS_STEPS):
        if probes.unknown.size and probes.upper_bound() > IMAGINARY:
            direction = probes.measure(probes.preconditioned(direction))
    while probes.unknown.size and (bound := probes.upper_bound()) > IMAGINARY:
        lowest, mode = probes.lowest()
        rest = probes.unknown @ (probes.unknown.T @ mode)
        if lowest > min(0.7 * bound, bound - 5) or np.linalg.norm(rest) < 1e-6:
            break
        probes.measure(rest)
    return probes.result()


class _Probes:
    """The Hessian's action on a growing subspace of the local coordinates."""

    def __init__(
        self, evaluate: Evaluate, local: LocalCoordinates, place: Place, group: Sequence[Operation], central: bool
    ) -> None:
        self._evaluate, self._local, self._central, basis = evaluate, local, central, local.basis
        self._gradient, self._estimate = basis.T @ place.gradient, local.hessian(place.hessian)
        self._model = local.hessian(local.body.guessed_hessian(place.x))
        self._masses = basis.T @ (np.repeat(local.body.masses, 3)[:, None] * basis)
        self._group = np.array([basis.T @ each.applied(basis) for each in group])
        self._known = self._responses = np.zeros((basis.shape[1], 0))
        self.unknown = np.eye(basis.shape[1])
        self._generator = np.random.default_rng(0)

    def random(self) -> np.ndarray:
        """Drawn in Cartesian space, so that it does not hang on how a degenerate subspace's vectors were chosen."""
        return self._local.basis.T @ self._generator.normal(size=len(self._local.basis))

    def softest_band(self, limit: float) -> np.ndarray | None:
        """A mixture of the softest directions that are left, if they are softer than the limit."""
        curvatures, modes = np.linalg.eigh(self.unknown.T @ self._model @ self.unknown)
        if not len(curvatures) or curvatures[0] >= limit:
            return None
        band = self.unknown @ modes[:, curvatures < min(_BAND * curvatures[0], limit)]
        return band @ (band.T @ self.random())

    def doubtful_mode(self) -> np.ndarray | None:
        """The estimate's lowest mode among those that are left, if it is soft or nothing is measured yet."""
        if not self.unknown.size:
            return None
        hessian, masses = (self.unknown.T @ each @ self.unknown for each in (self._estimate, self._masses))
        curvatures, modes = scipy.linalg.eigh(hessian, masses)
        if self._known.size and wavenumbers(curvatures)[0] > _DOUBTFUL:
            return None
        return self.unknown @ modes[:, 0]

    def preconditioned(self, vector: np.ndarray) -> np.ndarray:
        rest = self.unknown.T @ (vector + 1e-3 * np.linalg.norm(vector) * self.random())
        return self.unknown @ np.linalg.solve(self.unknown.T @ self._model @ self.unknown, rest)

    def measure(self, direction: np.ndarray) -> np.ndarray:
        """The Hessian times this new direction. Its images under the group are noted too."""
        direction = direction / np.linalg.norm(direction)
        length = np.clip(_STIFF_STEP * np.sqrt(_BOND / (direction @ self._model @ direction)), _STIFF_STEP, _SOFT_STEP)
        ahead = self._gradient_at(length * direction)
        behind = self._gradient_at(-length * direction) if self._central else self._gradient
        response = (ahead - behind) / (length * (1 + self._central))
        images, responses = (self._group @ direction).T, (self._group @ response).T
        old = self._known.T @ images
        new, sizes, mixing = np.linalg.svd(images - self._known @ old, full_matrices=False)
        kept = sizes > _INDEPENDENT
        responses = (responses - self._responses @ old) @ mixing[kept].T / sizes[kept]
        self._known, self._responses = np.hstack([self._known, new[:, kept]]), np.hstack([self._responses, responses])
        self.unknown = scipy.linalg.null_space(self._known.T)
        return response

    def _gradient_at(self, s: np.ndarray) -> np.ndarray:
        x = self._local.cartesian(s)
        return self._local.gradient(x, self._evaluate(x, _TIGHTEST_SCF if self._central else TIGHT_SCF)[1])

    def _measured(self) -> np.ndarray:
        """Each coupling is known twice, and the softer direction's own response is the less noisy."""
        block = self._known.T @ self._responses
        noise = np.linalg.norm(self._responses, axis=0) + _SOFT
        weights = noise[:, None] ** 2 / (noise[:, None] ** 2 + noise**2)
        return weights * block + (weights * block).T

    def upper_bound(self) -> float:
        """Of the lowest frequency, from the measured directions alone."""
        if not self._known.size:
            return np.inf
        masses = self._known.T @ self._masses @ self._known
        return float(wavenumbers(scipy.linalg.eigvalsh(self._measured(), masses))[0])

    def _completed(self) -> np.ndarray:
        rest = self.unknown @ self.unknown.T
        coupling = rest @ self._responses @ self._known.T
        return self._known @ self._measured() @ self._known.T + coupling + coupling.T + rest @ self._estimate @ rest

    def lowest(self) -> tuple[float, np.ndarray]:
        curvatures, modes = scipy.linalg.eigh(self._completed(), self._masses)
        return float(wavenumbers(curvatures)[0]), modes[:, 0] / np.linalg.norm(modes[:, 0])

    def result(self) -> Curvature:
        masses = self._known.T @ self._masses @ self._known
        mode = self._known @ scipy.linalg.eigh(self._measured(), masses)[1][:, 0]
        hessian = self._local.cartesian_hessian(self._local.origin, self._completed())
        return Curvature(hessian, self.upper_bound(), self._local.basis @ mode * np.sign(mode @ self.random()))
