"""Derive, verify and export formulas for queueing models.

The names in ``__all__`` are the public interface. They load on first use, so that importing symq
costs nothing until a model is built.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from symq._errors import (
    ConditionError,
    ConvergenceError,
    InputError,
    LimitError,
    StructureError,
    SymqError,
    SymqWarning,
)

if TYPE_CHECKING:
    from symq._methods.guessing import closed_form
    from symq._models.chain import Chain
    from symq._models.coupled import CoupledQueues
    from symq._models.loading import load
    from symq._results.curve import Curve
    from symq._results.formula import Formula
    from symq._results.report import Report
    from symq._results.series import Series
    from symq._results.simulation import Simulation
    from symq._results.solution import Solution

__all__ = [
    "Chain",
    "ConditionError",
    "ConvergenceError",
    "CoupledQueues",
    "Curve",
    "Formula",
    "InputError",
    "LimitError",
    "Report",
    "Series",
    "Simulation",
    "Solution",
    "StructureError",
    "SymqError",
    "SymqWarning",
    "closed_form",
    "load",
]

_HOMES = {
    "Chain": "_models.chain",
    "CoupledQueues": "_models.coupled",
    "Curve": "_results.curve",
    "Formula": "_results.formula",
    "Report": "_results.report",
    "Series": "_results.series",
    "Simulation": "_results.simulation",
    "Solution": "_results.solution",
    "closed_form": "_methods.guessing",
    "load": "_models.loading",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symq' has no attribute {name!r}")
        return getattr(import_module(f"symq.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
