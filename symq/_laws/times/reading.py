"""Times and streams as arguments: laws, or tables such as ``{law = "Erlang", phases = 2, ...}``."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from symq._algebra.nodes import Expr
from symq._errors import InputError, LimitError, concerning, listing, quote
from symq._input.parameters import is_list
from symq._input.tables import arguments_for, kind_of, known_keys
from symq._laws.base import Process
from symq._laws.counts.laws import Deterministic
from symq._laws.times import laws
from symq._laws.times.phase_type import Stream, Time
from symq._laws.times.streams import MAP

_Read = TypeVar("_Read", bound=Stream)
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Deterministic, laws.Exponential, laws.Erlang, laws.Coxian, laws.Hyperexponential),
        *(laws.PhaseType, laws.TwoMoment, MAP),
    )
}


def read_stream(given: object) -> Stream:
    """Accept a MAP, or the law of the times between arrivals."""
    if isinstance(given, Mapping):
        given = _from_table(given)
    if isinstance(given, Deterministic):
        return laws.ConstantTime(given)
    if isinstance(given, Stream):
        return given
    kind = " counts or slots" if isinstance(given, Process) else ""
    raise InputError(
        "expected a law of times, such as symq.Exponential(rate=2) or in a file "
        f'{{law = "TwoMoment", mean = 1, scv = 0.5}}, not{kind and " one of" + kind + ","} '
        f"{quote(given)}."
    )


def read_time(given: object) -> Time:
    law = read_stream(given)
    if not isinstance(law, Time):
        raise InputError("a MAP describes arrivals; give this time a law, such as PhaseType.")
    return law


def read_each(name: str, given: object, read: Callable[[object], _Read]) -> tuple[_Read, ...]:
    """Read a list of laws; a lone law is a list of one."""
    if not is_list(given):
        with concerning(name):
            return (read(given),)
    if not len(given):
        raise InputError(f"{name} is empty; give at least one law.")
    found = []
    for place, entry in enumerate(given, 1):
        with concerning(f"{name} {place}"):
            found.append(read(entry))
    return tuple(found)


def read_streams(given: object, most: int) -> tuple[Stream, ...]:
    if is_list(given) and len(given) > most:
        raise LimitError(f"arrivals has {len(given):,} entries, past the limit of {most:,}.")
    return read_each("arrivals", given, read_stream)


def read_pairs(
    arrivals: object, name: str, given: object, most: int
) -> tuple[tuple[Stream, ...], tuple[Time, ...]]:
    """Read streams and a law for each. Where one is no list, it stands for every entry."""
    streams, times = read_streams(arrivals, most), read_each(name, given, read_time)
    if not is_list(arrivals):
        streams = read_streams(streams * len(times), most)
    if not is_list(given):
        times *= len(streams)
    if len(times) != len(streams):
        raise InputError(
            f"arrivals has {len(streams)} entries and {name} has {len(times)}; give as many of "
            "each, or one law in place of a list."
        )
    return streams, times


def originals_of(parts: Iterable[Stream]) -> dict[Expr, Expr]:
    """Collect the user's own SymPy symbols."""
    return {key: own for part in parts for key, own in part._originals.items()}


def filled(laws: tuple[_Read, ...], values: Mapping[Expr, Expr]) -> tuple[_Read, ...]:
    """Fill values into laws. A law that is listed twice stays one object."""
    known = {law: law._substitute(values) for law in dict.fromkeys(laws)}
    return tuple(known[law] for law in laws)


def _from_table(table: Mapping[Any, Any]) -> object:
    if not (name := kind_of(table, "law", "law of times", _KINDS)):
        raise InputError(f'the table names no law; add law = "..." with {listing(_KINDS)}.')
    if name == "Deterministic":  # a constant time reads better by its mean than by a count's k
        given = known_keys(table, ["law", "k", "mean"])
        if "mean" in given:
            if "k" in given:
                raise InputError("Deterministic takes either k or mean; remove one.")
            return Deterministic(given["mean"])
    return _KINDS[name](**arguments_for(_KINDS[name], name, table, ["law"]))
