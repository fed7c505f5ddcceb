"""Simulators draw from the model that they name in awkward windows and at awkward scales.

``benchmarks/simulators.py`` has the whole grid.
"""

import subprocess
import sys

import numpy as np
import pytest
import shapely
from support.moments import assert_follows_theory, moment_ratios, parallelogram
from support.patterns import clustered

import pyspatavg as psa
from pyspatavg.engines.field_grid import field_shape, k_error
from pyspatavg.engines.gaussian_field import GaussianField
from pyspatavg.engines.native.process.determinantal import simulate_gaussian_dpp
from pyspatavg.engines.spatstat import simulation
from pyspatavg.engines.spatstat.frame import frame_of

STRIP = parallelogram((40, 0), (0, 1))


@pytest.mark.parametrize(("engine", "n"), [("native", 200), ("spatstat", 2)])
def test_a_dpp_in_a_long_strip_has_its_intensity(engine, n):
    patterns = psa.dpp_model("gauss", (0, 400, 0, 1), intensity=0.2, alpha=1.2).simulate(n, rng=1, engine=engine)
    assert abs(np.mean([len(pattern) for pattern in patterns]) - 80) < 3 * np.sqrt(80 / n)


@pytest.mark.parametrize("window", [STRIP, parallelogram((0.5, 0), (0, 30)), parallelogram((40, 2), (0, 0.5))])
def test_native_dpps_in_thin_windows(window):
    model = psa.dpp_model("gauss", window, intensity=0.1, trend="~x", slopes=[0.02])
    assert_follows_theory(model, "native", 1500, [1, 2, 5])


@pytest.mark.parametrize("name", ["gauss", "matern", "cauchy", "bessel", "powerexp"])
def test_spatstats_dpps_in_a_strip(name):
    model = psa.dpp_model(name, (0, 12, 0, 0.6), intensity=0.25)
    assert_follows_theory(model, "spatstat", 60, [3, 6])


def test_opposite_edges_do_not_repel():
    """Four alphas wide, the intensity is right without a margin, but the pairs across the strip are not."""
    patterns = psa.dpp_model("gauss", (0, 60, 0, 4), intensity=1 / np.pi).simulate(600, rng=1, engine="native")
    pairs = [np.sum(np.abs(X.xy[X.xy[:, 1] < 0.3, :1] - X.xy[X.xy[:, 1] > 3.7, 0]) < 0.5) for X in patterns]
    assert np.mean(pairs) == pytest.approx(60 * 0.3**2 / np.pi**2, rel=0.2)


def test_a_window_that_is_wide_enough_gets_no_margin():
    model = psa.dpp_model(intensity=50)
    drawn = psa.get_engine("native").simulate(model, np.random.default_rng(1))
    plain = simulate_gaussian_dpp(model.values["alpha"], 50, (1, 1), np.random.default_rng(1))
    np.testing.assert_array_equal(drawn.xy, plain)


def test_the_margin_counts_toward_the_size_limit():
    with pytest.raises(psa.LimitError, match=r"Gaussian determinantal.*enlarged to"):
        psa.dpp_model("gauss", (0, 8000, 0, 1), intensity=0.2).simulate(engine="native")


def test_a_spectrum_beyond_spatstats_table_is_refused():
    with pytest.raises(psa.UnsupportedError, match=r"Matérn determinantal.*larger shape"):
        psa.dpp_model("matern", intensity=100, shape=0.2).simulate(engine="spatstat")


@pytest.mark.parametrize(("bounds", "scale", "n"), [((0, 1, 0, 1), 0.004, 4), ((0, 20, 0, 1), 0.05, 8)])
def test_a_cox_field_follows_its_scale_and_the_window(bounds, scale, n):
    model = psa.cluster_model("lgcp", bounds, var=1.5, scale=scale, mu=np.log(30_000 / bounds[1]) - 0.75)
    patterns = model.simulate(n, rng=1, engine="spatstat")
    ratios = moment_ratios(patterns, model.intensity_at, model.k_function, scale * np.array([0.5, 1, 2]))
    counts, pairs = ratios[:, :1], ratios[:, 1:]
    assert counts.mean() == pytest.approx(1, abs=0.055)
    # The grid may add 3%, and the standard error is about 2%. On 128 × 128 pixels K is 44% and 17% too high.
    np.testing.assert_allclose((pairs / counts**2).mean(axis=0), 1, atol=0.08)


def test_a_spatstat_that_confuses_the_axes_gets_a_square_field(monkeypatch):
    monkeypatch.setattr(simulation, "_swaps_axes", lambda: True)
    model = psa.cluster_model("lgcp", (0, 3, 0, 1), var=0.5, scale=0.02, mu=np.log(1000) - 0.25)
    grid = simulation._arguments(model, "spatstat")["grid"]
    assert grid["shape"][0] == grid["shape"][1] and k_error(model, *3 / grid["shape"]) < 0.03
    assert grid["margins"] * frame_of(model.window).unit == pytest.approx([0, 2])
    (pattern,) = model.simulate(rng=1, engine="spatstat")
    assert model.window.contains(pattern.xy).all() and len(pattern) == pytest.approx(3000, rel=0.1)
    with pytest.raises(psa.UnsupportedError, match=r"spatstat\.random 3\.3 or later"):
        psa.cluster_model("lgcp", (0, 200, 0, 1), var=1.5, scale=0.1, mu=1).simulate(engine="spatstat")


def test_the_error_of_a_grid_is_that_of_pairs_moved_to_their_pixels():
    model, pixel, rng = psa.cluster_model("lgcp", var=1.5, scale=0.01, mu=4), (0.02, 0.01), np.random.default_rng(1)
    first, step = rng.random((200_000, 2)), np.sqrt(rng.random(200_000)) * np.exp(2j * np.pi * rng.random(200_000))
    errors = []
    for r in np.geomspace(0.003, 0.05, 15):
        second = first + r * np.column_stack([step.real, step.imag])
        apart = np.linalg.norm((first // pixel - second // pixel) * pixel, axis=1)
        errors.append(np.pi * r**2 * model.pcf(apart).mean() / model.k_function([r])[0] - 1)
    assert k_error(model, *pixel) == pytest.approx(max(errors), abs=0.01)
    assert field_shape(model.with_values({"var": 1, "scale": 0.1})) == (128, 128)


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
def test_a_field_that_is_too_fine_is_refused_before_any_draw_is_fitted():
    seen = []

    def count(pattern):
        seen.append(pattern)
        return {"var": 1.0}

    options = {"estimators": ["pcf"], "extra": {"count": count}, "pilot": {"var": 3, "scale": 2e-4}, "n_jobs": 1}
    with pytest.raises(psa.UnsupportedError, match=r"Log-Gaussian Cox.*too finely"):
        psa.average_cluster(clustered(), "lgcp", engine="spatstat", **options)
    assert len(seen) == 1


@pytest.mark.parametrize("engine", ["native", "spatstat"])
def test_a_coarse_covariate_does_not_flatten_the_other_terms(engine):
    halves = {"z": psa.Image([[0.0], [1.0]], (0, 1, 0, 1))}
    model = psa.cluster_model(kappa=500, sigma2=1e-4, mu=2, trend="~z + x", slopes=[1, 3], covariates=halves)
    x = np.concatenate([pattern.xy[:, 0] for pattern in model.simulate(5, rng=1, engine=engine)])
    assert x.mean() == pytest.approx(1 / (1 - np.exp(-3)) - 1 / 3, abs=0.03)


def test_a_cox_field_is_drawn_quietly_and_offline():
    """In a new process, as in a worker. RandomFields would print a page, and look online for its own sources."""
    code = """
import numpy, pyspatavg as psa
from rpy2.robjects import r
engine = psa.get_engine("spatstat")
r('''if (requireNamespace("RandomFieldsUtils", quietly = TRUE))
    assignInNamespace("reinstallPackages", function(...) stop("went online"), "RandomFieldsUtils")''')
engine.simulate(psa.cluster_model("lgcp", var=1, scale=0.05, mu=4), numpy.random.default_rng(1))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("scale", [0.01, 0.5])
@pytest.mark.parametrize("window", [parallelogram((1, 0), (0, 1)), parallelogram((1, 0.3), (0, 0.1))])
@pytest.mark.parametrize("name", ["cauchy", "vargamma"])
def test_native_clusters_with_long_tails(name, window, scale):
    kappa = 0.03 / scale**2
    model = psa.cluster_model(name, window, kappa=kappa, scale=scale, mu=200 / kappa, trend="~x", slopes=[1])
    assert_follows_theory(model, "native", 300, scale * np.array([0.5, 1, 3]))


@pytest.mark.parametrize(("height", "scale"), [(1, 0.02), (0.05, 0.1), (0.5, 0.6)])
def test_native_cox_fields(height, scale):
    window = parallelogram((1, 0.02), (0, height))
    model = psa.cluster_model("lgcp", window, var=0.8, scale=scale, mu=np.log(200 / height), trend="~x", slopes=[1])
    assert_follows_theory(model, "native", 200, scale * np.array([0.3, 1, 2]))


@pytest.mark.parametrize("scale", [0.6, 5, 1e5])
def test_a_field_wider_than_the_window_has_its_covariance_on_a_small_torus(scale):
    field = GaussianField(psa.cluster_model("lgcp", (0, 2, 0, 1), var=2, scale=scale, mu=4), (2, 1))
    assert max(field.torus) <= 8 * 128
    covariance = np.fft.irfft2(field._roots.astype(float) ** 2, field.torus)[:128, :128]
    y, x = np.ogrid[:128, :128]
    np.testing.assert_allclose(covariance, 2 * np.exp(-np.hypot(x / 64, y / 128) / scale), atol=0.005)


@pytest.mark.timeout(120)
@pytest.mark.parametrize("scale", [2, 1e5])
def test_spatstat_simulates_a_field_wider_than_the_window(scale):
    window = parallelogram((1, 0.02), (0, 1))
    model = psa.cluster_model("lgcp", window, var=0.3, scale=scale, mu=4.5, trend="~x", slopes=[1])
    assert_follows_theory(model, "spatstat", 80, np.array([0.1, 0.3]))


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
@pytest.mark.parametrize(("apart", "engine"), [(2, "spatstat"), (10, "native")])
def test_auto_goes_native_in_a_window_that_fills_little_of_its_bounds(apart, engine):
    window = psa.Window(shapely.box(0, 0, 1, 1) | shapely.box(apart, apart, apart + 1, apart + 1))
    (pattern,) = psa.cluster_model(kappa=10, sigma2=0.002, mu=4, window=window).simulate(rng=1, engine="native")
    result = psa.average_cluster(pattern, estimators=["K", "pcf"], n_boot=10, rng=1, n_jobs=1)
    assert result.provenance["engine"] == engine
