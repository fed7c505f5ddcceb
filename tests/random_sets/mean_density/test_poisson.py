"""Known models: the values of Villa (2014), and simulation against theory."""

from dataclasses import replace

import numpy as np
import pytest
from support.sets import UNIT

import pyspatavg as psa

RISING, LEVEL, BOWL = map(
    psa.mean_density_example, ("inhomogeneous segments", "homogeneous segments", "poisson points")
)
CENTRE, CORNER = (0.5, 0.5), (1.8, 1.8)


def test_true_densities():
    x = np.linspace(0, 1, 5)
    expected = 175 / 3 * 0.2**3 - 700 / 3 * 0.2**2 * x + 70 * x**2
    np.testing.assert_allclose(RISING.density(np.column_stack([x, x])), expected)
    assert [*RISING.density(CENTRE), *LEVEL.density(CENTRE), *BOWL.density(CORNER)] == pytest.approx([13.3, 30, 6.48])


@pytest.mark.parametrize(
    ("model", "n", "method", "expected"),
    [
        (RISING, 10, "natural", 0.2258),
        (RISING, 100, "natural", 0.1425),
        (RISING, 10, "minkowski", 0.0508),
        (LEVEL, 10, "minkowski", 0.0160),
        (LEVEL, 100, "minkowski", 0.0074),
        (LEVEL, 10, "natural", np.inf),
        (LEVEL, 10, "kernel", np.inf),
        (BOWL, 1000, "kernel", 0.4809),
        (BOWL, 1000, "natural", 0.4005),
        (BOWL, 1000, "minkowski", 0.0789),
        (BOWL, 10_000, "kernel", 0.3277),
        (BOWL, 10_000, "minkowski", 0.0537),
    ],
)
def test_published_bandwidths(model, n, method, expected):
    assert model.optimal_bandwidth(CORNER if model is BOWL else CENTRE, n, method=method)[0] == pytest.approx(
        expected, abs=5e-5
    )


def test_the_hit_count_is_binomial():
    hit = 1 - np.exp(-300 * (2 * 0.03 * 0.1 + np.pi * 0.03**2))
    found = LEVEL.error(CENTRE, 10, method="minkowski", bandwidth=0.03).iloc[0]
    assert [found.bias, found.variance] == pytest.approx([hit / 0.06 - 30, hit * (1 - hit) / 10 / 0.06**2])


def test_the_printed_minkowski_bandwidth_beats_the_formula_s_at_ten_replicates():
    best = RISING.optimal_bandwidth(CENTRE, 10, method="minkowski", exact=True)[0]
    mse = RISING.error([CENTRE] * 3, 10, method="minkowski", bandwidth=[best, 0.0271, 0.0508])["mse"]
    assert 0.0271 < best < 0.0508
    assert mse.is_monotonic_increasing


WAVE = psa.PoissonPoints(lambda x: 3 + 2 * np.sin(9 * x), (0, 1))
CLOUD = psa.PoissonPoints(lambda x, y, z: 1 + 30 * (x - 0.5) ** 2 + z, (0, 1) * 3)
TANGLE = psa.PoissonSegments(lambda x, y: 20 * np.exp(2 * x), UNIT, max_length=0.2)


@pytest.mark.parametrize("method", ["natural", "kernel", "minkowski"])
@pytest.mark.parametrize(("model", "point"), [(RISING, CENTRE), (WAVE, 0.4), (CLOUD, (0.5,) * 3)])
def test_the_exact_bandwidth_tends_to_the_asymptotic_one(model, point, method):
    exact, asymptotic = (model.optimal_bandwidth(point, 10**13, method=method, exact=flag) for flag in (True, False))
    assert exact == pytest.approx(asymptotic, rel=0.02)


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (RISING, CENTRE),
        (LEVEL, CENTRE),
        (replace(BOWL, window=(1.4, 2.2, 1.4, 2.2)), CORNER),
        (WAVE, 0.4),
        (CLOUD, (0.5,) * 3),
        (TANGLE, CENTRE),
    ],
)
def test_simulated_bias_and_variance_follow_theory(model, point):
    options = [{"method": "natural", "bandwidth": 0.3}, {"bandwidth": 0.35}]
    options.append({"method": "minkowski", "bandwidth": 0.03 if isinstance(model, psa.PoissonSegments) else 0.25})
    runs, n = 250, 8
    data = model.simulate(runs * n, rng=1)
    batches = [psa.Replicates([data[run * n + i] for i in range(n)], data.window) for run in range(runs)]
    for option in options:
        errors = np.array([psa.mean_density(batch, point, **option)[0] for batch in batches]) - model.density(point)
        theory = model.error(point, n, **option).iloc[0]
        assert abs(errors.mean() - theory.bias) < 3.5 * np.sqrt(theory.variance / runs)
        assert errors.var() == pytest.approx(theory.variance, rel=0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: psa.PoissonPoints(-1, UNIT), "above 0"),
        (lambda: psa.PoissonPoints(lambda x, y: x - 0.5, UNIT).simulate(), "at least 0"),
        (lambda: psa.PoissonPoints(lambda x: x, UNIT).simulate(), r"arrays \(x, y\)"),
        (lambda: psa.PoissonPoints(1e12, UNIT).simulate(), "Too many"),
        (lambda: psa.PoissonSegments(1, (0, 1), max_length=1), "in the plane"),
        (lambda: psa.mean_density_example("other"), "poisson points"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(psa.InputError, match=message):
        make()


def test_an_intensity_that_is_negative_past_the_edge_gets_a_cure_that_works():
    with pytest.raises(psa.InputError, match=r"is -\d.* at \(-0\.0.*np.maximum"):
        psa.PoissonPoints(lambda x: 100 * x, (0, 1)).error([0.0], 10, bandwidth=0.1)
    cut_off = psa.PoissonPoints(lambda x: np.maximum(100 * x, 0), (0, 1))
    # The mean of |u| under Epanechnikov's kernel is 3/8.
    assert cut_off.error([0.0], 10, bandwidth=0.1)["bias"][0] == pytest.approx(100 * 0.1 * 3 / 16)
