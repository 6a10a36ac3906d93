import math

import numpy as np
import pytest

from dada_cli.attribution.synthesis import grade, synthesise
from dada_cli.estimates import Estimate

# The change in intensity, °C, with 95% bounds: World Weather Attribution's Fennoscandian heat study of 2025.
OBSERVED = [(1.0591, 0.15754, 1.8352), (2.2573, 1.1211, 3.3362)]
MODELS = [
    (1.7022, 1.1849, 2.2457),
    (2.2921, 1.7221, 2.8878),
    (3.0130, 2.4775, 3.6308),
    (2.1288, 1.6338, 2.5579),
    (2.1125, 1.6364, 2.5348),
    (1.9912, 1.4935, 2.5110),
    (1.9560, 1.5360, 2.4130),
    (2.6440, 2.1250, 3.0921),
]
PUBLISHED = [(1.658, -0.290, 3.560), (2.217, 1.414, 3.022), (2.134, 1.079, 3.177), (1.938, 0.448, 3.398)]
INF = math.inf


def numbers(row):
    return row.value, row.low, row.high


def table(rows):
    return [numbers(row) for row in (rows.observed, rows.models, rows.combined, rows.unweighted)]


def combine(observed, models, scale="plain", level=0.95):
    groups = zip("om", (observed, models), strict=True)
    return synthesise(
        *({f"{x}{k}": Estimate.between(*row) for k, row in enumerate(rows)} for x, rows in groups), scale, level
    )


def test_the_published_table_to_its_printed_digits():
    rows, workings = combine(OBSERVED, MODELS)
    assert np.array(table(rows)) == pytest.approx(np.array(PUBLISHED), abs=5e-4)
    assert not workings.disagree


@pytest.mark.parametrize(("scale", "undo"), [("ratio", np.exp), ("percent", lambda x: 100 * np.expm1(x))])
def test_ratios_and_per_cent_are_combined_as_logarithms(scale, undo):
    rows, _ = combine(undo(OBSERVED), undo(MODELS), scale)
    assert np.array(table(rows)) == pytest.approx(undo(np.array(table(combine(OBSERVED, MODELS)[0]))))


@pytest.mark.parametrize(("level", "z"), [(0.95, 1.959964), (0.9, 1.644854)])
def test_the_spread_of_equally_precise_models_is_their_excess_variance(level, z):
    values = [0.0, 3.0, 10.0, 4.0]
    rows, workings = combine([], [(x, x - z, x + z) for x in values], level=level)
    assert workings.model_spread == pytest.approx(math.sqrt(np.var(values, ddof=1) - 1), rel=1e-6)
    assert rows.models.high == pytest.approx(4.25 + z * np.std(values, ddof=1), rel=1e-6)
    assert rows.observed is rows.combined is None
    assert combine([], [(x / 100, -9, 9) for x in values])[1].model_spread == 0


def test_infinities_are_filled_and_zeros_are_their_mirror_image():
    models = [(4, 2, 40), (INF, 10, INF), (6, 3, INF), (INF, 50, INF), (INF, INF, INF), (2, 0, INF)]
    rows, workings = combine([(5, 1, 20)], models, "ratio")
    assert numbers(workings.entered["m1"]) == pytest.approx((40, 10, 40 * 4**3))
    assert numbers(workings.entered["m2"]) == pytest.approx((6, 3, 48))
    assert (workings.filled_high, list(workings.left_out)) == (["m1", "m2"], ["m3", "m4", "m5"])
    with np.errstate(divide="ignore"):
        mirrored, other = combine([(1 / 5, 1 / 20, 1)], 1 / np.array(models)[:, [0, 2, 1]], "ratio")
    assert 1 / np.array(table(mirrored))[:, [0, 2, 1]] == pytest.approx(np.array(table(rows)))
    assert (other.filled_low, other.filled_high) == (["m1", "m2"], [])


def test_a_bound_is_borrowed_from_the_same_group_only():
    rows, workings = combine([(INF, 3, INF)], [(4, 2, 40)], "ratio")
    assert rows.observed is None and "no finite upper bound in its group" in workings.left_out["o0"]


def test_groups_disagree_when_each_centre_is_outside_the_other_interval():
    assert combine([(5.6, 3.5, 7.5)], [(2.5, 1, 4)])[1].disagree
    assert not combine([(5.6, 2, 7.5)], [(2.5, 1, 4)])[1].disagree


@pytest.mark.parametrize(
    ("model", "expected"), [((2.4, 2.3, 2.6), "good"), ((2.6, 2.45, 2.8), "reasonable"), ((1.2, 1.0, 1.4), "bad")]
)
def test_a_grade_is_against_the_envelope_of_the_observed_intervals(model, expected):
    assert grade(Estimate.between(*model), [Estimate.between(1.8, 1.5, 2.0), Estimate.between(2.2, 1.9, 2.5)]) == (
        expected,
        1.5,
        2.5,
    )
