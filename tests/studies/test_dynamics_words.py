"""What a dynamical model's headline tells a reader who hasn't seen the config."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dada_cli
from dada_cli.estimates import Estimate, Interval
from dada_cli.reporting.folder import read_folder
from dada_cli.reporting.sections.dynamics.methods import variants
from dada_cli.studies.dynamics.results import SecondOpinion
from tests.commands import LINEAR
from tests.studies.records import quietly


def stored(config, *observations):
    quietly(dada_cli.assimilate, config, *observations, output="out")
    return read_folder(Path("out")).sections[0].result


@pytest.mark.parametrize(
    ("tail", "threshold", "definition", "occurred"),
    [("upper", 1, "1 or more", False), ("upper", 0.25, "0.25 or more", True), ("lower", -1, "-1 or less", False)],
)
def test_the_headline_gives_the_forcing_the_threshold_and_the_outcome(here, tail, threshold, definition, occurred):
    event = {"index": "mean", "tail": tail, "threshold": threshold, "samples": 2000}
    headline = stored(LINEAR | {"event": event}, np.linspace(0, 1, 10)).headline()
    assert "the factual world has forcing = 0.2, and the counterfactual one forcing = 0." in headline.event
    assert f"mean is {definition}. These observations give 0.5," in headline.event
    assert ("did not occur" in headline.event) == ("did not occur" in headline.numbers[-1].label) == (not occurred)
    assert definition in headline.numbers[-1].meaning and "roughly" not in headline.numbers[0].value


@pytest.mark.parametrize("sign", [1, -1])
def test_an_approximation_stands_beside_its_check(here, sign):
    result = stored(LINEAR)
    ends = sorted([sign * math.log(400), sign * math.log(900)])
    second = SecondOpinion(filter="letkf", log_ratio=sign * math.log(600), log_ratio_interval=Interval(*ends))
    own = Estimate(sign * math.log(50))
    summary = replace(result.summary, filter="letkf", accuracy=None, log_ratio=own, second_opinion=second)
    ratio = replace(result, summary=summary).headline().numbers[0]
    assert ratio.value == "roughly 50 times"
    assert ratio.range_text == "an approximation: a larger ensemble gives 600, between 400 and 900"


def test_a_sweep_s_variants_are_explained():
    text = variants({"wary": {"noise.model": {"times": 2}}, "other": {"filter.name": "cubature"}})
    assert "“wary” takes model noise to be 2 times" in text and "“other” makes its forecasts with a cubature" in text
