"""The points that an unfinished sweep has done, one to a line in a file beside its output."""

import hashlib
import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import IO, Any, Self

from symq._errors import InputError, quote
from symq._record import Call, Recorded
from symq._storage.values import UnsavableError, write_value
from symq._storage.writing import write_whole
from symq._sweep.table import Outcome

_FORMAT = 1


def fingerprint(model: Recorded, request: object) -> str:
    return hashlib.sha256(json.dumps([_outline(model), _outline(request)]).encode()).hexdigest()


def _outline(given: Any, callers: tuple[FunctionType, ...] = ()) -> Any:
    """Describe a model. A user's function is known by its code and the values that it captures."""
    with suppress(UnsavableError):
        return write_value(given)
    if isinstance(given, dict | list | tuple):
        entries = given.items() if isinstance(given, dict) else given
        return [_outline(entry, callers) for entry in entries]
    if isinstance(given, FunctionType):
        callers = (*callers, given)
    parts = _parts(given, callers)
    return repr(given) if parts is None else _outline(parts, callers)


def _parts(given: Any, callers: tuple[FunctionType, ...]) -> list[Any] | None:
    if isinstance(given, Recorded) and given._made_by:
        return [given._made_by]
    if isinstance(given, Call):
        return [given.target, given.method, given.arguments, given.keywords]
    if isinstance(given, MethodType):
        return [given.__func__, getattr(given.__self__, "__dict__", given.__self__)]
    if isinstance(given, partial):
        return [given.func, given.args, given.keywords]
    if isinstance(given, CodeType):
        return [given.co_code.hex(), given.co_names, given.co_consts]
    if not isinstance(given, FunctionType):
        return None
    cells = [cell.cell_contents for cell in given.__closure__ or ()]
    used = [*cells, *(given.__globals__.get(name) for name in _names(given.__code__))]
    functions = (entry for entry in used if isinstance(entry, FunctionType))
    helpers = [f for f in functions if f.__globals__ is given.__globals__ and f not in callers]
    plain = [entry for entry in used if not callable(entry)]
    return [given.__code__, given.__defaults__, given.__kwdefaults__, plain, helpers]


def _names(code: CodeType) -> list[str]:
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return [*code.co_names, *(name for part in inner for name in _names(part))]


class Journal:
    def __init__(self, output: Path | None, key: str) -> None:
        self.done: dict[int, Outcome] = {}
        self._header, self._settled = json.dumps({"format": _FORMAT, "sweep": key}), True
        self._path = None if output is None else output.with_name(f"{output.name}.journal")
        self._file: IO[str] | None = None
        if output is not None and output.is_dir():
            raise InputError(f"{quote(str(output))} is a folder; name a file for the output.")

    def __enter__(self) -> Self:
        if self._path is not None:
            lines = self._read(self._path) if self._path.is_file() else []
            write_whole(self._path, "".join(f"{line}\n" for line in (self._header, *lines)))
            self._file = self._path.open("a", encoding="ascii")
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def add(self, point: int, outcome: Outcome, final: bool) -> None:
        self.done[point] = outcome
        self._settled &= final
        if final and self._file is not None:
            print(json.dumps([point, *outcome]), file=self._file, flush=True)

    def finish(self) -> None:
        if self._path is not None and self._settled:
            self.__exit__()
            self._path.unlink()

    def _read(self, path: Path) -> list[str]:
        header, *lines = path.read_text("ascii", "replace").splitlines() or [self._header]
        if header != self._header:
            raise InputError(
                f"{quote(str(path))} holds an unfinished sweep of another model or grid; finish "
                "that one, delete the file, or choose another output."
            )
        whole = []
        for line in lines:
            with suppress(ValueError, TypeError):  # a crash may have cut the last line short
                point, numbers, status, error = json.loads(line)
                self.done[point] = Outcome(tuple(numbers), status, error)
                whole.append(line)
        return whole
