"""Chains with several unlimited variables, as keywords for `symq.Chain`."""


def rule(rate, when=None, **to):
    return {"to": to, "rate": rate} | ({"when": when} if when else {})


def chain(variables, *rules, **more):
    ranges = variables if isinstance(variables, dict) else dict.fromkeys(variables, "inf")
    return {"variables": ranges, "transitions": list(rules), **more}


PREEMPTIVE = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u", X="X - 1"),
    rule("v", "X = 0", Y="Y - 1"),
    arrival=["a", "b"],
)
THREE_CLASSES = chain(
    "XYZ",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("c", Z="Z + 1"),
    rule("u", X="X - 1"),
    rule("v", "X = 0", Y="Y - 1"),
    rule("w", "X + Y = 0", Z="Z - 1"),
)
BATCH_PRIORITY = chain(
    "XY",
    rule("a", X="X + 2"),
    rule("b", X="X + 1", Y="Y + 1"),
    rule("u", X="X - 1"),
    rule("v", "X = 0", Y="Y - 1"),
)
# Two kinds of packet arrive independently in each slot, and one packet leaves with probability u.
SLOTTED_PRIORITY = chain(
    "XY",
    *(
        rule(f"{p}*{q}*{r}", when, X=f"X + {i} - {k * first}", Y=f"Y + {j} - {k * second}")
        for i, p in enumerate(["(1 - a)", "a"])
        for j, q in enumerate(["(1 - b)", "b"])
        for k, r in enumerate(["(1 - u)", "u"])
        for first, second, when in [(1, 0, "X > 0"), (0, 1, "X = 0 and Y > 0"), (0, 0, "X + Y = 0")]
    ),
    discrete=True,
)
SLOTTED_TANDEM = chain(
    "XY",
    *(
        rule(
            f"{p}*{q}*{r}",
            X=f"X + {i} - {j}*min(X, 1)",
            Y=f"Y + {j}*min(X, 1) - {k}*min(Y, 1)",
        )
        for i, p in enumerate(["(1 - a)", "a"])
        for j, q in enumerate(["(1 - u)", "u"])
        for k, r in enumerate(["(1 - v)", "v"])
    ),
    discrete=True,
)
SHARING = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u*X/(X + Y)", X="X - 1"),
    rule("v*Y/(X + Y)", Y="Y - 1"),
    arrival=["a", "b"],
)
DISCRIMINATORY = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u*g*X/(g*X + Y)", X="X - 1"),
    rule("v*Y/(g*X + Y)", Y="Y - 1"),
)
FEEDBACK = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("u*min(X, 2)", X="X - 1", Y="Y + 1"),
    rule("p*v", X="X + 1", Y="Y - 1"),
    rule("(1 - p)*v", Y="Y - 1"),
    arrival="a",
)
DELAY_THEN_QUEUE = chain(
    "XY", rule("a", X="X + 1"), rule("u*X", X="X - 1", Y="Y + 1"), rule("v", Y="Y - 1")
)
# A customer who leaves the first queue removes one from the second.
SIGNALS = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u", X="X - 1", Y="max(Y - 1, 0)"),
    rule("v", Y="Y - 1"),
)
BATCH_TANDEM = chain(
    "XY", rule("a", X="X + 2"), rule("u", X="X - 1", Y="Y + 1"), rule("v", Y="Y - 1"), arrival="a"
)
LONGER_FIRST = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u", "X >= Y", X="X - 1"),
    rule("u", "X < Y", Y="Y - 1"),
)
# The server stays at a queue until that is empty, and then takes some time to reach the other.
POLLING = chain(
    {"X": "inf", "Y": "inf", "S": 3},
    rule("a", X="X + 1"),
    rule("b", Y="Y + 1"),
    rule("u", "S = 0", X="X - 1", S="(X = 1)"),
    rule("s", "S = 1", S="2 + (Y = 0)"),
    rule("v", "S = 2", Y="Y - 1", S="2 + (Y = 1)"),
    rule("s", "S = 3", S="(X = 0)"),
    where="(S != 0 or X > 0) and (S != 2 or Y > 0)",
)
FORK_JOIN = chain(
    "XY", rule("a", X="X + 1", Y="Y + 1"), rule("u", X="X - 1"), rule("u", Y="Y - 1"), arrival="a"
)
SHORTER_QUEUE = chain(
    "XY",
    rule("a", "X <= Y", X="X + 1"),
    rule("a", "X > Y", Y="Y + 1"),
    rule("u", X="X - 1"),
    rule("u", Y="Y - 1"),
    arrival="a",
)
# Each server speeds up while the other is idle.
COUPLED = chain(
    "XY",
    rule("a", X="X + 1"),
    rule("a", Y="Y + 1"),
    rule("u", "Y > 0", X="X - 1"),
    rule("w", "Y = 0", X="X - 1"),
    rule("u", "X > 0", Y="Y - 1"),
    rule("w", "X = 0", Y="Y - 1"),
    arrival="a",
)
