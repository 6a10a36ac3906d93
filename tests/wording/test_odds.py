from math import inf, log

import pytest

from dada_cli.estimates import Estimate, Interval
from dada_cli.studies.observed.summary import Names
from dada_cli.studies.observed.words import evidence_clause
from dada_cli.wording.dates import date_range
from dada_cli.wording.labels import with_units
from dada_cli.wording.odds import change_clause, period_clause, ratio_cell, ratio_clause, ratio_range


def between(low, high):
    return Interval(low, high, 0.9, "")


@pytest.mark.parametrize(
    ("ratio", "ends", "words"),
    [
        (12.3, (3.1, 80), "12 times as likely as there (3.1 to 80)"),
        (0.04, (0.01, 0.5), "25 times rarer than there (2 to 100)"),
        (50, (7.56, inf), "at least 7.6 times as likely as there (the estimate is 50, and"),
        (inf, (8, inf), "at least 8 times as likely as there (the record sets no upper limit)"),
        (0, (0, 0.25), "at least 4 times rarer than there (the record"),
        (inf, (inf, inf), "over 10,000 times as likely as there"),
        (15, (0.00071, inf), "is 15 times as likely, but the interval runs from 1,400 times rarer to over 10,000"),
        (0.999, (0.99, 1), "just as likely as there"),
        (1, (0, inf), "anything from far rarer to far likelier"),
    ],
)
def test_a_ratio_is_turned_round_and_never_endless(ratio, ends, words):
    assert words in ratio_clause(Estimate(ratio, between(*ends)), "there")
    assert not {"inf", "∞", "e+"} & set(ratio_range(*ends).split())


@pytest.mark.parametrize(
    ("change", "ends", "units", "words"),
    [
        (2.28, (1.53, 3.02), "degC", "2.3 °C warmer than there (1.5 to 3.0)"),
        (-12, (-20, -4), "%", "12% lower than there (4.0 to 20)"),
        (-4.8, (-17, 3.8), None, "the estimate is 4.8 lower, but the interval runs from 17 lower to 3.8 higher"),
    ],
)
def test_each_end_of_a_change_keeps_its_direction(change, ends, units, words):
    assert words in change_clause(Estimate(change, between(*ends)), units, "there")


def test_a_return_period_without_an_upper_end_gives_its_lower_one():
    assert period_clause(Estimate(430, between(65, 9000))) == "about once in 430 years (65 to 9,000)"
    assert period_clause(Estimate(inf, between(17_000, inf))) == "at most once in 17,000 years (it may be far rarer)"


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2022-07-18", "2022-07-19", "18 to 19 July 2022"),
        ("2009-12-05", "2010-12-05", "5 December 2009 to 5 December 2010"),
        ("2018-06", "2018-08", "June to August 2018"),
        ("0850", "0850", "850"),
    ],
)
def test_dates_in_prose(start, end, words):
    assert date_range(start, end) == words


def test_a_ratio_that_rounds_to_one_is_not_rarer():
    assert ratio_cell(0.9999) == "1"


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        ((1.002, 1, 1.01), "just as likely in ours as in theirs"),
        (
            (1, 0.5, 3),
            "just as likely in ours as in theirs, but the interval reaches 3 times one way, and 2 times the other",
        ),
        ((0.25, 0.1, 0.5), "4 times as likely in theirs as in ours (2 to 10)"),
        ((2, 1.5, 1e6), "2 times as likely in ours as in theirs (at least 1.5)"),
        ((2, 0.5, 8), "2 times as likely in ours as in theirs, but the interval reaches 2 times the other way"),
    ],
)
def test_evidence_is_said_with_the_likelier_world_first(ratios, words):
    called = Names(worlds={"factual": "ours", "counterfactual": "theirs"})
    assert evidence_clause(Estimate.between(*map(log, ratios)), called) == words


def test_a_unit_is_named_once():
    assert [with_units(name, "mm") for name in ("rain", "rain (mm)")] == ["rain (mm)", "rain (mm)"]
