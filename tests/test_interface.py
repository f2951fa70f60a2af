"""A program written against the last release still works. The interface may only grow."""

import json
import shutil

import interface
import pytest
from places import DATA

import symq

RELEASED = json.loads((DATA / "interface.json").read_text("utf-8"))
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(old, new):
    """List the released parameters that a call can no longer pass, and new ones that it must."""
    places = {name: k for k, (name, kind, _) in enumerate(new) if kind in _POSITIONAL}
    now = {name: (kind, default) for name, kind, default in new}
    broken = []
    for k, (name, kind, default) in enumerate(old):
        new_kind, new_default = now.pop(name, (None, None))
        widened = new_kind == "POSITIONAL_OR_KEYWORD" and not kind.startswith("VAR")
        moved = kind in _POSITIONAL and places.get(name) != k
        if moved or not (new_kind == kind or widened) or default not in (None, new_default):
            broken.append(name)
    return broken + [n for n, (kind, d) in now.items() if d is None and not kind.startswith("VAR")]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda b, a, *, c=2: None, ["a", "b"]),
        (lambda a, b=2, *, c=2: None, ["b"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, b=1, *, d: None, ["c", "d"]),
    ],
)
def test_the_comparison_sees_a_break(new, broken):
    old = interface.parameters(lambda a, b=1, *, c=2: None)
    assert breaks(old, interface.parameters(new)) == broken


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_and_signatures(name):
    assert name in symq.__all__ or name in interface.RESULTS
    now = interface.describe(name)
    for member, old in RELEASED["names"][name].items():
        assert member in now
        assert now[member] is None if old is None else breaks(old, now[member]) == [], member


@pytest.mark.parametrize("name", RELEASED["subcommands"])
def test_subcommands_and_flags(name):
    old, now = RELEASED["subcommands"][name], interface.subcommands()[name]
    assert now["arguments"] == old["arguments"]
    for flag, (action, count, required, default, choices) in now["flags"].items():
        before = old["flags"].get(flag, [action, count, False, default, []])
        assert [action, count, default] == [before[0], before[1], before[3]], flag
        assert required <= before[2] and set(before[4]) <= set(choices), flag
    assert old["flags"].keys() <= now["flags"].keys()


@pytest.mark.parametrize("line", RELEASED["outputs"])
def test_keys_of_json_and_csv(line):
    old, now = RELEASED["outputs"][line], interface.outputs(line)
    assert set(old["json"]) <= set(now["json"])
    assert set(old["saved"]) <= set(now["saved"])
    assert now["csv"][: len(old["csv"])] == old["csv"]


class Own(symq.Chain):
    __module__ = "__main__"


@pytest.mark.parametrize("kind", [symq.Chain, Own])
def test_a_released_sweep_resumes(kind, tmp_path):
    """Each journal holds the first point, with a status that no solve gives."""
    shutil.copy(DATA / "sweeps" / f"{kind.__name__}.csv.journal", tmp_path / "out.csv.journal")
    model = kind(transitions=[(0, 1, "a"), (1, 0, 1)])
    symq.sweep(model, "E[X]", {"a": [1, 3]}, output="out.csv")
    first, second = (tmp_path / "out.csv").read_text("utf-8").splitlines()[1:]
    assert first.startswith("1,0.5,From the journal.") and second.startswith("3,0.75,")
