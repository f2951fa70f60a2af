"""The stationary law of a part of a channel, and the covariance of its users."""

import numpy as np

from numeric._stationary import Stationary
from numeric._structure import Pattern
from numeric._types import Floats
from symq._algebra.nodes import parameters_in
from symq._algebra.numbers import to_float, value
from symq._input.parameters import require_values
from symq._wireless.parts import Part


def stationary_law(part: Part) -> Floats:
    if not part.moves:
        return np.ones(1)
    source, target, rates = zip(*part.moves, strict=True)
    # The law of a fading channel does not depend on how fast it moves.
    rates = part.paces or rates
    require_values(parameters_in(rates), "the stationary law")
    numbers = [value(rate, {}) for rate in rates]
    size = len(part.rows)
    pattern = Pattern(size, np.array(source), np.array(target), np.arange(len(rates)))
    law, chances = Stationary(pattern, numbers, bits=128), []
    for state in np.eye(size, dtype=np.int64):
        while (found := law.mean(state))[1] * 2**55 > found[0]:
            law.refine()
        chances.append(float(found[0]))
    return np.array(chances)


def user_covariance(part: Part) -> Floats:
    if not part.fadings:
        require_values(parameters_in(part.formulas()), "the correlation")
    heights = [[float(mean) for mean in own.means] for own in part.fadings] or [
        [to_float(value(gain, {})) for gain in own] for own in part.gains
    ]
    table = np.array([np.array(own)[part.table[:, k]] for k, own in enumerate(heights)])
    chances = stationary_law(part)
    table -= table[:, [np.argmax(chances)]]  # so that a constant gives exactly 0
    table -= (table @ chances)[:, None]
    return np.asarray((table * chances) @ table.T)
