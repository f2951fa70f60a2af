"""Input past the limits, odd text, interrupts and threads."""

import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction

import mpmath
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import kitting, mm1

import symq

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")

PAST_THE_LIMITS = """
import resource, symq

def kit(**changes):
    return symq.CoupledQueues(**dict(queues=2, capacity=2, arrival="a", service=1) | changes)

kit().subs(a=1).solve()
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
texts = ["9^9^9", "1e999999999", "exp(exp(99))", "(" * 9999 + "a" + ")" * 9999, "a+" * 10**6 + "a"]
texts += ["((a^9999)^9999)^9999", "-" * 99999 + "1", "2^2^2^2^2^2^2"]
for request in (
    *(lambda text=text: kit(service=text) for text in texts),
    lambda: kit(service="(a+b+c+d+e+f)^9999").exact("E[X1]"),
    lambda: kit().light_traffic("E[X1^9^9^9]", 1),
    lambda: kit().light_traffic("E[X1]", 10**9),
    lambda: kit().check("E[X1]", "a + O(a^9999)"),
    lambda: kit(arrival=1).solve(digits=10**9),
    lambda: kit(arrival=1).simulate(events=10**15),
    lambda: kit(queues=10**9),
    lambda: kit(queues=50, capacity=50, arrival=1).solve(),
    lambda: kit(queues=50, capacity=50).exact("E[X1]"),
    lambda: kit(queues=50, capacity=50).series("E[X1]", "a", 3, at=1),
    lambda: symq.roots(10**9, symq.Poisson(1)),
):
    try:
        request()
        print("accepted", flush=True)
    except symq.SymqError:
        print("refused", flush=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its own size from /proc")
def test_input_past_the_limits_is_refused_under_a_cap_on_memory_and_time():
    done = subprocess.run([sys.executable, "-c", PAST_THE_LIMITS], capture_output=True, text=True)
    assert done.stdout.split() == ["refused"] * 19, done.stderr[-1000:]


WORDS = [
    "E[",
    "P[",
    "Var[",
    "Std[",
    "Cov[",
    "]",
    "]",
    "X",
    "X",
    "mu",
    "lambda",
    "(",
    ")",
    "O(",
    "0",
]
WORDS += [
    "1",
    "2",
    ".5",
    "e3",
    "inf",
    "sqrt(",
    "log(",
    "exp(",
    "min(",
    " and ",
    " not ",
    "...",
    "²",
]
WORDS += list("+-*/^,|<>= ")
ATOMS = st.sampled_from(["X", "mu", "0", "1", "-2", "inf", "E[X]", "P[X > 7]"])
FORMS = ["{}+{}", "({})/({})", "({})^({})", "log({})*{}", "E[{}|{}>0]", "P[{}<{}]", "Std[{}]-{}"]
TEXTS = st.lists(st.sampled_from(WORDS), max_size=9).map("".join) | st.recursive(
    ATOMS, lambda s: st.builds(str.format, st.sampled_from(FORMS), s, s), max_leaves=4
)


@settings(max_examples=150)
@given(TEXTS)
def test_only_symq_errors_escape_from_any_measure_or_formula(text):
    model = mm1(2)
    for use in (
        lambda: model.subs(mu=1, lambda_=2).solve()[text],
        lambda: model.light_traffic(text, 1).latex(),
        lambda: model.exact(text).latex(),
        lambda: model.check("E[X]", f"{text} + O(lambda^2)"),
        lambda: model.subs(mu=text),
    ):
        with warnings.catch_warnings(), suppress(symq.SymqError):
            warnings.simplefilter("ignore", symq.SymqWarning)
            assert use() is not None


def test_two_threads_get_their_own_digits():
    queue = kitting(2, 2, arrival=1, service=2, abandonment=0)
    batch = symq.BatchService(
        capacity=1, arrivals=symq.Poisson(0.75), service=symq.Deterministic(1)
    )
    start, before = threading.Barrier(2), mpmath.mp.dps

    def errors(digits):
        start.wait()
        pairs = ((queue, "E[X1]", Fraction(136, 148)), (batch, "E[U]", Fraction(15, 8))) * 4
        found = (oracle.relative_error(m.solve(digits)[name], truth) for m, name, truth in pairs)
        return max(found) * 10**digits

    with ThreadPoolExecutor(2) as pool:
        assert max(pool.map(errors, [20, 300])) < 1
    assert mpmath.mp.dps == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "kit.subs(mu=1).simulate(events=10**10)",
        "kit.heavy_traffic('E[X1]', 200, method='exact')",
        "kit.subs(mu=1).solve(digits=10000)['E[X1]']",
        "sys.argv[1:] = 'simulate example:unequal --events 1e10'.split(); main()",
    ],
)
def test_ctrl_c_stops_long_work(work):
    """Each would run for many minutes, so the timeout is no test of speed."""
    script = (
        "import signal, sys, symq; from symq._cli.main import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "kit = symq.load('example:five-queues'); kit.subs(mu=1).simulate(events=9999);"
        f"print(flush=True); {work}"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(3)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == -signal.SIGINT
        finally:
            child.kill()
