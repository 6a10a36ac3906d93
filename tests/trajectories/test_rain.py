"""The model of daily rain, against mathematics and against records whose truth is known."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

from benchmarks.synthetic_rain import CHANGES_OF_GAUGE, RainClimate, days_of, with_change_of_gauge
from dada_cli.timeline import Timeline
from dada_cli.trajectories.checks import diagnose
from dada_cli.trajectories.protocol import Design
from dada_cli.trajectories.rain import amounts
from dada_cli.trajectories.rain.gauge import Gauge, find_gauge, likeliest_unit, millimetres_in
from dada_cli.trajectories.rain.model import Days, RainModel
from dada_cli.trajectories.rain.slow import FADING, SlowMoments
from dada_cli.trajectories.sample import Sample, Stretch

DATES = days_of(1985, 40)
PHASE = np.asarray((DATES.day_of_year - 0.5) / (365 + DATES.is_leap_year))
TIMELINE = Timeline("day", DATES.year.to_numpy(), DATES.month.to_numpy(), DATES.day.to_numpy(), PHASE)
WARMING = (TIMELINE.year - 1985) / 30
SLOW = np.array([[[0.3, 0.1], [0.1, 0.1]], [[0.1, -0.02], [-0.02, 0.05]]])


def rain(seed=0, **climate):
    return RainClimate(**climate).rain(np.random.default_rng(seed), DATES, WARMING)


def fitted(values, **design):
    return RainModel(Design("rain", **design)).fit(Sample(TIMELINE, values[:, None], WARMING[:, None]))


def stretch(values, first=200):
    length = values.shape[-2]
    return Stretch(values, PHASE[first : first + length], np.array([1.2, 0.0])[:, None, None].repeat(length, axis=1))


def failures(fit, window):
    return {check.name for check in diagnose(fit, window, fit.evidence(window)).checks if not check.passed}


@pytest.fixture(scope="module")
def fit():
    """With slow states that are far stronger than any record's, so that an error in them would show."""
    plain = fitted(rain(frequency=0.1, intensity=0.2).round(1), harmonics=1)
    return replace(plain, parameters=replace(plain.parameters, slow=SLOW))


@pytest.mark.parametrize("before", [[], [0.0], [3.0, np.nan], [40.0, 0.0, 0.3, 12.0]])
def test_a_day_s_probabilities_sum_to_one(fit, before):
    """Every amount that the gauge can give follows the same days, in windows laid end to end."""
    steps = np.append(-1, np.arange(20_000))
    values = np.column_stack([np.tile(before, (len(steps), 1)), fit.gauge.values(steps)]).ravel()
    length = len(before) + 1
    days = Days.of(fit.regressors, values, np.full(len(values), 0.3), np.ones((len(values), 1)))
    starts = np.arange(0, len(values), length)
    whole = days.forecast(fit.parameters, starts, length)[0]
    earlier = days.forecast(fit.parameters, starts, length - 1)[0] if before else 0
    assert np.exp(whole - earlier).sum() == pytest.approx(1, abs=1e-7)


def test_all_sequences_of_three_days_sum_to_one(fit):
    coarse = replace(fit, regressors=replace(fit.regressors, gauge=Gauge(1.0, 150.0, 1)))
    sequences = 150.0 * np.array(list(itertools.product(range(7), repeat=3)))[..., None]
    log_probabilities = coarse.evidence(stretch(sequences)).terms.sum(axis=(2, 3))
    assert np.exp(log_probabilities).sum(axis=1) == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize(("power", "tail"), [(0.7, 0.25), (1.3, 0.03)])
def test_the_amounts_have_the_extended_pareto_density(power, tail):
    pareto = stats.genpareto(tail, scale=5)

    def density(x, scale=5):
        return power * stats.genpareto.cdf(x, tail, scale=scale) ** (power - 1) * pareto.pdf(x * 5 / scale) * 5 / scale

    def integral(function, low=0, high=np.inf):
        return integrate.quad(function, low, high, epsabs=0, epsrel=1e-6)[0]

    def score(x):
        return np.log(density(x, 5 * np.exp(1e-5)) / density(x)) / 1e-5

    edges = np.array([[0, 2, 300], [0.1, 3, 300.1]])
    at = np.log([[5], [power], [tail]]).repeat(3, axis=1)
    value, gradient = amounts.log_probability(edges, at)
    assert np.exp(value) == pytest.approx([integral(density, *ends) for ends in edges.T], rel=1e-5, abs=0)
    moved = [amounts.log_probability(edges, at + 1e-7 * step[:, None])[0] for step in np.eye(3)]
    assert gradient == pytest.approx((np.array(moved) - value) / 1e-7, rel=1e-3, abs=1e-4)
    assert integral(density) == pytest.approx(1)
    assert amounts.mean(np.log(5), power, tail) == pytest.approx(integral(lambda x: x * density(x)))
    expected = integral(lambda x: score(x) ** 2 * density(x), high=500)
    assert amounts.information(power, tail) == pytest.approx(expected, rel=0.01)
    assert amounts.exceeded(1 - pareto.cdf(9) ** power, np.log(5), power, tail) == pytest.approx(9)


def plain_filter(fit, days):
    """The forecast's twin, with matrices."""
    parameters = fit.parameters
    fading = np.diag(FADING.repeat(2))
    stationary = np.kron(np.diag([1, 0]), SLOW[0]) + np.kron(np.diag([0, 1]), SLOW[1])
    mean, covariance, total = np.zeros(4), stationary, 0.0
    for excess, depth, x, edges in zip(days.excess, days.depths, days.x, days.edges.T, strict=True):
        for part in range(0 if np.isnan(excess) else 1 + (excess >= 0)):
            picks = np.tile(np.eye(2)[part], 2)
            if part == 0:
                chance = special.expit(x @ parameters.occurrence[depth] + picks @ mean)
                term = stats.bernoulli.logpmf(int(excess >= 0), chance)
                score, information = (excess >= 0) - chance, chance * (1 - chance)
            else:
                at = np.append(x @ parameters.amount[depth] + picks @ mean, np.log(parameters.shapes[depth]))
                [term], [[score], _, _] = amounts.log_probability(edges[:, None], at[:, None])
                information = amounts.information(*parameters.shapes[depth])
            covariance = np.linalg.inv(np.linalg.inv(covariance) + information * np.outer(picks, picks))
            mean = mean + covariance @ picks * score
            total += term
        mean = fading @ mean
        covariance = fading @ (covariance - stationary) @ fading + stationary
    return total


def test_the_filter_agrees_with_its_twin_and_a_scan_with_single_windows(fit):
    values = fit.sample.values[:300].copy()
    values[[40, 41, 90]] = np.nan
    values[60] = 900.0
    whole = stretch(values, first=0)
    days = Days.of(fit.regressors, values[:, 0], whole.phase, whole.worlds[0])
    assert fit.evidence(whole).terms[0].sum() == pytest.approx(plain_filter(fit, days), rel=1e-9)
    assert fit.parts(whole).sum() == pytest.approx(fit.evidence(whole).log_ratio)

    ends = np.array([49, 50, 51, 91, 139, 299])
    scanned = fit.score_windows(Sample(TIMELINE[:300], values, WARMING[:300, None]), whole.worlds, 50, ends)[0]
    alone = [float(fit.evidence(stretch(values[end - 49 : end + 1], end - 49)).log_ratio) for end in ends]
    assert scanned == pytest.approx(alone)


def test_the_fit_recovers_the_parameters_of_records_that_it_simulated(fit):
    truth = replace(fit.parameters, slow=0 * SLOW)
    records = replace(fit, parameters=truth).simulate(PHASE, WARMING[:, None], np.random.default_rng(1), 8)
    refits = [fitted(each[:, 0], harmonics=1, response_harmonics=0, wet_threshold=1.0, slow=False) for each in records]
    for part in range(2):
        regressions = [refit.regressions[-1][part] for refit in refits]
        errors = np.array([each.parameters for each in regressions]) - fit.regressions[-1][part].parameters
        stated = np.mean([np.linalg.norm(each.influence, axis=0) for each in regressions], axis=0)
        assert (np.abs(errors.mean(axis=0)) < 3.5 * stated / np.sqrt(len(refits))).all()
        assert np.sqrt(np.mean((errors / stated) ** 2)) == pytest.approx(1, abs=0.25)


def test_an_interval_finds_a_response_that_is_not_there_no_more_often_than_it_should():
    """Of 20 Januaries, with the warming in the last few. A bootstrap of the plain influences finds one in a fifth."""
    january = np.flatnonzero((TIMELINE.month == 1) & (TIMELINE.year < 2005))
    timeline = Timeline("day", *(each[january] for each in (TIMELINE.year, TIMELINE.month, TIMELINE.day, PHASE)))
    warming = WARMING[january, None] ** 3
    model = RainModel(Design("rain", order=0, harmonics=0, slow=False, wet_threshold=1.0))
    generator = np.random.default_rng(0)
    found = []
    for _ in range(100):
        values = RainClimate().rain(generator, DATES[january], 0.0).round(1)
        drawn = model.fit(Sample(timeline, values[:, None], warming)).bootstrap(199, generator)
        for slopes in (drawn.occurrence[:, 0, 1], drawn.amount[:, 0, 1]):
            found.append(not 0.05 < np.mean(slopes > 0) < 0.95)
    assert 0.03 < np.mean(found) < 0.13


def test_the_moments_recover_slow_states():
    """Of scores that are linear in the states, as the moments assume."""
    generator = np.random.default_rng(0)
    days = 365 * 3000
    information = np.column_stack([np.full(days, 0.2), generator.random(days) < 0.4])
    scores = np.sqrt(information) * generator.standard_normal((days, 2))
    for fading, covariance in zip(FADING, SLOW, strict=True):
        shocks = generator.multivariate_normal([0, 0], (1 - fading**2) * covariance, days)
        scores += information * signal.lfilter([1], [1, -fading], shocks, axis=0)
    moments = SlowMoments.of(scores, information, np.arange(days) // 365, 0)
    assert moments.covariances(np.ones((1, 3000)))[0] == pytest.approx(SLOW, abs=0.015)


def test_slow_states_make_a_year_s_ratio_as_honest_as_a_day_s():
    """A true log ratio's variance equals the gap between its means in the two worlds, which the generator gives."""
    climate = RainClimate(frequency=0.15, intensity=0.2)
    dates = days_of(1800, 200)
    phase = np.asarray((dates.day_of_year - 0.5) / (365 + dates.is_leap_year))
    timeline = Timeline("day", dates.year.to_numpy(), dates.month.to_numpy(), dates.day.to_numpy(), phase)
    worlds = np.array([1.2, 0.0])[:, None, None].repeat(len(dates), axis=1)
    observed, *in_worlds = (
        Sample(timeline, climate.rain(np.random.default_rng(seed), dates, warming[:, 0])[:, None], warming)
        for seed, warming in enumerate([np.linspace(0, 1.2, len(dates))[:, None], *worlds])
    )

    def overconfidence(fit, length):
        ends = np.arange(364, len(dates), max(length // 2, 1))
        warm, cool = (fit.score_windows(record, worlds, length, ends) for record in in_worlds)
        return (warm.var() + cool.var()) / 2 / (warm.mean() - cool.mean())

    slow = RainModel(Design("rain", harmonics=1, order=1, response_harmonics=0)).fit(observed)
    plain = replace(slow, parameters=replace(slow.parameters, slow=0 * SLOW))
    of_a_day = overconfidence(slow, 1)
    assert 0.75 < overconfidence(slow, 365) / of_a_day < 1.3 < overconfidence(plain, 365) / of_a_day


@pytest.mark.parametrize("change", CHANGES_OF_GAUGE)
def test_a_change_of_gauge_leaves_the_wet_days_and_their_amounts_as_they_were(change):
    true = RainClimate().rain(np.random.default_rng(0), days_of(1945, 80), 0.0)
    recorded = with_change_of_gauge(true, change)
    gauge = find_gauge(recorded, 1.0)
    seen, wanted = (np.array_split(gauge.excess(values), 2) for values in (gauge.evened(recorded), true))
    for half, true_half in zip(seen, wanted, strict=True):
        assert np.mean(half >= 0) == pytest.approx(np.mean(true_half >= 0), rel=0.012)
        assert half[half >= 0].mean() == pytest.approx(true_half[true_half >= 0].mean(), rel=0.012)


def test_a_true_change_in_amounts_is_not_taken_for_one_of_gauge():
    values = rain(mean_amount=2.5, intensity=0.6)
    assert find_gauge(values, 1.0).change < 3.2 and not find_gauge(values, 1.0).raised


@pytest.mark.parametrize(
    ("unit", "millimetres", "step", "threshold"),
    [
        ("mm", 1.0, 0.1, 1.0),
        ("mm/day", 1.0, 1.0, 2.0),
        ("in", 25.4, 0.254, 1.016),
        ("m", 1000.0, 0.01, 1.0),
        ("kg m-2 s-1", 86400.0, 0.01, 1.0),
    ],
)
def test_the_threshold_is_about_a_millimetre_in_any_unit(unit, millimetres, step, threshold):
    in_any_order = np.random.default_rng(0).permutation(rain())
    values = np.round(in_any_order / step) * step / millimetres
    values[::50] = 1e-16  # a trace
    assert millimetres_in(unit) == millimetres == likeliest_unit(values)[1]
    gauge = find_gauge(values, millimetres)
    assert (gauge.step, gauge.threshold * millimetres) == pytest.approx((step, threshold))


def test_months_that_never_have_rain_give_no_evidence():
    values = rain(intensity=0.2).round(1) * ~np.isin(TIMELINE.month, [5, 6, 7, 8, 9])
    fit = fitted(values)
    dry_july = stretch(np.zeros((31, 1)), first=181)
    assert abs(fit.evidence(dry_july).log_ratio) < 0.01
    assert np.abs(fit.ratio_draws(dry_july, 50, np.random.default_rng(0)).log_ratios).max() < 0.02
    assert fit.evidence(dry_july).terms[0].sum() > -0.1
    assert not failures(fit, stretch(values[:31, None], first=0))


def test_each_part_has_its_check():
    values = rain(season=0.9).round(1)
    summer = stretch(values[180:240, None], first=180)
    assert not failures(fitted(values), summer)
    assert "wet_days" in failures(fitted(values, harmonics=0, order=0, slow=False), summer)

    generator = np.random.default_rng(0)
    in_dry_years = np.where(generator.random(40)[TIMELINE.year - 1985] < generator.random(len(DATES)), 0, rain())
    assert "wet_spells" in failures(fitted(in_dry_years, slow=False), summer)
    cloudbursts = np.where((np.abs(PHASE - 0.57) < 0.2) & (generator.random(len(DATES)) < 0.3), 30, 1) * rain()
    assert "amounts" in failures(fitted(cloudbursts, order=0, harmonics=0, slow=False), summer)
