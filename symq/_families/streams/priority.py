"""The queue with preemptive-resume priorities of van Vuuren (2007, chapter 7)."""

import sympy

from symq._algebra.nodes import ONE, Mean
from symq._chain.solving import read_limits
from symq._families.streams import limits
from symq._families.streams.model import StreamModel
from symq._families.streams.parameters import StreamParameters
from symq._input.measures import Vocabulary
from symq._laws.times.phase_type import originals_of
from symq._laws.times.reading import read_pairs


class Priority(StreamModel):
    """One server, which always works on the highest class present. Class 1 is the highest.

    An interrupted service resumes where it stopped, and each class is served in order of arrival.

    Parameters
    ----------
    arrivals
        For each class, the law of the time between its arrivals, or a `MAP`.
    service
        For each class, the law of a service time. One law stands for the same in every class.

    Examples
    --------
    >>> from symq import Exponential
    >>> desk = Priority(arrivals=[Exponential(rate=0.3)] * 2, service=Exponential(rate=1))
    >>> round(desk.solve()["E[X2]"], 6)
    1.071429
    """

    def __init__(self, *, arrivals: object, service: object, max_states: int | None = None) -> None:
        self._limits = read_limits(max_states)
        streams, laws = read_pairs(arrivals, "service", service, limits.CLASSES)
        self._originals = originals_of(streams + laws)
        self._shown = tuple(f"E[X{k + 1}]" for k in range(len(streams)))
        self._adopt(StreamParameters(streams, laws, ONE, priority=True), {})

    def __repr__(self) -> str:
        design = self._design
        return f"Priority(arrivals={list(design.arrivals)}, service={list(design.services)})"

    def _names(self) -> Vocabulary:
        design, named = self._design, {"load": self._design.load}
        variables = {count.name: count for count in design.counts}
        notes = {
            name: f"customers of class {name[1:]}, one in service included" for name in variables
        }
        notes["N"] = "customers of all classes"
        for k, (count, rate) in enumerate(zip(design.counts, design.rates, strict=True), 1):
            named[f"mean_sojourn{k}"] = Mean(count) / rate
            notes[f"mean_sojourn{k}"] = f"mean time in the system of class {k}"
        notes["load"] = "share of the time that the server works"
        return Vocabulary(variables | {"N": sympy.Add(*design.counts)}, named, {}, notes)
