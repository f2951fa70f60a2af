"""Running the points of a sweep, here or on an executor that may lose them or stop."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from symq._errors import InputError
from symq._sweep.table import Outcome

# A point, its outcome, and whether that is final. A failure of the executor itself is not.
Outcomes = Generator[tuple[int, Outcome, bool], None, None]
_Jobs = Mapping[int, tuple[Any, ...]]
_IN_FLIGHT = 1000  # points handed to an executor at a time
_POLL = 0.2  # seconds
_GUARD = 'a script that starts processes must do so under `if __name__ == "__main__":`.'


def require_usable(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("executor is no concurrent.futures one; for Dask, use get_executor().")
    # A spawned worker that is still importing the script must keep off its parent's journal.
    starting = getattr(multiprocessing.current_process(), "_inheriting", False)
    if starting and isinstance(executor, ProcessPoolExecutor):
        raise InputError(f"a worker ran the script's sweep again; {_GUARD}")


def run_jobs(
    solve: Callable[..., Outcome],
    jobs: _Jobs,
    measures: int,
    executor: Executor | None,
    resumes: bool,
) -> Outcomes:
    """Yield each point as it ends. If the executor stops, raise after the last that it finished."""
    if executor is None:
        yield from ((k, solve(*job), True) for k, job in jobs.items())
        return
    waiting, running, stopped = deque(jobs), dict[Future[Outcome], int](), ""
    try:
        while running or (waiting and not stopped):
            while waiting and not stopped and len(running) < _IN_FLIGHT:
                k = waiting.popleft()
                try:
                    running[executor.submit(solve, *jobs[k])] = k
                except BrokenExecutor as error:
                    yield k, _lost(error, measures), False
                except Exception as error:  # each kind of executor has its own for "closed"
                    stopped = Outcome.failed(error, 0).error
            wait(running, _POLL, FIRST_COMPLETED)
            # `wait` never reports a future that a shutdown cancelled, so each is asked.
            for future in [future for future in running if future.done()]:
                k = running.pop(future)
                try:
                    outcome, final = future.result(), True
                except CancelledError:
                    stopped = stopped or "it cancelled a point"
                    continue
                except Exception as error:
                    outcome, final = _lost(error, measures), False
                yield k, outcome, final
            if running and _client_closed(executor):
                stopped = stopped or "its client is closed"
            if stopped:
                running = {future: k for future, k in running.items() if not future.cancel()}
    finally:
        for future in running:
            future.cancel()
    if stopped:
        advice = "the same call resumes" if resumes else "with output=, a sweep can resume"
        raise InputError(
            f"the executor stopped before the sweep was done ({stopped}); "
            f"start another, and {advice}."
        )


def _lost(error: Exception, measures: int) -> Outcome:
    outcome = Outcome.failed(error, measures)
    if isinstance(error, BrokenProcessPool):
        return outcome._replace(error=f"{outcome.error} Memory may have run out; also, {_GUARD}")
    return outcome


def _client_closed(executor: Executor) -> bool:
    """A Dask client can stop its loop before it tells the futures, which then never end."""
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"
