"""The state diagram of a small chain."""

from collections import defaultdict
from typing import Any

import numpy as np
import sympy

from numeric.common.types import Floats
from symq._algebra.nodes import Expr
from symq._chain.states.graph import Graph
from symq._export.plots.axes import axes, label, plain
from symq._export.text import formula_text

MAX_STATES = 40
_BEND = 0.22


def plot_diagram(graph: Graph, ax: Any) -> Any:
    rates: dict[tuple[int, int], list[Expr]] = defaultdict(list)
    for i, j, kind in zip(graph.source.tolist(), graph.target.tolist(), graph.kind, strict=True):
        if i != j:
            rates[i, j].append(graph.rates[kind])
    places, ax = _layout(graph), axes(ax)
    size = 10 if np.ptp(places, axis=0).max() < 6 else 7
    labels = getattr(graph.space, "labels", None)
    nodes = [
        ax.text(
            *place,
            plain(labels[state[0]] if labels else ",".join(map(str, state))),
            fontsize=size,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": "C0"},
        )
        for place, state in zip(places, graph.states.tolist(), strict=True)
    ]
    corners = [*places]
    for (i, j), own in rates.items():
        step = places[j] - places[i]
        # Bend round the opposite arrow, and round any state on the way.
        bend = -_BEND if (j, i) in rates or np.abs(step).max() > 1.5 else 0
        style = {"arrowstyle": "-|>", "color": "grey", "connectionstyle": f"arc3,rad={bend}"}
        ends = {"patchA": nodes[i].get_bbox_patch(), "patchB": nodes[j].get_bbox_patch()}
        ax.annotate("", places[j], places[i], arrowprops=style | ends, zorder=4)
        corners.append(places[i] + step / 2 + bend / 2 * np.array([step[1], -step[0]]))
        ax.text(
            *corners[-1],
            label(formula_text(sympy.Add(*own))),
            fontsize=size,
            ha="center",
            va="center",
            zorder=5,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0},
        )
    low, high = np.min(corners, axis=0) - 0.4, np.max(corners, axis=0) + 0.4
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    if not labels:
        ax.set_title(", ".join(label(x.name) for x in graph.space.variables), fontsize=10)
    ax.set_axis_off()
    return ax


def _layout(graph: Graph) -> Floats:
    """Put one or two coordinates on a grid, and anything else on a circle."""
    columns = [np.unique(column, return_inverse=True)[1] for column in graph.states.T]
    columns = [column for column in columns if column.any()]
    if 0 < len(columns) <= 2 and not getattr(graph.space, "labels", None):
        return np.column_stack([*columns, 0 * columns[0]])[:, :2].astype(float)
    radius = max(len(graph.states) / 6, 0.7)
    turns = 2 * np.pi * np.arange(len(graph.states)) / len(graph.states)
    return np.column_stack([-radius * np.cos(turns), radius * np.sin(turns)])
