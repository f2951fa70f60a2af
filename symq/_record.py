"""Models, laws and results remember the public call that made them.

Such calls keep working in every release, so they are what a saved result stores of its model, and
how a model is pickled. A plot finds the model through them too.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, SupportsIndex


@dataclass(frozen=True, eq=False)
class Call:
    """A method of `target`, which may be a class; or with no `method`, that class itself."""

    target: Any
    method: str | None
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]

    def run(self) -> Any:
        function = self.target if self.method is None else getattr(self.target, self.method)
        return function(*self.arguments, **self.keywords)


class Recorded:
    """Records the constructor and the public methods of each subclass."""

    _made_by: Call | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name, member in list(vars(cls).items()):
            if name == "__init__":
                setattr(cls, name, _constructor(member))
            elif isinstance(member, classmethod) and not name.startswith("_"):
                setattr(cls, name, classmethod(_method(name, member.__func__)))
            elif inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, _method(name, member))

    def __copy__(self) -> Self:
        """A copy is made to be changed, so it forgets the call."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _made_by=None)
        return other

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if self._made_by is None:
            return super().__reduce_ex__(protocol)
        return Call.run, (self._made_by,)


def is_recorded(target: object, method: str) -> bool:
    return not method.startswith("_") and hasattr(getattr(target, method, None), "_records")


def _constructor(function: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(function)
    def construct(self: Recorded, /, *arguments: Any, **keywords: Any) -> None:
        function(self, *arguments, **keywords)
        vars(self)["_made_by"] = Call(type(self), None, _snapshot(arguments), _snapshot(keywords))

    return construct


def _method(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(target: Any, /, *arguments: Any, **keywords: Any) -> Any:
        result = function(target, *arguments, **keywords)
        if isinstance(result, Recorded):
            result = copy.copy(result)  # it may be an object that has a history of its own
            vars(result)["_made_by"] = Call(target, name, _snapshot(arguments), _snapshot(keywords))
        return result

    vars(call)["_records"] = True
    return call


def _snapshot(given: Any) -> Any:
    """Copy containers, since the caller may change them later."""
    if isinstance(given, Mapping):
        return {key: _snapshot(entry) for key, entry in given.items()}
    if isinstance(given, list | tuple):
        entries = [_snapshot(entry) for entry in given]
        return entries if isinstance(given, list) else tuple(entries)
    return given.copy() if hasattr(given, "shape") and hasattr(given, "copy") else given
