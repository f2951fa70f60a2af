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
    from symq._batch.roots import Roots, roots
    from symq._batch.search import Optimum
    from symq._laws.counts import Deterministic, Geometric, Pgf, Pmf, Poisson, ShiftedGeometric
    from symq._laws.modulated import DBMAP, MarkovModulated
    from symq._laws.screening import GroupTesting
    from symq._laws.unspecified import Unspecified
    from symq._methods.guessing import closed_form
    from symq._models.assembly import Assembly
    from symq._models.batch import BatchService
    from symq._models.chain import Chain
    from symq._models.coupled import CoupledQueues
    from symq._models.drive_thru import DriveThru
    from symq._models.inventory import Inventory
    from symq._models.loading import load
    from symq._models.multi_stream import MultiStream
    from symq._models.opportunistic import OpportunisticScheduling
    from symq._models.priority import Priority
    from symq._models.tandem import Tandem
    from symq._results.curve import Curve
    from symq._results.formula import Formula
    from symq._results.report import Report
    from symq._results.series import Series
    from symq._results.simulation import Simulation
    from symq._results.solution import Solution
    from symq._sweep.running import sweep
    from symq._sweep.table import Sweep
    from symq._times.laws import Coxian, Erlang, Exponential, Hyperexponential, PhaseType, TwoMoment
    from symq._times.streams import MAP
    from symq._wireless.channel import Channel

__all__ = [
    "DBMAP",
    "MAP",
    "Assembly",
    "BatchService",
    "Chain",
    "Channel",
    "ConditionError",
    "ConvergenceError",
    "CoupledQueues",
    "Coxian",
    "Curve",
    "Deterministic",
    "DriveThru",
    "Erlang",
    "Exponential",
    "Formula",
    "Geometric",
    "GroupTesting",
    "Hyperexponential",
    "InputError",
    "Inventory",
    "LimitError",
    "MarkovModulated",
    "MultiStream",
    "OpportunisticScheduling",
    "Optimum",
    "Pgf",
    "PhaseType",
    "Pmf",
    "Poisson",
    "Priority",
    "Report",
    "Roots",
    "Series",
    "ShiftedGeometric",
    "Simulation",
    "Solution",
    "StructureError",
    "Sweep",
    "SymqError",
    "SymqWarning",
    "Tandem",
    "TwoMoment",
    "Unspecified",
    "closed_form",
    "load",
    "roots",
    "sweep",
]

_HOMES = {
    "Assembly": "_models.assembly",
    "BatchService": "_models.batch",
    "Chain": "_models.chain",
    "Channel": "_wireless.channel",
    "CoupledQueues": "_models.coupled",
    "Coxian": "_times.laws",
    "Curve": "_results.curve",
    "DBMAP": "_laws.modulated",
    "Deterministic": "_laws.counts",
    "DriveThru": "_models.drive_thru",
    "Erlang": "_times.laws",
    "Exponential": "_times.laws",
    "Formula": "_results.formula",
    "Geometric": "_laws.counts",
    "GroupTesting": "_laws.screening",
    "Hyperexponential": "_times.laws",
    "Inventory": "_models.inventory",
    "MAP": "_times.streams",
    "MarkovModulated": "_laws.modulated",
    "MultiStream": "_models.multi_stream",
    "OpportunisticScheduling": "_models.opportunistic",
    "Optimum": "_batch.search",
    "Pgf": "_laws.counts",
    "PhaseType": "_times.laws",
    "Pmf": "_laws.counts",
    "Poisson": "_laws.counts",
    "Priority": "_models.priority",
    "Report": "_results.report",
    "Roots": "_batch.roots",
    "Series": "_results.series",
    "ShiftedGeometric": "_laws.counts",
    "Simulation": "_results.simulation",
    "Solution": "_results.solution",
    "Sweep": "_sweep.table",
    "Tandem": "_models.tandem",
    "TwoMoment": "_times.laws",
    "Unspecified": "_laws.unspecified",
    "closed_form": "_methods.guessing",
    "load": "_models.loading",
    "roots": "_batch.roots",
    "sweep": "_sweep.running",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'symq' has no attribute {name!r}")
        return getattr(import_module(f"symq.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
