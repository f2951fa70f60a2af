from fractions import Fraction

import numpy as np
from scipy import stats

from numeric.common.batch_means import correlated, half_width
from numeric.common.taylor import taylor_coefficients


def leave_one_out(batches):
    return (batches.sum() - batches) / (len(batches) - 1)


def test_the_jackknife_of_a_mean_is_students_interval():
    batches = np.random.default_rng(0).normal(size=32)
    low, high = stats.ttest_1samp(batches, 0).confidence_interval(0.9)
    assert abs(half_width(leave_one_out(batches), 0.9) - (high - low) / 2) < 1e-13


def test_a_trend_is_flagged_and_independent_batches_seldom_are():
    runs = np.random.default_rng(0).normal(size=(20_000, 32))
    assert sum(correlated(leave_one_out(run)) for run in runs) < 20
    assert correlated(leave_one_out(runs[0] + np.arange(32)))


def test_taylor_errors_cover_truncation_and_noise():
    step, noise = Fraction(1, 2**12), Fraction(1, 2**140)
    values = [1 / (1 - 3 * k * step) + (-1) ** k * noise for k in range(1, 13)]
    for n, (found, error) in enumerate(taylor_coefficients(values, noise, step, 5)):
        assert abs(found - 3**n) <= error < Fraction(1, 10**8)
