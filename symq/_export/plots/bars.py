"""Measures of one solution side by side."""

from collections.abc import Sequence
from typing import Any

from symq._export.plots.axes import axes, label


def plot_bars(solution: Any, measures: Sequence[str], ax: Any) -> Any:
    lengths, ax = [float(solution[measure]) for measure in measures], axes(ax)
    bars = ax.barh(range(len(measures)), lengths, tick_label=[label(m) for m in measures])
    ax.bar_label(bars, fmt="%.3g", padding=3)
    ax.margins(x=0.12)
    ax.invert_yaxis()
    return ax
