"""Hunt for wrong answers for as long as asked. Exits with 1 if it finds one, or a crash."""

import argparse
import itertools
import os
import secrets
import sys
from contextlib import suppress
from fnmatch import fnmatch

from soak import campaign, generators, report
from soak.trial import CRASH, REFUSED, RIGHT, TIMED_OUT, WARNED, WRONG


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="the first")
    parser.add_argument("--cases", type=int, help="the most to draw from each generator")
    parser.add_argument("--only", default="*", help="generator or generator/verb; * matches any")
    parser.add_argument("--limit", type=float, default=60, help="seconds for one question")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--refusals", action="store_true", help="print refusals and warnings too")
    options = parser.parse_args(arguments)
    if min(options.minutes, options.limit, options.cores) <= 0 or (options.cases or 0) < 0:
        parser.error("minutes, cases, limit and cores must be positive")
    pattern = options.only if "/" in options.only else f"{options.only}/*"
    asked = {
        name: [v for v in generators.generator(name).VERBS if fnmatch(f"{name}/{v}", pattern)]
        for name in generators.NAMES
    }
    if not any(asked.values()):
        parser.error(f"nothing matches {options.only}; generators: {', '.join(generators.NAMES)}")
    seeds = itertools.islice(itertools.count(options.seed), options.cases)
    jobs = ((name, seed, verbs) for seed in seeds for name, verbs in asked.items() if verbs)
    print(f"Seeds from {options.seed}, on {options.cores} cores.\n", flush=True)
    outcomes, shown = [], (WRONG, CRASH, TIMED_OUT, *(REFUSED, WARNED) * options.refusals)
    with suppress(KeyboardInterrupt):
        for outcome in campaign.run(jobs, options.cores, 60 * options.minutes, options.limit):
            outcomes.append(outcome._replace(detail="", program=""))
            if outcome.kind in shown or (options.cases == 1 and outcome.kind != RIGHT):
                print(report.describe(outcome), flush=True)
    print(report.table(outcomes))
    return int(any(outcome.kind in (WRONG, CRASH) for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
