"""QBD from random blocks, some sparse or triangular, with a boundary of another size."""

from functools import partial

from soak.case import ratio, uncut_case
from soak.generators import UNCUT
from soak.truth import NoSteadyState
from soak.truth.law import formula_value, function, working
from soak.truth.levels import Repeating

VERBS = *UNCUT, "matrices"


def block(rng, rows, columns, symbol, density):
    """Each row has an entry, on the diagonal where there is one."""
    return [
        [
            f"{ratio(rng, 3)}*{symbol}" if j == i % columns or rng.random() < density else "0"
            for j in range(columns)
        ]
        for i in range(rows)
    ]


def within(rng, size, ring=True):
    """Without the ring's last step, the first phases may be transient."""
    rows = [["0"] * size for _ in range(size)]
    for i in range(size if ring and size > 1 else size - 1):
        rows[i][(i + 1) % size] = str(ratio(rng))
    return rows


def draw(rng):
    size, density = rng.choice([1, 2, 2, 2, 3, 3, 4]), rng.choice([0, 0, 0.3])
    blocks = {
        "down": block(rng, size, size, "b", density),
        "local": within(rng, size, rng.random() < 0.8),
        "up": block(rng, size, size, "a", density),
    }
    if size > 1 and rng.random() < 0.4:
        blocks[rng.choice(["down", "up"])][0] = ["0"] * size
    lowest = rng.randint(1, 3) if rng.random() < 0.5 else size
    if lowest != size or rng.random() < 0.2:
        blocks["boundary_local"] = within(rng, lowest)
        blocks["boundary_up"] = block(rng, lowest, size, "a", density)
        blocks["boundary_down"] = block(rng, size, lowest, "b", density)
        blocks["first_local"] = within(rng, size)

    def moves(a, b, state):
        level, phase = state
        own = [
            {0: "boundary_local", 1: "boundary_up"},
            {-1: "boundary_down", 0: "first_local"},
            {},
        ][min(level, 2)]
        for step, name in {-1: "down", 0: "local", 1: "up"}.items():
            if level + step >= 0:
                for j, rate in enumerate(blocks.get(own.get(step), blocks[name])[phase]):
                    yield (level + step, j), function(rate)({"a": a, "b": b})

    chain = Repeating(
        lambda level: [(level, j) for j in range(size if level else lowest)],
        lambda a, b: partial(moves, a, b),
        lambda state: {"level": state[0], "phase": state[1]},
        first=2,
        jump=1,
    )
    measures = ["E[level]", "Var[level]", "P[level = 0]", f"P[level > {rng.choice([1, 30])}]"]
    measures += ["P[phase = 0]", f"E[level | phase = {size - 1}]"]
    case = uncut_case(rng, lambda: chain, "level", measures)

    def matrices(digits):
        with working(digits):
            try:
                return chain.blocks(case.a, case.b).matrices()
            except NoSteadyState:
                return None

    shown = dict(blocks)
    if rng.random() < 0.25:
        most = {"a": max(case.a, case.high), "b": case.b}
        rows = [max(formula_value("+".join(r), most, 9) for r in m) for m in blocks.values()]
        shown = in_slots(blocks, int(sum(rows)) + 1) | {"discrete": True}
    listed = "".join(f"    {name}={entry!r},\n" for name, entry in shown.items())
    case.source, case.matrices = f"symq.QBD(\n{listed}    arrival='a')", matrices
    return case


def in_slots(blocks, slots):
    """Divide the rates by one number, and put what is left of each row on its diagonal."""
    scaled = {name: [[f"{x}/{slots}" for x in row] for row in m] for name, m in blocks.items()}
    for local, *others in (
        ("local", "down", "up"),
        ("boundary_local", "boundary_up"),
        ("first_local", "boundary_down", "up"),
    ):
        for i, row in enumerate(scaled.get(local, ())):
            row[i] = " - ".join(["1", *(x for name in (local, *others) for x in scaled[name][i])])
    return scaled
