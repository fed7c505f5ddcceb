"""A DPP's approximate likelihood, against the density of the periodic process by its Fourier series."""

import numpy as np
import pytest
import shapely
from scipy.integrate import trapezoid

import pyspatavg as psa
from pyspatavg.engines.native.likelihood.determinantal import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
MODEL = psa.dpp_model(window=(2, 3.5, -1, 0), intensity=60, alpha=0.06)
(PATTERN,) = MODEL.simulate(rng=1, engine="native")


def by_fourier(pattern, alpha):
    orders = np.arange(-60, 61)
    frequencies = np.stack(np.meshgrid(orders, orders), axis=-1).reshape(-1, 2) / pattern.window.size
    spectrum = pattern.intensity * np.pi * alpha**2 * np.exp(-((np.pi * alpha) ** 2) * (frequencies**2).sum(axis=1))
    waves = np.exp(2j * np.pi * pattern.xy @ frequencies.T)
    matrix = ((waves * spectrum / (1 - spectrum)) @ waves.conj().T).real / len(pattern)
    return len(pattern) + np.log1p(-spectrum).sum() + np.linalg.slogdet(matrix)[1]


@pytest.mark.parametrize("share", [0.4, 0.7, 0.93])
def test_the_likelihood(share):
    alpha = share / np.sqrt(np.pi * PATTERN.intensity)
    assert log_likelihood(PATTERN, alpha) == pytest.approx(by_fourier(PATTERN, alpha), abs=0.02)


def test_the_fit_is_its_maximum_in_any_unit():
    fit = psa.fit_dpp(PATTERN, method="likelihood", engine="native")
    alpha = fit.values["alpha"]
    assert -fit.objective == pytest.approx(by_fourier(PATTERN, alpha), abs=0.02)
    assert by_fourier(PATTERN, alpha) > max(by_fourier(PATTERN, factor * alpha) for factor in (0.97, 1.03))
    larger = psa.PointPattern(PATTERN.xy * 300, PATTERN.window.transformed(scale=300))
    assert psa.fit_dpp(larger, method="likelihood", engine="native").values["alpha"] == pytest.approx(300 * alpha)


@pytest.mark.parametrize("name", ["simulated", "cells", "redwood"])
def test_the_posterior_mean_against_a_fine_grid(name):
    pattern = PATTERN if name == "simulated" else psa.datasets.load(name)
    alphas = np.linspace(0.01, 1, 150) / np.sqrt(np.pi * pattern.intensity)
    values = np.array([log_likelihood(pattern, alpha) for alpha in alphas])
    density = alphas * np.exp(values - values.max())
    fit = psa.fit_dpp(pattern, method="posterior", resolution=0, engine="native")
    assert fit.values["alpha"] == pytest.approx(trapezoid(alphas * density) / trapezoid(density), rel=4e-3)


def test_tight_clusters_make_the_matrix_singular_and_alpha_small():
    (tight,) = psa.cluster_model(kappa=10, sigma2=1e-6, mu=10).simulate(rng=1, engine="native")
    bound = 1 / np.sqrt(np.pi * tight.intensity)
    assert log_likelihood(tight, bound) == -np.inf
    assert 0 < psa.fit_dpp(tight, method="posterior", engine="native").values["alpha"] < 0.01 * bound


def test_a_very_regular_pattern_is_on_the_bound():
    with pytest.warns(psa.BoundaryWarning):
        fit = psa.fit_dpp(psa.datasets.load("cells"), method="likelihood", engine="native")
    assert fit.values["alpha"] == fit.limits()["alpha"][1]


def test_points_coincide_only_by_rounding():
    doubled = np.vstack([PATTERN.xy, PATTERN.xy[:1]])
    with pytest.raises(psa.FitError, match="coincide"):
        psa.fit_dpp(psa.PointPattern(doubled, PATTERN.window), method="likelihood", engine="native")
    rounded = psa.PointPattern(np.rint(PATTERN.xy * 30) / 30, PATTERN.window)
    coarse, exact = (psa.fit_dpp(each, method="likelihood", engine="native").values for each in (rounded, PATTERN))
    assert rounded.count_duplicates() and coarse == pytest.approx(exact, rel=0.3)


def test_what_it_does_not_cover_is_refused():
    in_disc = psa.PointPattern(PATTERN.xy, shapely.Point(2.75, -0.5).buffer(1))
    for pattern, options, words in [
        (in_disc, {}, "rectangle"),
        (PATTERN, {"trend": "~x"}, "no trend"),
        (PATTERN, {"sweeps": 100}, "no Markov chain"),
        (PATTERN, {"model": "bessel"}, "likelihood is for 'gauss'"),
    ]:
        with pytest.raises(psa.UnsupportedError, match=words):
            psa.fit_dpp(pattern, method="likelihood", engine="native", **options)
