"""Stations in a line or a tree, with blocking after service.

Link i leads from station i to its successor. Its *level* counts the jobs that station i has
finished and that have not left the successor. The first of them sit on the successor's servers, the
next wait in the buffer, and the last block servers of station i. The levels alone say which servers
work, starve or are blocked.
"""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Layout:
    """Stations count from 0. The last is the exit, and has neither successor nor buffer."""

    successor: tuple[int, ...]
    buffers: tuple[int, ...]
    servers: tuple[int, ...]

    @cached_property
    def feeders(self) -> list[list[int]]:
        feeders: list[list[int]] = [[] for _ in self.servers]
        for link, station in enumerate(self.successor):
            feeders[station].append(link)
        return feeders

    @cached_property
    def upstream_first(self) -> list[int]:
        """The stations, each directly after all that lead to it."""
        order, stack = [], [len(self.successor)]
        while stack:
            order.append(stack.pop())
            stack += self.feeders[order[-1]]
        return order[::-1]

    def room(self, link: int) -> int:
        """Return the highest level at which no server is blocked."""
        return self.buffers[link] + self.servers[self.successor[link]]

    def top(self, link: int) -> int:
        return self.room(link) + self.servers[link]
