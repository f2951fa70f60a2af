"""Roots and poles in the complex plane."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from symq._export.plots.axes import axes


def plot_points(
    groups: Sequence[tuple[str, str, Sequence[complex]]], circle: tuple[str, float, float], ax: Any
) -> Any:
    """Draw named groups, each with its marker, and a named circle with a centre and a radius."""
    ax, (name, centre, radius) = axes(ax), circle
    if np.isfinite(radius):
        rim = centre + radius * np.exp(2j * np.pi * np.linspace(0, 1, 361))
        ax.plot(rim.real, rim.imag, ":", color="grey", label=name)
    for title, marker, points in groups:
        counts = Counter(points)
        if counts:
            size = 6 if len(counts) < 60 else 2.5
            parts = [z.real for z in counts], [z.imag for z in counts]
            ax.plot(*parts, marker, markersize=size, label=title)
        for z, count in counts.items():
            if count > 1:
                ax.annotate(f"×{count}", (z.real, z.imag), (4, 4), textcoords="offset points")
    for draw in (ax.axhline, ax.axvline):
        draw(0, color="lightgrey", linewidth=0.6, zorder=0)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal", adjustable="datalim")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
