"""The decomposition of a line or a tree, as a solver of measures.

`numeric.lines.decomposition` gives the throughput and the law of each link's level L_i, and so the
mean of any sum of f_i(L_i). Stated errors are measured by a simulation. Warnings, which must
not wait for one, go by typical sizes: a share of the throughput, or of the sum of
E[|f_i - E[f_i]|], times a factor that grows with the line.
"""

from functools import partial

import numpy as np

from numeric.common.types import Floats, NotConvergedError
from symq._algebra.nodes import Expr
from symq._errors import ConvergenceError, InputError, LimitError, warn
from symq._families.lines import limits
from symq._families.lines.marginals import by_link, values_at
from symq._families.lines.measures import EXITS
from symq._families.lines.parameters import LineParameters
from symq._model.float_solution import FloatSolver
from symq._progress import steps

# Typical errors: as a share of the throughput, and for other means of the mean deviation.
_FLOW_ERROR, _LEVEL_ERROR = 0.01, 0.1
_FEW_FEEDERS, _FEW_STATIONS, _LONG = 4, 5, 3
_VAGUE = 0.1  # the typical error of the throughput that draws a warning
_EVENTS = 100_000  # for each station, in the run that measures errors
_UNSEEN = 1e-7  # a probability that the iteration does not resolve


def decompose(plan: LineParameters) -> tuple[FloatSolver, str]:
    """Return the solver and its status."""
    from numeric.lines.decomposition import Decomposition, TooLargeError

    laws = plan.convert_laws(lambda law: law._phases())
    try:
        with steps("solving") as tick, np.errstate(all="ignore"):
            windows = Decomposition(plan.layout, laws, limits.WINDOW_STATES, limits.ALL_WINDOWS)
            outcome = windows.solve(tick)
    except TooLargeError as error:
        raise LimitError(
            f"at buffer {error.args[0] + 1} the decomposition passes its limit of "
            f"{limits.WINDOW_STATES:,} states in a window, or {limits.ALL_WINDOWS:,} in all; use "
            "simulate(), or fewer servers, places or phases."
        ) from None
    except NotConvergedError as failure:
        raise ConvergenceError(
            f"the decomposition did not converge ({failure}); use simulate()."
        ) from None
    levels = list(outcome.levels)
    for links in plan.exchangeable():
        average = np.mean([levels[link] for link in links], axis=0)
        for link in links:
            levels[link] = average
    status = (
        f"Approximate: decomposition into {_counted(len(levels), 'window')} of {outcome.states:,} "
        f"states in all, after {_counted(outcome.sweeps, 'sweep')}; errors are estimates."
    )
    # Errors grow with the length until they level off, and with the feeders of one station.
    crowding = min(max(1, len(plan.service) / _FEW_STATIONS), _LONG)
    feeders = max(map(len, plan.layout.feeders))
    crowding += max(0, feeders - _FEW_FEEDERS)
    if crowding * _FLOW_ERROR > _VAGUE:
        warn(
            f"with {feeders} feeders at one station, the decomposition can miss the throughput by "
            f"up to {100 * crowding * _FLOW_ERROR:.0f} percent, most where buffers are small; use "
            "verify() or simulate()."
        )
    mean = partial(_mean, outcome.throughput, levels, crowding)
    solver = FloatSolver("decomposition", outcome.states, outcome.change, mean)
    solver.lossy, solver.events = lambda _: True, max(solver.events, _EVENTS * len(plan.service))
    return solver, status


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _mean(
    throughput: float, levels: list[Floats], crowding: float, reward: Expr
) -> tuple[float, float]:
    if reward == EXITS:
        return throughput, crowding * _FLOW_ERROR * throughput
    if (parts := by_link(reward, len(levels))) is None:
        raise InputError(
            "the decomposition has no joint law of several buffers; use simulate(), or "
            'method="exact".'
        )
    total, error = 0.0, 0.0
    for link, part in parts.items():
        law = levels[link]
        values = values_at(part, [link], np.arange(len(law))[:, None])
        mean = float(law @ values)
        total += mean
        error += _LEVEL_ERROR * float(law @ np.abs(values - mean)) + _UNSEEN * float(np.ptp(values))
    return total, crowding * error
