"""What a chain sees of the level of a link: all of it, or a coarse reading from one end.

Near the levels at which a station starves or blocks, a reading is exact. Further away it covers a
band of levels. Where every level has its own reading, that may be split into `grain` steps, which
show how far the station at the far end has come with its service.

A reading is called a gauge. Its bands start 1, ..., `reach` levels away from the exact ones, at
distances that grow about geometrically.
"""

from typing import NamedTuple

import numpy as np

from numeric.common.types import Integers, Mask
from numeric.lines.layout import Layout


class Resolution(NamedTuple):
    """How the links into one station are seen."""

    bands: int  # beyond the levels that starve or block
    grain: int


class Gauge(NamedTuple):
    """The lowest level among some links into one station."""

    links: tuple[int, ...]
    source: int | None  # the station that raises it, or None if that is out of sight
    target: int | None  # the station that lowers it, likewise
    top: int
    floors: tuple[int, ...] = ()  # the lowest level in each band; by default, every level is one
    grain: int = 1

    @property
    def low(self) -> int:
        return self.grain - 1 if self.target is None else 0

    @property
    def high(self) -> int:
        return (len(self.floors) - 1 if self.floors else self.top) * self.grain + self.low

    def level(self, readings: Integers) -> Integers:
        if self.floors:
            return np.array(self.floors)[readings]
        return readings // self.grain if self.grain > 1 else readings

    def reading(self, levels: Integers, steps: Integers | int = 0) -> Integers:
        """Read some levels, when the far station has made so many steps of its service."""
        if self.floors:
            return np.asarray(np.searchsorted(self.floors, levels, "right") - 1)
        ahead = self.low - steps if self.target is None else steps
        return np.asarray(np.minimum(levels * self.grain + ahead, self.high))

    def wide(self, readings: Integers) -> Mask:
        """Say which readings cover several levels."""
        return np.asarray(np.diff([*self.floors, self.top + 1])[readings] > 1)


def whole_link(layout: Layout, link: int) -> Gauge:
    return Gauge((link,), link, layout.successor[link], layout.top(link))


def inlet(layout: Layout, links: list[int], resolution: Resolution, stages: list[int]) -> Gauge:
    """Return some links as the station that they feed sees them."""
    station = layout.successor[links[0]]
    servers, feeders = layout.servers[station], layout.feeders[station]
    # All links into a station share their bands, so that a lowest reading is a reading too.
    reach, top = max(map(layout.top, feeders)) - servers, min(map(layout.top, links))
    if reach <= resolution.bands:
        grain = min(resolution.grain, max(stages[link] for link in feeders))
        return Gauge(tuple(links), None, station, top, (), grain)
    floors = (*range(servers + 1), *(servers + gap for gap in _gaps(reach, resolution.bands)))
    return Gauge(tuple(links), None, station, top, tuple(x for x in floors if x <= top))


def outlet(layout: Layout, link: int, resolution: Resolution, stages: list[int]) -> Gauge:
    """Return a link as the station that fills it sees it."""
    room, top = layout.room(link), layout.top(link)
    if room <= resolution.bands:
        grain = min(resolution.grain, stages[layout.successor[link]])
        return Gauge((link,), link, None, top, (), grain)
    floors = (room + 1 - gap for gap in reversed(_gaps(room, resolution.bands)))
    return Gauge((link,), link, None, top, (0, *floors, *range(room + 1, top + 1)))


def _gaps(reach: int, bands: int) -> list[int]:
    """Return where the bands start, from 1 up to at most `reach`, ever further apart."""
    gaps: list[int] = []
    for left in range(bands, 0, -1):
        last = gaps[-1] if gaps else 0
        wanted = round(last * ((reach + 1) / last) ** (1 / (left + 1))) if last else 1
        gaps.append(min(max(wanted, last + 1), reach + 1 - left))
    return gaps
