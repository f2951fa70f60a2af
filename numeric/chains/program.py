"""Transition rules as data for the simulator: postfix programs over the state."""

from typing import NamedTuple

from numeric.common.types import Floats, Indices

CONSTANT, VARIABLE, ADD, MULTIPLY, POWER, MIN, MAX, POSITIVE, ZERO, EXP, LOG = range(11)

# How a stretch of simulation ended.
RUNNING, ABSORBED, BAD_RATE, BAD_TARGET, OVER_ONE = range(5)


class Program(NamedTuple):
    """Formula f is the instructions ``starts[f]`` to ``starts[f + 1]``.

    Formula 0 is non-zero on the state space. Rule r has its guard in formula ``rules[r]``, its
    rate in the next, and new values up to ``rules[r + 1]``; formula f sets ``columns[f]``.
    """

    operations: Indices
    operands: Floats
    starts: Indices
    rules: Indices
    columns: Indices
    low: Floats
    high: Floats
