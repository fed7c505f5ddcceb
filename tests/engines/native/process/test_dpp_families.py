"""The DPPs whose kernels the native engine takes from tables."""

import numpy as np
import pytest
from scipy.special import j0
from support.moments import assert_follows_theory

import pyspatavg as psa
from pyspatavg.engines.native.process.waves import Waves
from pyspatavg.models.radial import disc_integral

NAMES = ["matern", "cauchy", "bessel", "powerexp"]
pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")


@pytest.mark.parametrize("name", ["gauss", *NAMES])
def test_the_spectrum_is_the_kernels_transform(name):
    definition = psa.dpp_model(name, intensity=1, shape=None if name == "gauss" else 2.5).family.definition
    for r in (0.0, 0.3, 1.1):
        (kernel,) = disc_integral(lambda f: definition.spectrum(f) * j0(2 * np.pi * f * r), np.array([19.0]), 0.25)  # noqa: B023
        expected = definition.correlation(np.array([r]))[0]
        assert kernel * definition.largest_alpha(1.0) ** -2 == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(("name", "shape"), [*((name, None) for name in NAMES), ("matern", 0.2), ("bessel", 0.0)])
def test_patterns_follow_the_theory(name, shape):
    assert_follows_theory(psa.dpp_model(name, intensity=60, shape=shape), "native", 500, [0.04, 0.08, 0.16])
    assert_follows_theory(psa.dpp_model(name, (0, 12, 0, 0.6), intensity=0.25, shape=shape), "native", 300, [3, 6])


def test_a_short_range_lists_no_waves_and_keeps_its_count():
    model = psa.dpp_model("matern", intensity=200, alpha=1e-3)
    waves, rng = Waves(model, (1, 1)), np.random.default_rng(1)
    assert waves.top < 0.01
    assert np.mean([len(waves.choose(rng)) for _ in range(200)]) == pytest.approx(200, abs=4)


@pytest.mark.parametrize("name", NAMES)
def test_fits_are_those_of_dppm(name):
    cells = psa.datasets.load("hamster").xy
    pattern = psa.PointPattern(cells[(cells < 0.6).all(axis=1)], (0, 0.6, 0, 0.6))
    for method in ("pcf", "palm"):
        ours, theirs = (psa.fit_dpp(pattern, name, method, engine=engine) for engine in ("native", "spatstat"))
        assert 0.1 < theirs.values["alpha"] / theirs.limits()["alpha"][1] < 0.99
        assert ours.values == pytest.approx(theirs.values, rel=0.02 if name == "powerexp" else 0.005)
