"""The points that an unfinished sweep has done, one to a line in a file beside its output."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import IO, Self

from symq._errors import InputError, quote
from symq._export.files import require_writable, write_whole
from symq._sweep.table import Outcome

_FORMAT = 1
_FLOAT_DIGITS = 9  # that two solves of a large chain share, on any two machines


class Journal:
    def __init__(self, output: Path | None, key: str) -> None:
        self.done: dict[int, Outcome] = {}
        self.lost: list[Outcome] = []  # by an executor; these are not written, so are tried again
        self._header = json.dumps({"format": _FORMAT, "sweep": key})
        self._path = None if output is None else output.with_name(f"{output.name}.journal")
        self._file: IO[str] | None = None
        if output is not None:
            require_writable(output)

    def __enter__(self) -> Self:
        if self._path is not None:
            with self._on_disk():
                lines = self._read(self._path) if self._path.is_file() else []
                write_whole(self._path, "".join(f"{line}\n" for line in (self._header, *lines)))
                self._file = self._path.open("a", encoding="ascii")
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            with suppress(OSError):  # each line is flushed, so `add` has reported it
                self._file.close()

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot keep the journal {quote(str(self._path))} ({error.strerror or error}); "
                "check the disk and the path, and the same sweep then resumes."
            ) from None

    def add(self, point: int, outcome: Outcome, final: bool) -> None:
        self.done[point] = outcome
        if not final:
            self.lost.append(outcome)
        elif self._file is not None:
            with self._on_disk():
                print(json.dumps([point, *outcome]), file=self._file, flush=True)

    def witnesses(self) -> list[int]:
        """Return finished points to solve again: the first and last with numbers, and a failure."""
        solved = sorted(k for k, outcome in self.done.items() if any(outcome.numbers))
        failed = sorted(self.done.keys() - set(solved))
        return sorted({*solved[:1], *solved[-1:], *failed[:1]})

    def confirm(
        self, point: int, place: Mapping[str, str], now: Outcome, digits: int | None
    ) -> None:
        """Refuse to go on if a finished point no longer gives what the journal holds."""
        slack = Decimal(10) ** (1 - digits if digits else -_FLOAT_DIGITS)
        for old, new in zip(self.done[point].numbers, now.numbers, strict=True):
            if old == new or (
                old and new and abs(Decimal(old) - Decimal(new)) <= slack * abs(Decimal(old))
            ):
                continue
            where = ", ".join(f"{name} = {text}" for name, text in place.items())
            raise InputError(
                f"{quote(str(self._path))} holds an unfinished sweep of another model: {where} "
                f"gave {old or 'an error'}, and now gives {new or quote(now.error)}; undo the "
                "change to the model's function, delete the file, or choose another output."
            )

    def finish(self) -> None:
        if self._path is not None and not self.lost:
            self.__exit__()
            with self._on_disk():
                self._path.unlink(missing_ok=True)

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
