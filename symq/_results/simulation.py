"""The outcome of a simulation, indexed by measure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from numeric.common.batch_means import correlated, half_width
from numeric.common.types import Floats, Indices
from symq._algebra.nodes import Expr, Mean, is_condition
from symq._algebra.numbers import to_float, value
from symq._chain.states.grid import Grid
from symq._errors import ConvergenceError, InputError, concerning, quote, warn
from symq._export.latex import values_latex
from symq._export.text import table_text
from symq._record import Recorded
from symq._results.saving.savable import Indexed

_FEW_BATCHES = 10


class Estimate(NamedTuple):
    """A simulated value, and its confidence interval."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Indexed, Recorded):
    """One long run. ``run["E[X1]"]`` gives an estimate with ``value``, ``low`` and ``high``."""

    seed: int
    events: int
    confidence: float
    _grid: Grid  # the states visited, once for each batch that visited them
    _batch: Indices
    _times: Floats
    _read: Callable[[object], Expr]
    _shown: tuple[str, ...]

    @property
    def status(self) -> str:
        """What kind of result this is, in one sentence."""
        return (
            f"Approximate: simulation of {self.events:,} events from seed {self.seed}, with "
            f"{100 * self.confidence:g} percent batch-means intervals."
        )

    def __getitem__(self, measure: str) -> Estimate:
        expr = self._read(measure)
        names = {mean: sympy.Dummy() for mean in expr.atoms(Mean)}
        with concerning(quote(measure)):
            means = {name: self._means(mean.args[0]) for mean, name in names.items()}
            outline, count = expr.xreplace(names), int(self._batch.max()) + 1
            try:
                exact, *others = (
                    value(outline, {name: m[k] for name, (m, _) in means.items()})
                    for k in range(count + 1)
                )
            except InputError as error:
                raise ConvergenceError(f"too few events to estimate it ({error})") from None
        whole, partial = to_float(exact), np.array([to_float(x - exact) for x in others])
        if any(rare for _, rare in means.values()):
            warn(
                f"{measure} depends on events that were rare or absent in this run, so its "
                "interval is unreliable; raise events=, or use solve()."
            )
        elif correlated(partial):
            warn(
                f"the batches of {measure} are correlated, so its interval is too narrow; raise "
                "events=, and check that the model is stable."
            )
        half = half_width(partial, self.confidence)
        if isinstance(expr, Mean) and is_condition(expr.args[0]):
            return Estimate(whole, max(whole - half, 0.0), min(whole + half, 1.0))
        return Estimate(whole, whole - half, whole + half)

    def _means(self, reward: Expr) -> tuple[list[Fraction], bool]:
        """Return the mean over the run, then without each batch, and whether it seldom varied.

        The sums are exact, so that a variance survives a large mean.
        """
        table, index = self._grid.tabulate(reward)
        numbers = [value(entry, {}) for entry in table]
        scale = math.ceil(2**256 / min((abs(number) for number in numbers if number), default=1))
        values = np.array([round(number * scale) for number in numbers], object)[index]
        fractions, exponents = np.frexp(self._times)
        shifts = (exponents - exponents.min()).astype(object)
        times = np.ldexp(fractions, 53).astype(np.int64).astype(object) << shifts
        starts = np.flatnonzero(np.diff(self._batch, prepend=-1))
        sums, spans = (np.add.reduceat(x, starts).tolist() for x in (values * times, times))
        left_out = zip([0, *sums], [0, *spans], strict=True)
        means = [Fraction(sum(sums) - part, (sum(spans) - span) * scale) for part, span in left_out]
        varied = values != values[np.argmax(self._times)]
        return means, len(np.unique(self._batch[varied])) < _FEW_BATCHES

    def _rows(self, measures: tuple[str, ...]) -> list[list[str]]:
        rows = [[m, *(f"{number:.6g}" for number in self[m])] for m in measures]
        return [["measure", "value", "low", "high"], *rows]

    def _latex(self, measures: tuple[str, ...], notebook: bool) -> str:
        estimates = [(measure, self[measure]) for measure in measures]
        rows = [
            (measure, [f"{x:.6g}", f"{max(high - x, x - low):.2g}"])
            for measure, (x, low, high) in estimates
        ]
        return values_latex(rows, notebook)

    def __repr__(self) -> str:
        return (table_text(self._rows(self._shown)) + "\n" if self._shown else "") + self.status

    def _repr_latex_(self) -> str | None:
        return f"{self._latex(self._shown, True)}\n\n{self.status}" if self._shown else None

    # Any text is an index, so Python must not try 0, 1, 2, ... in a loop.
    __iter__ = None
