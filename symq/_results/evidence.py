"""What stands behind a series, and what an approximant or a warning needs to know of one."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Protocol

from symq._algebra.nodes import Expr
from symq._algebra.numbers import Values
from symq._algebra.truncation import Truncation
from symq._export.plots.curves import Expanded
from symq._results.report import Report


class Evidence(Protocol):
    """Where a series came from. A radius is a multiple of the offsets that `values` imply."""

    @property
    def nature(self) -> str:
        """Say whether the coefficients are exact, and what was assumed."""

    def radius(self, values: Values, order: int) -> float: ...

    def radius_bound(self, values: Values) -> float: ...

    def verify(
        self, series: Truncation, subject: str, given: Values, lump: bool | None
    ) -> Report: ...


class Evidenced(Expanded, Protocol):
    """A `Series`, as the modules see it that it builds on."""

    @property
    def _symbols(self) -> tuple[Expr, ...]: ...
    @property
    def _originals(self) -> Mapping[Expr, Expr]: ...
    @property
    def _source(self) -> Evidence: ...
    @property
    def _radii(self) -> Mapping[frozenset[tuple[Expr, Fraction]], float]: ...
    @property
    def _bounded(self) -> bool: ...
    @property
    def _basis(self) -> str: ...
    def _nature(self) -> str: ...
    def _offset(self, values: Values) -> Fraction: ...
    def _unit(self, values: Values) -> Values: ...
