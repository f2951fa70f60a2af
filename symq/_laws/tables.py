"""Laws as a model file writes them: ``{law = "Poisson", mean = "lambda"}``."""

import inspect
from collections.abc import Mapping
from typing import Any

from symq._errors import InputError, listing, quote, unknown
from symq._input.parameters import is_list
from symq._laws.base import Process
from symq._laws.counts import Deterministic, Geometric, Pgf, Pmf, Poisson, ShiftedGeometric
from symq._laws.modulated import DBMAP, MarkovModulated
from symq._laws.screening import GroupTesting
from symq._laws.unspecified import Unspecified
from symq._models.names import known_keys

_LAWS: dict[str, Any] = {
    law.__name__: law
    for law in (
        *(Poisson, Geometric, ShiftedGeometric, Deterministic, Pmf, Pgf),
        *(Unspecified, GroupTesting, DBMAP, MarkovModulated),
    )
}


def read_law(given: object) -> Process:
    """Accept a law, or a table with its name and its constructor's arguments."""
    if isinstance(given, Process):
        return given
    names = (
        [v for k, v in given.items() if _plain(k) == "law"] if isinstance(given, Mapping) else []
    )
    if not isinstance(given, Mapping) or not names:
        raise InputError(
            f"expected a law, such as symq.Poisson(0.7) or in a file "
            f'{{law = "Poisson", mean = 0.7}}, not {quote(given)}.'
        )
    law = next((law for name, law in _LAWS.items() if _plain(name) == _plain(names[0])), None)
    if law is None:
        raise unknown("law", str(names[0]), _LAWS)
    signature = inspect.signature(law).parameters
    arguments = known_keys(given, ["law", *signature])
    del arguments["law"]
    required = [name for name, slot in signature.items() if slot.default is slot.empty]
    if missing := [name for name in required if name not in arguments]:
        raise InputError(f"{law.__name__} needs {listing(missing)}; add it.")
    if isinstance(arguments.get("test"), Mapping):
        arguments["test"] = read_law(arguments["test"])
    if is_list(arguments.get("laws")):
        arguments["laws"] = [read_law(entry) for entry in arguments["laws"]]
    process: Process = law(**arguments)
    return process


def _plain(name: object) -> str:
    return str(name).strip().lower()
