"""Choosing between the exact chain and an aggregate, and solving either in floats."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np
import sympy

from numeric.common.phases import Map, Phases
from numeric.common.types import NotConvergedError
from numeric.streams import many_servers
from numeric.streams.coarsening import coarsen
from numeric.streams.pooling import Marked, Servers, aggregate, exact_labels, marked, pool
from numeric.streams.preemptive import Class, Service
from symq._algebra.nodes import Expr, Mean, Variable
from symq._algebra.separable import JointError, by_variable
from symq._errors import ConvergenceError, LimitError
from symq._families.streams import limits
from symq._families.streams.accuracy import (
    ROUNDING,
    ClassSolution,
    chosen,
    estimate,
    status,
    with_timing,
)
from symq._families.streams.closed_forms import NoClosedFormError, closed_form
from symq._families.streams.marginals import Estimate, LevelTable, Transforms
from symq._families.streams.parameters import StreamParameters
from symq._laws.times.phase_type import Stream, Time
from symq._model.float_solution import FloatSolver, as_float

_NOBODY = Marked(np.zeros((1, 1)), np.zeros((0, 1, 1)))


@contextmanager
def converging() -> Iterator[None]:
    try:
        yield
    except (NotConvergedError, np.linalg.LinAlgError) as error:
        raise ConvergenceError(f"{error}; use simulate(), or less extreme values.") from None


def solve(design: StreamParameters, method: str | None) -> tuple[FloatSolver, str]:
    """Return a solver, and the status of its results."""
    design.require_numeric("solve")
    with converging():
        parts = _classes(design, method) if design.priority else [_shared(design, method)]
    mismatches = [part.mismatch for part in parts if part.mismatch is not None]
    phases, homes = max(part.phases for part in parts), dict(zip(design.counts, parts, strict=True))

    def single(reward: Expr, variable: Variable) -> Estimate:
        try:
            with converging():
                return estimate(homes.get(variable, parts[0]), reward, variable)
        except ConvergenceError:
            with suppress(NoClosedFormError):
                found = as_float(closed_form(design, Mean(reward))[0])
                return found, math.ulp(found)
            raise

    def mean(reward: Expr) -> Estimate:
        try:
            constant, terms = by_variable(reward)
        except JointError as error:
            phased = all(law._constant() is None for law in design.laws)
            hint = "solve(digits=6) on a small model, or " * phased
            raise JointError(f"{error}; use {hint}simulate().") from None
        found = [single(term, x) for x, term in terms.items()]
        return as_float(constant) + sum(x for x, _ in found), sum(e for _, e in found)

    def lossy(reward: Expr) -> bool:
        return any(homes.get(x, parts[0]).lossy for x in reward.atoms(Variable))

    name = "decomposition" if mismatches else "exact"
    solver = FloatSolver(name, phases, max(part.imbalance for part in parts), mean, lossy=lossy)
    return solver, status(f"{phases:,} phase{'s' * (phases > 1)} a level", mismatches)


def _shared(design: StreamParameters, method: str | None) -> ClassSolution:
    streams, count = [marked(m) for m in maps_of(design.arrivals)], int(design.servers)
    law, spare = design.services[0], _spare(design.load)
    service = law._phases() if count > 1 else _service(law)
    size = exact_size(streams)
    whole = math.inf
    if isinstance(service, Phases):
        whole = size * math.comb(count + service.size - 1, count)
    most = min(limits.QBD_MOST, math.isqrt(limits.QBD_ENTRIES // count))

    @cache
    def levels() -> LevelTable:
        _require_small(whole, most)
        assert isinstance(service, Phases)
        servers = pool(service, count, exact_labels([marked(service.repeated())])[0], most)
        assert servers is not None
        return _levels(_merged(streams), servers, spare, exact=True)

    def single(arrivals: Marked, mismatch: float | None) -> ClassSolution:
        found = _class(_NOBODY, [], arrivals.unmarked(), service, spare)
        tails = levels if mismatch is None and isinstance(service, Phases) else None
        laws, lossy = Transforms(found, tails), arrivals.size != size
        return ClassSolution(laws, arrivals.size, found.imbalance, mismatch, lossy=lossy)

    def approximate(part: ClassSolution, arrivals: Marked) -> ClassSolution:
        if arrivals.size >= size or (part.mismatch or 0) < ROUNDING:
            return part
        solvable = whole <= most or (count == 1 and size <= limits.CLASS_MOST)
        return with_timing(part, streams, spare, solvable)

    if method != "decomposition":
        # One server needs no phases for the service, which suits those that vary little. That
        # route gives up the tail of W past `most`, so it is then the default for small sizes only.
        late = method or whole <= most or whole == math.inf
        alone = count == 1 and size <= (limits.CLASS_MOST if late else limits.CLASS_EXACT)
        cheap = limits.QBD_EXACT if alone else max(limits.QBD_EXACT, _cheap(count))
        if whole <= min(cheap, most) or (method and not alone and whole < math.inf):
            return ClassSolution(levels(), int(whole), levels().error)
        if alone or method:
            _require_small(size, limits.CLASS_MOST)
            return single(_merged(streams), None)
    if not isinstance(service, Phases):
        sizes = limits.CLASS_AIM, limits.CLASS_MOST
        arrivals, _, mismatch = chosen(coarsen(streams, np.ones(1), 0, sizes, None, spare))
        return approximate(single(arrivals, mismatch), arrivals)
    noise = count / service.mean * service.scv
    sizes = min(limits.QBD_AIM, most), most
    arrivals, servers, mismatch = chosen(
        coarsen(streams, np.ones(1), noise, sizes, (service, count), spare)
    )
    assert servers is not None
    solved = _levels(arrivals, servers, spare, exact=False)
    phases = arrivals.size * servers.size
    part = ClassSolution(solved, phases, solved.error, mismatch, lossy=phases != whole)
    return approximate(part, arrivals)


def _cheap(servers: int) -> int:
    return round(math.cbrt(limits.QBD_CHEAP / servers))


def _classes(design: StreamParameters, method: str | None) -> list[ClassSolution]:
    maps, keys = maps_of(design.arrivals), [repr(law) for law in design.services]
    kinds = dict(zip(keys, design.services, strict=True))
    services = [_service(law) for law in kinds.values()]
    places = [list(kinds).index(key) for key in keys]
    streams = [marked(stream, k, len(kinds)) for stream, k in zip(maps, places, strict=True)]
    work, squares = (np.array([as_float(law._moment(k)) for law in kinds.values()]) for k in (1, 2))
    sizes = [exact_size(streams[:i]) * own.size for i, own in enumerate(maps)]
    if method == "exact":
        _require_small(max(sizes), limits.CLASS_MOST)
    parts = []
    for i, own in enumerate(maps):
        service, spare = services[places[i]], _spare(sympy.Add(*design.loads[: i + 1]))
        above, mismatch = _NOBODY, None
        if i and (method == "exact" or (method is None and sizes[i] <= limits.CLASS_EXACT)):
            above = _merged(streams[:i])
        elif i:
            noise = sum(maps[j].rate * (squares - work**2)[places[j]] for j in range(i))
            aim, most = (max(n // own.size, 1) for n in (limits.CLASS_AIM, limits.CLASS_MOST))
            above, _, mismatch = chosen(coarsen(streams[:i], work, noise, (aim, most), spare=spare))
        elif isinstance(service, Phases) and own.size * service.size <= limits.QBD_EXACT:
            top = StreamParameters(
                design.arrivals[:1], design.services[:1], design.servers, priority=False
            )
            parts.append(_shared(top, None if len(maps) > 1 else method))
            continue
        found = _class(above, services[: len(above.marks)], own, service, spare)
        phases = above.size * own.size
        lossy = mismatch is not None and phases != sizes[i]
        parts.append(
            ClassSolution(Transforms(found), phases, found.imbalance, mismatch, lossy=lossy)
        )
    return parts


def _levels(arrivals: Marked, servers: Servers, spare: float, exact: bool) -> LevelTable:
    twins, count = many_servers.solve(arrivals.unmarked(), servers), len(servers.moves)
    # Little's law fixes the mean number of idle servers, which nothing has imposed. Aggregated
    # servers keep it only roughly.
    idle = [float(twin.masses(count) @ np.arange(count, 0, -1)) / count for twin in twins]
    error = 10 * abs(idle[0] / (spare if exact else idle[1]) - 1) + 1e-14 / spare
    _require_accurate(error)
    return LevelTable(twins, error)


def _class(
    above: Marked, services: Sequence[Service], own: Map, service: Service, spare: float
) -> Class:
    found = Class(above, services, own, service, spare)
    _require_accurate(found.error)
    return found


def _require_accurate(error: float) -> None:
    if not error < ROUNDING:
        raise ConvergenceError(
            "floating point leaves fewer than six digits, as the load is too near 1 or the times "
            "are too unlike; use less extreme values, or heavy_traffic() with a symbol in the "
            "arrival rates."
        )


def _require_small(size: float, most: int) -> None:
    if size > most:
        shown = f"{size:,}" if size < 10**15 else "over 10^15"
        raise LimitError(
            f"the exact chain has {shown} phases a level, past the limit of {most:,}; use "
            'solve(method="decomposition"), or simulate().'
        )


def maps_of(streams: Sequence[Stream]) -> list[Map]:
    read: Callable[[Stream], Map] = cache(lambda stream: stream._map())
    return [read(stream) for stream in streams]


def exact_size(streams: Sequence[Marked]) -> int:
    """Count the joint phases: t like streams of m phases have binomial(m + t - 1, t)."""
    kinds = Counter((s.size, s.silent.tobytes(), s.marks.tobytes()) for s in streams)
    return math.prod(math.comb(key[0] + count - 1, count) for key, count in kinds.items())


def _merged(streams: Sequence[Marked]) -> Marked:
    merged = aggregate(streams, exact_labels(streams), exact_size(streams))
    assert merged is not None
    return merged


def _service(law: Time) -> Service:
    source = law._source()
    assert not isinstance(source, Map)
    return source


def _spare(load: Expr) -> float:
    return as_float(1 - load)
