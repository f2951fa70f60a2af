"""Files that appear whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from symq._errors import InputError, quote


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not Path(given).name or "\0" in str(given):
        raise InputError(f"expected the path of a file, not {quote(given)}.")
    return Path(given)


def require_writable(path: object) -> None:
    """Refuse a path before the work that would fill it is done."""
    if not os.path.isdir(as_path(path).parent):
        raise InputError(f"the folder of {quote(str(path))} does not exist; create it first.")
    if os.path.isdir(as_path(path)):
        raise InputError(f"{quote(str(path))} is a folder; name a file.")
    _refuse_read_only(path)


def _refuse_read_only(path: object) -> None:
    """A rename would replace such a file, and root may write to it, so the mode is read here."""
    try:
        mode = as_path(path).stat().st_mode
    except (OSError, ValueError):
        return
    if not (mode & 0o222 and os.access(as_path(path), os.W_OK)):
        raise InputError(
            f"{quote(str(path))} is read-only; choose another name, or make the file writable."
        )


@contextmanager
def _catching_interrupts() -> Iterator[None]:
    """Where Ctrl-C would end the process outright, let it raise instead."""
    outright = signal.getsignal(signal.SIGINT) is signal.SIG_DFL
    swapped = outright and threading.current_thread() is threading.main_thread()
    if swapped:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if swapped:
            signal.signal(signal.SIGINT, signal.SIG_DFL)


@_catching_interrupts()
def write_whole(path: object, content: str | bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves any old file intact."""
    _refuse_read_only(path)
    target = Path(os.path.realpath(as_path(path)))
    draft = target.with_name(f".symq-{secrets.token_hex(8)}.part")
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {quote(str(path))} ({reason}); check the path.") from None
    finally:
        with suppress(OSError, ValueError):
            draft.unlink()
