"""Outcomes as text."""

from collections import Counter

from soak.trial import KINDS


def replay(outcome):
    return f"make soak SEED={outcome.seed} CASES=1 ONLY={outcome.generator}/{outcome.verb}"


def describe(outcome):
    """Return a program that shows the outcome, with the rest in comments."""
    notes = f"{outcome.kind}: {outcome.detail}\nReplay: {replay(outcome)}"
    comments = "".join(f"# {line}\n" for line in notes.splitlines())
    return comments + (outcome.program and f"{outcome.program}print(found)\n")


def table(outcomes):
    counts = Counter((o.generator, o.verb, o.kind) for o in outcomes)
    totals = Counter(o.kind for o in outcomes)
    rows = [("generator", "verb", *KINDS)]
    for pair in sorted({key[:2] for key in counts}):
        rows.append((*pair, *(counts[(*pair, kind)] or "." for kind in KINDS)))
    rows.append(("all", "", *(totals[kind] for kind in KINDS)))
    return "\n".join(
        f"{name:<16}{verb:<16}" + "".join(f"{cell:>11}" for cell in cells)
        for name, verb, *cells in rows
    )
