"""Cases in worker processes, which are ended when a question takes too long."""

import multiprocessing
import time
import traceback
from multiprocessing.connection import wait

from soak import generators
from soak.trial import CRASH, SKIPPED, TIMED_OUT, Outcome, attempt
from soak.verbs import VERBS


def _serve(pipe):
    while True:
        name, seed, verbs = pipe.recv()
        case = None
        for verb in verbs:
            try:
                case = case or generators.draw(name, seed)
                pipe.send(attempt(name, seed, case, verb, VERBS[verb], pipe.send))
            except Exception:
                detail = f"in the hunt itself:\n{traceback.format_exc()}"
                pipe.send(Outcome(name, seed, verb, CRASH, detail))


class _Worker:
    """Compiled code ignores signals, so only ending the process keeps a time limit."""

    def __init__(self, job):
        self.pipe, other = multiprocessing.Pipe()
        self.process = multiprocessing.Process(target=_serve, args=(other,), daemon=True)
        self.process.start()
        other.close()
        self.give(job)

    def give(self, job):
        self.name, self.seed, self.verbs = job[0], job[1], list(job[2])
        self.program, self.since = "", time.monotonic()
        self.pipe.send(job)

    def poll(self, limit):
        """Return the outcome of the present verb, if it has one by now."""
        if not self.pipe.poll():
            if time.monotonic() - self.since < limit:
                return None
            if not self.program:
                return self._lost(SKIPPED, "the oracle took too long")
            return self._lost(TIMED_OUT, f"no answer in {limit:g} s")
        try:
            message = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.process.join()
            return self._lost(CRASH, f"the process died with code {self.process.exitcode}")
        self.since = time.monotonic()
        if isinstance(message, str):
            self.program = message
            return None
        self.program, self.verbs = "", self.verbs[1:]
        return message

    def end(self):
        self.process.kill()
        self.process.join()

    def _lost(self, kind, detail):
        self.end()
        return Outcome(self.name, self.seed, self.verbs.pop(0), kind, detail, self.program)


def run(jobs, cores, seconds, limit):
    """Yield the outcomes of jobs (generator, seed, verbs), until they or the seconds run out."""
    jobs, stop = iter(jobs), time.monotonic() + seconds
    workers = [_Worker(job) for _, job in zip(range(cores), jobs, strict=False)]
    try:
        while workers and time.monotonic() < stop:
            wait([worker.pipe for worker in workers], 0.1)
            for worker in list(workers):
                if (outcome := worker.poll(limit)) is None:
                    continue
                yield outcome
                alive = worker.process.is_alive()
                if alive and worker.verbs:
                    continue
                job = (worker.name, worker.seed, worker.verbs) if worker.verbs else next(jobs, None)
                if alive and job:
                    worker.give(job)
                    continue
                worker.end()
                workers.remove(worker)
                workers += [_Worker(job)] if job else []
    finally:
        for worker in workers:
            worker.end()
