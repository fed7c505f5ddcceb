"""No name of the user's is typeset as mathematics, in any plot."""

import io

import numpy as np
import pytest
from matplotlib import pyplot

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
# As mathematics this is a syntax error, so drawing it that way raises.
NAME = "$a^$"
QUICK = {"n_boot": 20, "rng": 1, "n_jobs": 1, "engine": "native"}
SQUARE = (0, 1, 0, 1)
RAMP = np.tile(np.linspace(0, 1, 8), (8, 1))
TREND = {
    "trend": f"~ poly(`{NAME}`, 2) + soil",
    "covariates": {NAME: psa.Image(RAMP, SQUARE), "soil": psa.Categories(RAMP.T.round(), SQUARE, levels=("a", NAME))},
}


def patterns():
    drawn = psa.cluster_model(kappa=25, sigma2=0.001, mu=4).simulate(4, rng=1, engine="native")
    return {f"{NAME} {number}": pattern for number, pattern in enumerate(drawn)}


def pattern():
    return patterns()[f"{NAME} 0"]


def groups():
    return {name: f"{NAME} {number % 2}" for number, name in enumerate(patterns())}


FIGURES = {
    "joint": lambda: psa.average_cluster(patterns(), **TREND, **QUICK).plot(),
    "fit": lambda: psa.fit_cluster(pattern(), **TREND, engine="native").plot(),
    "prediction": lambda: psa.fit_cluster(pattern(), **TREND, engine="native").predict().plot(),
    "patterns": lambda: psa.plot_patterns(patterns()),
    "curves": lambda: psa.l_function(patterns(), by=groups(), engine="native").plot(),
}
SLOW_FIGURES = {
    "average": lambda: psa.average_cluster(pattern(), **TREND, **QUICK).plot(),
    "comparison": lambda: psa.compare_models(pattern(), ["thomas", "matern"], **TREND, **QUICK).plot(),
    "many": lambda: psa.average_each(patterns(), recipe="quick", **TREND, **QUICK).plot(by=groups(), unit=groups()),
    "clusters": lambda: psa.find_clusters(pattern(), **TREND, rng=1).plot(),
}


def text_of(figure):
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture := io.StringIO(), format="svg")
    pyplot.close(figure)
    return picture.getvalue()


@pytest.mark.parametrize("kind", [*FIGURES, *(pytest.param(kind, marks=pytest.mark.slow) for kind in SLOW_FIGURES)])
def test_names_are_drawn_as_they_are(kind):
    text = text_of((FIGURES | SLOW_FIGURES)[kind]())
    assert NAME in text
    assert "\\$" not in text


def test_a_legend_keeps_a_name_that_begins_with_an_underscore():
    result = psa.average_cluster(
        pattern(), estimators={"_mine": psa.Estimator("K"), NAME: psa.Estimator("pcf")}, **QUICK
    )
    text = text_of(result.plot("K").figure)
    assert "_mine" in text and NAME in text
