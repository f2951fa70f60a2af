"""A description of the public interface. At a release, `python tests/interface.py` prints the next
`tests/data/interface.json`."""

import argparse
import contextlib
import inspect
import io
import json
import shlex
from pathlib import Path

import symq
from symq._cli.arguments import make_parser
from symq._cli.main import main

_RATES, _LOAD = "--set lambda=1 --set mu=2", "--set lambda=0.7"
COMMANDS = [
    "light-traffic example:mm1k E[X] --order 2 --verify",
    "heavy-traffic example:mm1k loss --order 3 --set lambda=1 --method float",
    "series example:mm1k E[X] --parameter lambda --order 4 --set mu=1 --pade",
    "exact example:mm1k loss --verify",
    "curve example:mm1k loss --parameter mu --range 1 2 --set lambda=1",
    f"solve example:mm1k {_RATES}",
    "solve example:oven E[U] --set lambda=0.1 --boundary --verify",
    f"simulate example:mm1k loss {_RATES} --seed 1 --events 1e5",
    "check example:mm1k E[X] lambda/mu --order 1",
    "fluid-limit example:kitting E[N]",
    "pgf example:geo-g-1 U",
    f"roots example:oven {_LOAD}",
    f"buffer-size example:oven 1e-3 {_LOAD}",
    f"approximation example:oven queue_tail 20 {_LOAD}",
    f"optimize example:oven E[Q] --threshold 1,2 {_LOAD}",
    "sweep example:mm1k E[X] --grid lambda=1,2 --grid mu=3",
    "diagram example:mm1k --plot states.png",
    "measures example:mm1k",
]


def _oven():
    return symq.load("example:oven").subs(lambda_=0.7)


def _series():
    return symq.load("example:mm1k").subs(mu=1).light_traffic("E[X]", 4)


def _markov(kind, **more):
    return kind(service=symq.Exponential(rate=2), **more)


# Results whose classes have no public name.
RESULTS = {
    "an approximant": lambda: _series().pade(),
    "an explanation": lambda: _series().explain(),
    "a finding": lambda: _series().verify().findings[0],
    "a conjecture": lambda: symq.closed_form(lambda k: k),
    "an estimate": lambda: _oven().simulate(seed=1, events=100_000)["E[Q]"],
    "a batch formula": lambda: symq.load("example:geo-g-1").pgf("U"),
    "a batch solution": lambda: _oven().solve(),
    "an approximation": lambda: _oven().solve().approximation("queue_tail", 20),
    "a stream solution": lambda: _markov(
        symq.MultiStream, arrivals=symq.Exponential(rate=1)
    ).solve(),
    "a line solution": lambda: _markov(symq.Tandem, buffers=[1]).solve(),
}
_OPERATORS = ("__bool__", "__call__", "__float__", "__getitem__", "__iter__", "__len__")


def parameters(function):
    """List each parameter as its name, its kind and its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(kind):
    """Map each public member to its parameters, or to None if it is no method."""
    fields = [name for base in kind.__mro__ for name in vars(base).get("__annotations__", ())]
    found = {}
    for name in sorted({*dir(kind), *fields}):
        member = getattr(kind, name, None)
        if not name.startswith("_") or (name in _OPERATORS and member):
            own = inspect.isfunction(member) or inspect.ismethod(member)
            found[name] = parameters(member) if own else None
    return found


def describe(name):
    if name in RESULTS:
        return members(type(RESULTS[name]()))
    thing = getattr(symq, name)
    if not isinstance(thing, type):
        return {"()": parameters(thing)}
    if issubclass(thing, Exception):
        return {f"is {base.__name__}": None for base in thing.__mro__[1:]}
    made_by_verbs = hasattr(thing, "save") or thing is symq.Sweep
    return members(thing) | ({} if made_by_verbs else {"()": parameters(thing)})


def subcommands():
    """Map each subcommand to its arguments in order, and its flags."""
    (choice,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            "arguments": [[a.dest, a.nargs] for a in parser._actions if not a.option_strings],
            "flags": {
                flag: [type(a).__name__, a.nargs, a.required, a.default, list(a.choices or ())]
                for a in parser._actions
                for flag in a.option_strings
            },
        }
        for name, parser in choice.choices.items()
    }


def _paths(node, above=""):
    if isinstance(node, list):
        return {path for entry in node for path in _paths(entry, above)}
    if not isinstance(node, dict):
        return set()
    own = {f"{above}{key}": entry for key, entry in node.items()}
    return set(own).union(*(_paths(entry, f"{path}.") for path, entry in own.items()))


def _run(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(line)) == 0
    return printed.getvalue()


def outputs(line):
    """Return the keys of a command's JSON and of its saved result, and the header of its CSV."""
    saves = "--save" in subcommands()[line.split()[0]]["flags"]
    printed = _run(f"{line} --format json" + " --save saved.json" * saves)
    saved = json.loads(Path("saved.json").read_text("utf-8")) if saves else {}
    return {
        "json": sorted(_paths(json.loads(printed))),
        "saved": sorted(saved),
        "csv": _run(f"{line} --format csv").splitlines()[0].split(","),
    }


if __name__ == "__main__":
    sections = {
        "names": {name: describe(name) for name in [*symq.__all__, *RESULTS]},
        "subcommands": subcommands(),
        "outputs": {line: outputs(line) for line in COMMANDS},
    }
    blocks = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in part.items())
        + "\n}"
        for title, part in sections.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
