"""The channel builders, against SciPy's distributions and the identities that define them."""

import doctest
import math
from itertools import pairwise, product

import numpy as np
import pytest
import sympy
import wireless_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import symq
from symq import Channel
from symq._families.wireless import drive_thru, opportunistic
from symq._families.wireless.channels import channel as module

LEVELS = {"thresholds": [20, 30], "unit": "dB", "mean_snr": 30, "doppler": 10}
ONE = Channel.rayleigh(**LEVELS)
OTHER = Channel.nakagami(m=2, thresholds=[300], unit="linear", mean_snr=500, doppler=3)


def floats(matrix):
    return np.array(matrix, float)


def agree(found, wanted, tolerance=1e-12):
    return np.allclose(floats(found), floats(wanted), tolerance, 0)


@pytest.mark.parametrize("source", [module, opportunistic, drive_thru])
def test_docstring_examples(source):
    failed, attempted = doctest.testmod(source)
    assert attempted and not failed


def rice(k, rho):
    bessel = special.i0(2 * rho * math.sqrt(k * (k + 1)))
    return math.sqrt(2 * math.pi * (k + 1)) * rho * math.exp(-k - (k + 1) * rho**2) * bessel


def nakagami(m, rho):
    return (
        math.sqrt(2 * math.pi) * (m * rho**2) ** (m - 0.5) * math.exp(-m * rho**2) / math.gamma(m)
    )


@pytest.mark.parametrize(
    ("kind", "shape"), [("rician", 0.5), ("rician", 12), ("nakagami", 0.5), ("nakagami", 3.7)]
)
def test_fading_laws(kind, shape):
    edges, mean = [0, 2, 7, 15, math.inf], 8
    options = {"thresholds": edges[1:-1], "unit": "linear", "mean_snr": mean, "doppler": 3}
    if kind == "rician":
        channel, crossing = Channel.rician(k_factor=shape, **options), rice
        law = stats.ncx2(2, 2 * shape, scale=mean / (2 * shape + 2))
    else:
        channel, crossing = Channel.nakagami(m=shape, **options), nakagami
        law = stats.gamma(shape, scale=mean / shape)
    chances = np.diff(law.cdf(edges))
    parts = [
        integrate.quad(lambda x: x * law.pdf(x), *ends, epsabs=0)[0] for ends in pairwise(edges)
    ]
    means = parts / chances
    rates = [3 * crossing(shape, math.sqrt(edge / mean)) for edge in edges[1:-1]]
    assert agree(channel.probabilities, chances, 1e-10)
    assert agree([level.mean_snr for level in channel.levels()], means, 1e-8)
    assert agree(channel.gains.T[:], np.log1p(means) / np.log1p(means[-1]), 1e-8)
    assert agree(np.diag(floats(channel.generator), 1) * chances[:-1], rates, 1e-10)
    assert agree(np.diag(floats(channel.generator), -1) * chances[1:], rates, 1e-10)


def test_rayleigh_is_a_case_of_both_others_in_either_unit():
    linear = LEVELS | {"thresholds": [100, 1000], "mean_snr": 1000, "unit": "linear"}
    for same in (Channel.rician(k_factor=0, **LEVELS), Channel.nakagami(m=1, **linear)):
        assert (same.generator, same.gains) == (ONE.generator, ONE.gains)


def test_a_level_deep_in_the_tail_keeps_its_digits():
    channel = Channel.rayleigh(thresholds=[150], unit="linear", mean_snr=1, doppler=1)
    assert agree(channel.probabilities[1], math.exp(-150))
    assert agree(channel.levels()[1].mean_snr, 151)
    assert agree(channel.generator[1, 0], math.sqrt(300 * math.pi))


def test_independent_channels_give_the_kronecker_sum():
    g = sympy.Symbol("g", positive=True)
    pairs = [
        ([[-1, 1], [2, -2]], [[1, g], [2, 0]]),
        ([[-3, 3, 0], [0, -g, g], [5, 0, -5]], [[4], [5], [4]]),
    ]
    joint = Channel.independent([Channel(*pair) for pair in pairs])
    assert (joint.generator.tolist(), joint.gains.tolist()) == oracle.kronecker(pairs)
    assert joint.users == 3


def test_default_gains_share_one_scale():
    gains = floats(Channel.independent([ONE, OTHER]).gains)
    best = math.log1p(ONE.levels()[-1].mean_snr)
    assert gains[:, 0].max() == 1
    assert agree(gains[:2, 1], [math.log1p(level.mean_snr) / best for level in OTHER.levels()])


def test_no_dependence_gives_the_kronecker_sum():
    members = [ONE, OTHER, ONE]
    wanted = Channel.independent(members)
    for channel in (Channel.clayton(members, theta=0), Channel.gaussian_vine(members, rho=[0] * 3)):
        assert agree(channel.generator, wanted.generator, 1e-9)
        assert channel.gains == wanted.gains
        assert np.allclose(channel.correlation, np.eye(3), 0, 1e-10)
    assert agree(Channel.clayton(members, theta="1e-300").generator, wanted.generator)


def crossings(channel, sizes, user):
    flows = (channel.probabilities[:, None] * floats(channel.generator)).reshape(sizes + sizes)
    others = tuple(k for k in range(2 * len(sizes)) if k % len(sizes) != user)
    return np.diag(flows.sum(axis=others), 1)


@given(
    st.one_of(
        st.tuples(st.just("theta"), st.fractions(0, 8, max_denominator=9)),
        st.tuples(
            st.just("rho"),
            st.lists(st.integers(-7, 7).map(lambda n: n / 10), min_size=3, max_size=3),
        ),
    )
)
def test_a_copula_keeps_each_channels_levels_and_crossings(copula):
    members, sizes = [ONE, OTHER, ONE], (3, 2, 3)
    build = Channel.clayton if copula[0] == "theta" else Channel.gaussian_vine
    channel = build(members, **dict([copula]))
    for user, member in enumerate(members):
        _, _, chances, _, rates = zip(*member.levels(), strict=True)
        by_level = np.moveaxis(channel.probabilities.reshape(sizes), user, 0)
        assert agree(by_level.sum(axis=(1, 2)), chances, 1e-9)
        assert agree(crossings(channel, sizes, user), rates[:-1], 1e-9)


def test_the_printed_construction_crosses_nine_times_too_often():
    split, printed = (
        Channel.clayton(ONE, users=3, theta=1, construction=c) for c in ("split", "printed")
    )
    assert agree(printed.probabilities, split.probabilities)
    assert agree(crossings(printed, (3, 3, 3), 1), 9 * crossings(split, (3, 3, 3), 1))


def test_negative_clayton_drops_the_empty_cells():
    channel = Channel.clayton(ONE, users=3, theta=-0.5)
    below = np.cumsum([0, *ONE.probabilities]).round(15)
    corners = np.maximum(sum(np.ix_(*[np.sqrt(below)] * 3)) - 2, 0) ** 2
    cells = np.diff(np.diff(np.diff(corners, axis=0), axis=1), axis=2).ravel()
    assert len(channel.probabilities) == 16
    assert agree(channel.probabilities, cells[cells > 1e-12], 1e-10)
    assert channel.correlation[0, 1] < 0


@pytest.mark.parametrize("rho", [[-0.99], [0.8, -0.5, 0.9], [0.5, 0.2, -0.3, 0.4, 0.1, -0.3]])
def test_a_vine_has_the_partial_correlations_asked_for(rho):
    """Cut at the medians, each pair agrees with the chance 1/2 + arcsin(r)/pi (Sheppard)."""
    users = {1: 2, 3: 3, 6: 4}[len(rho)]
    halves = Channel.rayleigh(thresholds=["log(2)"], unit="linear", mean_snr=1, doppler=1)
    normal = np.sin(np.pi / 2 * Channel.gaussian_vine(halves, users=users, rho=rho).correlation)
    found = []
    for gap, i in product(range(1, users), range(users)):
        if i + gap < users:
            precision = np.linalg.inv(normal[i : i + gap + 1, i : i + gap + 1])
            found.append(-precision[0, -1] / math.sqrt(precision[0, 0] * precision[-1, -1]))
    assert agree(found, rho, 1e-8)


def test_a_channel_can_be_rebuilt_from_its_matrices():
    channel = Channel.clayton([ONE, OTHER], theta=2)
    for generator in (channel.generator, floats(channel.generator)):
        assert agree(Channel(generator, channel.gains).probabilities, channel.probabilities)


def test_correlation_of_plain_gains():
    channel = Channel([[-1, 1], [2, -2]], [[1, 0, 0.1], [0.5, 1, 0.1]])
    assert agree(channel.correlation[:2, :2], [[1, -1], [-1, 1]])
    assert np.isnan(channel.correlation[2]).all()


def rayleigh(**changes):
    return Channel.rayleigh(**LEVELS | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Channel([[-1, 1], [2, -1.99]], [1, 2]), "row 2 sums to 0.01"),
        (lambda: Channel([["-a", "b"], [2, -2]], [1, 2]), "row 1 sums"),
        (lambda: Channel([[0.5, 0.5], [0.5, 0.5]], [1, 2]), "row 1 sums to 1"),
        (lambda: Channel([[1, -1], [2, -2]], [1, 2]), "from state 1 to 2 is negative"),
        (lambda: Channel([[0, 0], [2, -2]], [1, 2]), "do not lead to each other"),
        (lambda: Channel([[-1, 1]], [1]), "square"),
        (lambda: Channel([], []), "list of rows"),
        (lambda: Channel([[-1, 1], [2, -2]], [[1, 2]]), "a row for each of the 2 states"),
        (lambda: Channel([[-1, 1], [2, -2]], [[1, 2], [1]]), "a gain for each user"),
        (lambda: Channel([[-1, 1], [2, -2]], [1, -2]), "gain -2 is negative"),
        (lambda: Channel([[-1, 1], [math.nan, -2]], [1, 2]), "expected a number"),
        (lambda: rayleigh(thresholds=[30, 20]), "must rise"),
        (lambda: rayleigh(thresholds=[20, 20]), "must rise"),
        (lambda: rayleigh(thresholds=[0, 20], unit="linear"), "leave out the ends"),
        (lambda: rayleigh(thresholds=[-3], unit="linear"), 'try unit="dB"'),
        (lambda: rayleigh(thresholds=[100, 1000]), "check the unit"),
        (lambda: rayleigh(thresholds=list(range(100))), "100 levels at most"),
        (lambda: rayleigh(lowest=25), "below and above"),
        (lambda: rayleigh(unit="decibel"), "unknown unit"),
        (lambda: rayleigh(mean_snr="nu"), "expected a number"),
        (lambda: rayleigh(doppler=0), "positive frequency"),
        (lambda: rayleigh(gains=[1, 2]), "each of 3 levels"),
        (lambda: Channel.nakagami(m=0.4, **LEVELS), "between 1/2 and"),
        (lambda: Channel.rician(k_factor=-1, **LEVELS), "between 0 and"),
        (lambda: Channel.independent([ONE, rayleigh(best_snr=40)]), "every user or for none"),
        (lambda: Channel.independent([ONE, ONE], users=3), "2 users, not 3"),
        (lambda: Channel.independent(ONE, users=20).generator, "too many to list"),
        (lambda: Channel.clayton(ONE, users=3, theta=-0.6), "between -1/2 and"),
        (lambda: Channel.clayton(ONE, users=2, theta=-1, construction="print"), "'printed'"),
        (lambda: Channel.clayton(ONE, theta=1), "two channels or more"),
        (lambda: Channel.clayton(ONE, users=9, theta=1), "2,500 states at most"),
        (lambda: Channel.clayton(Channel([[0]], [1]), users=2, theta=1), "from rayleigh"),
        (
            lambda: Channel.clayton(
                rayleigh(thresholds=["10*log(log(2))/log(10) + 30"]), users=2, theta=-1
            ),
            "do not lead",
        ),
        (lambda: Channel.gaussian_vine(ONE, users=3, rho=[0.5, 1, 0]), "strictly between"),
        (lambda: Channel.gaussian_vine(ONE, users=3, rho=0.5), "3 entries"),
        (lambda: Channel.gaussian_vine(ONE, users=2, rho="1 - 1e-12"), "perfect correlation"),
        (lambda: Channel.gaussian_vine(ONE, users=5, rho=[0] * 10), "4 channels at most"),
        (lambda: Channel.independent({"kind": "raleigh"}), "Did you mean 'rayleigh'"),
        (lambda: Channel.independent({"kind": "rayleigh", "thresholds": [1]}), "needs unit"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(symq.SymqError, match=message):
        build()


def test_channels_that_are_cut_short_keep_their_rates_under_a_copula():
    cut = [Channel.rayleigh(**LEVELS, lowest=15), Channel.rayleigh(**LEVELS, highest=32)]
    apart = Channel.independent(cut).generator
    assert agree(Channel.clayton(cut, theta=0).generator, apart)
    assert agree(Channel.gaussian_vine(cut, rho=0).generator, apart, 1e-9)
    joint = Channel.clayton(cut, theta=2)
    flows = joint.probabilities[:, None] * floats(joint.generator)
    assert agree(flows[:3, 3:6].sum(), cut[0].probabilities[0] * cut[0].generator[0, 1])


@pytest.mark.parametrize("doppler", ["v - w", "v - 2", "1/(v - 1)"])
def test_the_law_does_not_depend_on_a_formula_for_the_doppler_frequency(doppler):
    moving = Channel.rayleigh(**LEVELS | {"doppler": doppler})
    assert agree(moving.probabilities, np.diff(stats.expon.cdf([0, 0.1, 1, np.inf])))
    found, wanted = (Channel.clayton([own, OTHER], theta=1) for own in (moving, ONE))
    assert agree(found.correlation, wanted.correlation)
