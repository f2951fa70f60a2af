"""The entry point. Exit status: 0 done, 1 a check failed, 2 bad input."""

import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from symq import _progress
from symq._cli.arguments import make_parser
from symq._errors import SymqError, SymqWarning

_STRICT = ("strict", "surrogateescape")  # these raise at a letter that the encoding lacks
_BAR_DELAY = 0.5  # seconds, so that quick work shows no bar


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler waits for compiled code
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _STRICT:
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if arguments is None else arguments
    # A space keeps a formula that starts with a minus from being taken for an option.
    words = [f" {word}" if re.match(r"-(?!-|h$)", word) else word for word in words]
    options = make_parser().parse_args(words)
    from symq._cli.commands import run  # after parsing, so that --help is instant

    token = _progress.listener.set(_bar if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SymqWarning)
            warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
            output, passed = run(options)
        print(output, flush=True)
    except SymqError as error:
        _say(f"error: {error}")
        return 2
    except MemoryError:
        _say("error: out of memory; make the model or the request smaller.")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
    finally:
        _progress.listener.reset(token)
    return 0 if passed else 1


def _say(message: str) -> None:
    print(f"symq: {message}", file=sys.stderr)


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[_progress.Tick]:
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=" steps", delay=_BAR_DELAY, leave=False) as bar:
        yield bar.update
