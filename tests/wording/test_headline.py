import itertools
import math
import re
from pathlib import Path

import pytest

from dada_cli.estimates import Estimate, Interval
from dada_cli.reporting.folder import read_folder
from dada_cli.wording.headline import Headline, evidence_number, intensity_number, likelihood_number, rarity_number
from dada_cli.wording.odds import change_clause, period_clause, ratio_clause
from dada_cli.wording.worlds import CovariateName, Difference, world_name

FORMAT_1 = Path(__file__).parents[1] / "store" / "format_1"


def at_90(value, low, high):
    return Estimate(value, Interval(low, high, 0.9))


def estimates(values):
    return [at_90(value, low, high) for low, value, high in itertools.combinations(values, 3)]


def numbers_in(text):
    return set(re.findall(r"\d[\d,.]*\d|\d", text))


def assert_agrees(number, clause):
    assert numbers_in(number.value + " " + number.meaning) <= numbers_in(clause), (number, clause)
    for words in ("at least", "at most"):
        assert (words in number.value) == (words in clause), (number, clause)
    assert ("no clear" in number.value) == ("not clearly" in clause), (number, clause)


def test_the_numbers_are_those_of_the_finding():
    for ratio in estimates([0, 1e-6, 0.0123, 0.52, 0.97, 1.16, 3.14, 526, 2e5, math.inf]):
        assert_agrees(likelihood_number(ratio, "there"), ratio_clause(ratio, "in there"))
    for years in estimates([1.001, 1.07, 1.16, 3.14, 526, 2e5, 3e7, math.inf]):
        assert_agrees(rarity_number(years, "there"), period_clause(years))
    for change in estimates([-12.3, -2.04, -0.31, 0.456, 2.96, 140]):
        assert_agrees(intensity_number(change, "degC", "there"), change_clause(change, "degC", "in there"))


def test_a_cold_event_is_less_likely_and_less_intense():
    assert str(likelihood_number(at_90(0.04, 0.01, 0.2), "a world 1.2 °C cooler")) == (
        "How much less likely: 25 times less likely than in a world 1.2 °C cooler (90% range: 5 to 100 times)"
    )
    milder = intensity_number(at_90(2.04, 1, 3), "degC", "there", tail="lower")
    assert (milder.label, milder.value, milder.range) == ("How much less intense", "2.0 °C warmer", "1.0 to 3.0 °C")
    assert str(evidence_number("It", Estimate(-math.log(8)), "A", "B")) == "It: 8 times less likely in A than in B"


def test_the_title_is_not_said_twice():
    assert Headline("Heat").without_title("Heat. It was hot.") == "It was hot."
    assert Headline("Why?").without_title("Why? It was hot.") == "It was hot."
    assert Headline("Heat").without_title("Heat was rare.") == "Heat was rare."


GMST = CovariateName("gmst", units="degC")
NINO = CovariateName("nino", "the El Niño index", "degC")


@pytest.mark.parametrize(
    ("differences", "words"),
    [
        ([Difference(GMST, -1.23)], "a world 1.2 °C cooler"),
        ([Difference(GMST, 0.8, value=2)], "a world 0.80 °C warmer"),
        ([Difference(GMST, years=(1880, 1900))], "the climate of 1880–1900"),
        ([Difference(CovariateName("gmst"), -1.2)], "a world 1.2 degrees cooler"),
        ([Difference(CovariateName("gmst"), -120)], "a world with global temperature 120 lower"),
        ([Difference(CovariateName("x", "Global mean temperature", "K"), -1.2)], "a world 1.2 °C cooler"),
        ([Difference(NINO, -1.5, value=0)], "a world with the El Niño index at 0 °C"),
        ([Difference(NINO, -1.5)], "a world with the El Niño index 1.5 °C lower"),
        ([Difference(CovariateName("co2", units="ppm"), -120, years=(1900, 1900))], "a world with co2 as in 1900"),
        ([Difference(NINO, value=0), Difference(GMST, -1.2)], "a world 1.2 °C cooler with the El Niño index at 0 °C"),
    ],
)
def test_a_world_is_cooler_only_by_its_global_temperature(differences, words):
    assert world_name(differences) == words


@pytest.mark.parametrize("folder", ["lorenz", "record", "yearly", "field", "study", "forecasts", "unquotable"])
def test_every_result_of_format_1_has_a_headline(folder):
    for section in read_folder(FORMAT_1 / folder).sections:
        headline = section.result.headline()
        assert headline.title and headline.event
        assert 1 <= len(headline.numbers) <= 3
        assert not re.search(r"\b(nan|inf|None)\b", " ".join(map(str, headline.numbers)))
