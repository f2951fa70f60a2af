"""The probabilities of a count, from few values of a generating function that is costly.

A rational r(z) is fitted to P(z) = sum_n p_n z^n on the unit circle, by the AAA algorithm. Then

    p_n ~ (1/N) sum_j r(w^j) w^(-j n),    w = exp(2 pi i / N),

for N so large that the tail does not wrap round. By Parseval's identity, the Euclidean norm of the
errors in the p_n is at most the largest |r - P| on the circle.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from numeric.common.types import Floats, NotConvergedError

_GOAL = 1e-11
_WORST = 1e-7
_MAX_SAMPLES = 300
_MAX_POINTS = 1 << 22


class Inverse:
    """Fits a rational function on the unit circle, and transforms that.

    The fit is refined until it predicts fresh samples. Its `error` there bounds that of the
    probabilities in the Euclidean norm. `scale` is the size of a large count.
    """

    def __init__(self, pgf: Callable[[complex], complex], scale: float) -> None:
        angles = list(np.geomspace(0.1 / scale, 3.1, 6 + 2 * math.ceil(math.log(scale))))
        samples = {angle: pgf(np.exp(1j * angle)) for angle in angles}
        gaps = list(zip([0.0, *angles], [*angles, math.pi], strict=True))
        self.error = math.inf
        while True:
            fit = _rational(samples)
            misses = {}
            for low, high in gaps:
                z = np.exp(0.5j * (low + high))
                samples[(low + high) / 2] = found = pgf(z)
                misses[low, high] = abs(fit(z) - found)
            before, self.error = self.error, max(*misses.values(), _GOAL / 10)
            # An error that no longer falls is the rounding in the samples.
            if self.error <= _GOAL or before / 4 < self.error <= _WORST:
                break
            wide = [gap for gap, miss in misses.items() if miss > _GOAL]
            gaps = [half for a, b in wide for half in ((a, (a + b) / 2), ((a + b) / 2, b))]
            if len(samples) + len(gaps) > _MAX_SAMPLES:
                if self.error <= _WORST:
                    break
                raise NotConvergedError("no rational function fits the generating function")
        self._masses = self._transform(_rational(samples), scale)

    def masses(self, count: int) -> Floats:
        return np.pad(self._masses[:count], (0, max(count - len(self._masses), 0)))

    @property
    def reach(self) -> int:
        """A count well past the last whose probability stands out from the error."""
        return 2 * int(np.flatnonzero(self._masses > self.error)[-1]) + 4

    def _transform(self, fit: Any, scale: float) -> Floats:
        points = 1 << math.ceil(math.log2(32 * scale))
        while points <= _MAX_POINTS:
            circle = np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
            values = [fit(part) for part in np.array_split(circle, 1 + points // 20_000)]
            masses = np.fft.irfft(np.concatenate(values))
            # The upper half holds the far tail, and any pole that the fit has inside the circle.
            stray = float(np.linalg.norm(masses[points // 2 :]))
            if stray <= 10 * self.error:
                self.error = 10 * self.error + max(-masses.min(), 0)
                return np.asarray(np.maximum(masses[: points // 2], 0))
            points *= 4
        raise NotConvergedError("the tail of the law is too long to write out")


def _rational(samples: dict[float, complex]) -> Any:
    from scipy.interpolate import AAA

    circle, values = np.exp(1j * np.array(list(samples))), np.array(list(samples.values()))
    points, values = np.r_[1, circle, circle.conj()], np.r_[1, values, values.conj()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # fresh samples judge the fit
        return AAA(
            points, values, rtol=_GOAL / 30, max_terms=min(len(samples), 100), clean_up=False
        )
