"""The tail of a variable, on a logarithmic scale."""

from typing import Any

import numpy as np

from symq import _limits
from symq._errors import InputError, holding_warnings, quote
from symq._export.plots.axes import axes, label
from symq._input.parameters import whole_number

_POINTS, _RARE = 41, 1e-6


def plot_tail(solution: Any, variable: object, highest: object, ax: Any) -> Any:
    if not isinstance(variable, str) or "[" in variable:
        raise InputError(f'expected a variable such as "N", not {quote(variable)}.')

    def tail(level: int) -> float:
        with holding_warnings():  # a zero is left out of the plot
            return float(solution[f"P[({variable}) > {level}]"])

    if highest is None:
        top = 4
        while top < 2**20 and tail(top) > _RARE:
            top *= 2
    else:
        top = whole_number("highest", highest, 1, _limits.COORDINATE)
    levels = sorted(set(np.linspace(0, top, _POINTS).round().astype(int).tolist()))
    points = [(level, chance) for level in levels if (chance := tail(level)) > 0]
    if not points:
        raise InputError(f"{variable} is never above 0, so it has no tail to plot.")
    ax = axes(ax)
    ax.semilogy(*zip(*points, strict=True), ".-")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel="$n$", ylabel=label(f"P[{variable} > n]"))
    return ax
