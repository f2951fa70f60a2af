"""Confidence intervals from the batches of one simulation run.

Let t_i be the estimate without batch i, of n batches, and t their mean. The half-width is

    q sqrt((n - 1)/n sum_i (t_i - t)^2),

where q is the quantile of Student's law with n - 1 degrees of freedom.
"""

import numpy as np

from numeric.common.types import Floats


def half_width(leave_one_out: Floats, confidence: float) -> float:
    """Return the half-width of a Student interval, from estimates that each omit one batch.

    For a plain mean this is the method of batch means. The jackknife extends it to ratios.
    """
    from scipy import special

    count = len(leave_one_out)
    error = np.sqrt((count - 1) * np.var(leave_one_out))
    return float(special.stdtrit(count - 1, (1 + confidence) / 2) * error)


def correlated(leave_one_out: Floats) -> bool:
    """Say whether neighbouring batches are too alike to be independent (von Neumann's ratio).

    Independent normal batches are flagged less than once in 1,000 runs.
    """
    count = len(leave_one_out)
    spread = np.var(leave_one_out) * count
    if not spread:
        return False
    likeness = 1 - np.sum(np.diff(leave_one_out) ** 2) / (2 * spread)
    return bool(likeness > 3.25 * np.sqrt((count - 2) / (count**2 - 1)))
