"""Limited-memory BFGS for variables scaled so that the Hessian is near the unit matrix.

SciPy's version starts with a step of unit length and keeps its memory to itself. An SCF that starts close to its
solution needs the opposite: a Newton step at once, and curvature that carries over when the objective is refined.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
Linear = Callable[[np.ndarray], np.ndarray]

_ROUNDING = 2e-14  # relative noise of an energy
_FLAT = 1e-6  # curvature. An open shell's turn beside a weakly bound partner has about 1e-4.


class QuasiNewton:
    def __init__(self, memory: int = 25) -> None:
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=memory)
        self._seen_noise = 0.0

    def transformed(self, move: Linear, change: Linear) -> "QuasiNewton":
        """The same knowledge in other variables. Moves and changes of the gradient each have their own map."""
        other = QuasiNewton(self._pairs.maxlen or 0)
        pairs = ((move(x), change(y)) for x, y in self._pairs)
        other._pairs.extend((x, y) for x, y in pairs if x @ y > _FLAT * (x @ x))
        return other

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """−H⁻¹g, by the two-loop recursion."""
        direction, weights = -gradient, []
        for move, change in reversed(self._pairs):
            weights.append(move @ direction / (move @ change))
            direction = direction - weights[-1] * change
        for (move, change), weight in zip(self._pairs, reversed(weights), strict=True):
            direction = direction + (weight - change @ direction / (move @ change)) * move
        return direction

    def advance(
        self,
        objective: Objective,
        x: np.ndarray,
        value: float,
        gradient: np.ndarray,
        step: np.ndarray,
        noise: float = 0.0,
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """Take `step`, or as much of it as goes downhill, and learn the curvature on the way."""
        for _ in range(8):
            new_value, new_gradient = objective(x + step)
            slope, rise = gradient @ step, new_value - value
            if rise <= max(noise, self._seen_noise) + _ROUNDING * max(abs(value), 100.0):
                break
            step = step * np.clip(-0.5 * slope / (rise - slope), 0.1, 0.5)
        else:
            self._pairs.clear()
            self._seen_noise = float(np.nan_to_num(2 * rise, posinf=0.0))  # So short a step rises by rounding alone.
            return x, *objective(x)  # If it was `value` that was off, no step would ever go below it.
        change = new_gradient - gradient
        if step @ change > _FLAT * (step @ step):
            self._pairs.append((step, change))
        else:  # Flat or curving down: note so small a curvature that the next step goes several times as far this way.
            self._pairs.append((step, np.clip(-0.25 * (gradient @ step) / (step @ step), _FLAT, 0.1) * step))
        return x + step, new_value, new_gradient
