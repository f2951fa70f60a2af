"""Anderson mixing, against a direct solve and against least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from numeric.common.anderson import Anderson


def draw(random, shape, imaginary):
    real = random.normal(size=shape)
    return real + 1j * random.normal(size=shape) if imaginary else real


@pytest.mark.parametrize("imaginary", [False, True])
def test_it_solves_a_linear_map_on_which_plain_iteration_crawls(imaginary):
    random = np.random.default_rng(0)
    matrix = 0.999 * np.linalg.qr(draw(random, (5, 5), imaginary))[0]
    offset = draw(random, 5, imaginary)
    mixer, point = Anderson(8, 1e-14), 0 * offset
    for _ in range(8):
        image = matrix @ point + offset
        point = image + mixer.correction(image - point, image)
    assert point == pytest.approx(np.linalg.solve(np.eye(5) - matrix, offset), rel=1e-9)


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(2, 12), st.booleans())
def test_the_weights_are_least_squares_over_the_last_differences(seed, memory, count, imaginary):
    random, mixer = np.random.default_rng(seed), Anderson(memory, 0)
    steps, images = draw(random, (count, 9), imaginary), draw(random, (count, 11), imaginary)
    first, *_, last = map(mixer.correction, steps, images)
    weights = np.linalg.lstsq(np.diff(steps, axis=0)[-memory:].T, steps[-1])[0]
    assert not first.any()
    assert last == pytest.approx(-weights @ np.diff(images, axis=0)[-memory:], abs=1e-10)


def test_a_step_that_repeats_leaves_the_image_alone():
    mixer = Anderson(3, 1e-14)
    assert not any(mixer.correction(np.ones(2), np.ones(2)).any() for _ in range(5))
