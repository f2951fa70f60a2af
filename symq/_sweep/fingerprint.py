"""A digest of a model and a request that stays the same from one run of a script to the next."""

import dis
import hashlib
import json
import re
import sys
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from symq._record import Call, Recorded
from symq._results.saving.values import UnsavableError, write_value

# Journals of format 1 know symq's classes by these modules, wherever they live now.
_FORMAT_1 = {
    "_batch.roots": "Roots",
    "_batch.search": "Optimum",
    "_laws.counts": "Deterministic Geometric Pgf Pmf Poisson ShiftedGeometric",
    "_laws.modulated": "DBMAP MarkovModulated",
    "_laws.screening": "GroupTesting",
    "_laws.unspecified": "Unspecified",
    "_models.assembly": "Assembly",
    "_models.batch": "BatchService",
    "_models.chain": "Chain",
    "_models.coupled": "CoupledQueues",
    "_models.drive_thru": "DriveThru",
    "_models.inventory": "Inventory",
    "_models.multi_stream": "MultiStream",
    "_models.opportunistic": "OpportunisticScheduling",
    "_models.priority": "Priority",
    "_models.tandem": "Tandem",
    "_times.laws": "Coxian Erlang Exponential Hyperexponential PhaseType TwoMoment",
    "_times.streams": "MAP",
    "_wireless.channel": "Channel",
}


def fingerprint(model: Recorded, request: object) -> str:
    outline = [_outline(model, {}), _outline(request, {})]
    return hashlib.sha256(json.dumps(outline).encode()).hexdigest()


def holds_code(model: Recorded) -> bool:
    """Say whether a model holds more than data, so that its fingerprint may miss a change."""
    try:
        write_value(model)
    except UnsavableError:
        return True
    return False


def _outline(given: Any, seen: dict[int, tuple[int, Any]]) -> Any:
    """Describe a model. A user's function is known by its code and by what that code names."""
    with suppress(UnsavableError, RecursionError):
        return write_value(given)
    if id(given) in seen:
        return {"again": seen[id(given)][0]}
    seen[id(given)] = len(seen), given  # holding it keeps its id from being used again
    if isinstance(given, set | frozenset):  # their order changes between runs
        return sorted(json.dumps(_outline(entry, dict(seen))) for entry in given)
    if isinstance(given, type) and given.__module__.startswith("symq."):
        homes = (f"symq.{m}" for m, names in _FORMAT_1.items() if given.__name__ in names.split())
        return f"<class '{next(homes, given.__module__)}.{given.__name__}'>"
    parts = _parts(given)
    if parts is None:
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(given))
    return [_outline(part, seen) for part in parts]


def _parts(given: Any) -> list[Any] | None:
    if isinstance(given, dict | list | tuple):
        return list(given.items() if isinstance(given, dict) else given)
    if isinstance(given, Recorded) and given._made_by:
        return [given._made_by]
    if isinstance(given, Call):
        return [given.target, given.method, given.arguments, given.keywords]
    if isinstance(given, MethodType):
        return [given.__func__, given.__self__]
    if isinstance(given, partial):
        return [given.func, given.args, given.keywords]
    if isinstance(given, property):
        return [given.fget]
    if isinstance(given, CodeType):
        return [given.co_code.hex(), given.co_names, given.co_consts]
    if isinstance(given, ModuleType):
        return [given.__name__]
    if isinstance(given, FunctionType) and _is_own(given.__globals__.get("__name__")):
        own = given.__code__, given.__defaults__, given.__kwdefaults__, vars(given)
        return [*own, *_named_by(given)]
    if isinstance(given, type) and _is_own(given.__module__):
        members = vars(given).items()
        return [given.__bases__, {k: v for k, v in members if k[:2] != "__" or callable(v)}]
    if _is_own(type(given).__module__):
        slots = [getattr(given, name, None) for name in getattr(given, "__slots__", ())]
        return [type(given), getattr(given, "__dict__", None), slots]
    if hasattr(given, "__wrapped__"):
        return [given.__wrapped__]
    if (
        callable(given)
        and not isinstance(given, type | FunctionType)
        and hasattr(given, "__dict__")
    ):
        # An installed callable, such as an interpolant, is known by the data that it shows.
        shown = {k: v for k, v in vars(given).items() if not k.startswith("_")}
        return [type(given), getattr(given, "__name__", None), shown]
    return None


def _is_own(module: str | None) -> bool:
    """Say whether a module is the user's, and no part of Python or of an installed package."""
    package = (module or "").partition(".")[0]
    if package in ("symq", "numeric") or package in sys.stdlib_module_names:
        return False
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return package == "__main__" or not re.search("(site|dist)-packages", path)


def _named_by(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    used = [function.__globals__.get(name) for name in _globals(function.__code__)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            used.append(cell.cell_contents)
    modules = [m for m in used if isinstance(m, ModuleType) and _is_own(m.__name__)]
    return [*used, *(vars(module).get(name) for module in modules for name in names)]


def _names(code: CodeType) -> list[str]:
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return [*code.co_names, *(name for part in inner for name in _names(part))]


def _globals(code: CodeType) -> list[str]:
    """Return the global names that code reads. An attribute, as in np.mean, is none."""
    reads = (i for i in dis.get_instructions(code) if i.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return [*(i.argval for i in reads), *(name for part in inner for name in _globals(part))]
