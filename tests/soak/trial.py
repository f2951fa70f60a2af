"""One question to symq, and its outcome."""

import math
import os
import random
import tempfile
import traceback
import warnings
from collections.abc import Callable
from typing import NamedTuple

import symq
from soak.truth import Undecided

RIGHT, REFUSED, WARNED, RIGHTLY_REFUSED = "right", "refused", "warned", "no answer"
SKIPPED, TIMED_OUT, WRONG, CRASH = "skipped", "timed out", "WRONG", "CRASH"
KINDS = RIGHT, REFUSED, WARNED, RIGHTLY_REFUSED, SKIPPED, TIMED_OUT, WRONG, CRASH


class Question(NamedTuple):
    code: str  # uses `model`, and sets `found`
    judge: Callable | None  # found -> (kind, detail); None where there is no steady state
    stable: bool = True  # False if none of the points that the judge knows has a steady state


class Outcome(NamedTuple):
    generator: str
    seed: int
    verb: str
    kind: str
    detail: str = ""
    program: str = ""


def attempt(generator, seed, case, verb, ask, starting=lambda program: None):
    """Put one verb to a case. The program that runs is the reproducer, to the letter."""
    try:
        question = ask(case, random.Random(f"{generator}/{seed}/{verb}"))
    except Undecided as doubt:
        return Outcome(generator, seed, verb, SKIPPED, str(doubt))
    program = f"import symq\nmodel = {case.source}\n{question.code}\n"
    starting(program)
    return Outcome(generator, seed, verb, *_run(program, question), program)


def _run(program, question):
    judge, answerable = question.judge, question.judge and question.stable
    names, home = {}, os.getcwd()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        os.chdir(folder)
        try:
            exec(program, names)  # noqa: S102
            doubt = _undecided(names)
        except symq.SymqError as error:
            return REFUSED if answerable else RIGHTLY_REFUSED, f"{type(error).__name__}: {error}"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return CRASH, f"{error!r} at {os.path.basename(place.filename)}:{place.lineno}"
        finally:
            os.chdir(home)
    # A warning from NumPy or SymPy tells a user nothing about the answer.
    notes = [str(w.message) for w in seen if issubclass(w.category, symq.SymqWarning)]
    if notes or doubt:
        return WARNED if answerable else RIGHTLY_REFUSED, notes[0] if notes else doubt
    found = names["found"]
    if judge:
        return judge(found)
    if "code" in names and math.isnan(found):
        return RIGHTLY_REFUSED, "NaN"
    return WRONG, f"there is no steady state, but symq gives {found}"


def _undecided(names):
    solution = names.get("solution")
    doubted = solution is not None and "undecided" in solution.status
    return solution.status if doubted and math.isinf(solution.error(names["measure"])) else ""
