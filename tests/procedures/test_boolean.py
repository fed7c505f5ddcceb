"""average_boolean."""

import numpy as np
import pytest
from support.sets import NOTCHED, UNIT, names

import pyspatavg as psa

DISCS = psa.simulate_boolean(100, 1, rng=1)


def average(random_set=DISCS, **options):
    return psa.average_boolean(random_set, **{"max_radius": 0.1, "rng": 1, **options})


def test_the_paper_s_recipe_by_hand():
    result = average(recipe="paper")
    covered, perimeter, tangents = psa.measure_set(DISCS, max_radius=0.1)[:3]
    alpha = 0.1 * perimeter / ((covered - 1) * np.log(1 - covered)) - 2
    initial = np.array([(1 + alpha) * perimeter / (0.2 * np.pi * (1 - covered)), tangents / (1 - covered), alpha])
    pilot = np.array([initial[:2].mean(), alpha])
    sums = np.array([[1, 0], [1, 0], [0, 1]])
    errors = result.draws.to_numpy() - sums @ pilot
    inverse = np.linalg.inv(errors.T @ errors / 100)
    covariance = np.linalg.inv(sums.T @ inverse @ sums)
    estimate = initial @ inverse @ sums @ covariance
    np.testing.assert_allclose(result.pilot, pilot)
    np.testing.assert_allclose(result.estimate[["rho", "alpha"]], estimate)
    np.testing.assert_allclose(result.conf_int()["upper"], estimate + 1.959964 * np.sqrt(np.diag(covariance)))


def test_averaging_helps_and_its_intervals_cover():
    sets = [psa.simulate_boolean(100, 1, rng=seed) for seed in range(200)]
    paper, default = (
        [average(each, recipe=name, rng=1000 + i) for i, each in enumerate(sets)] for name in ("paper", "default")
    )
    initial = np.mean([(each.evidence.initial - [100, 100, 1]) ** 2 for each in paper], axis=0)
    mse = [np.mean([(each.estimate - [100, 1]) ** 2 for each in results], axis=0) for results in (paper, default)]
    assert mse[0][0] < initial[:2].min()
    assert 0.3 < mse[0][1] / initial[2] < 0.65
    assert (mse[1] < mse[0]).all()
    assert 0.01 < np.mean([each.check.rejected for each in default]) < 0.09
    assert {found.name for each in default for found in each.diagnostics} <= {"MisfitWarning", "MonteCarloWarning"}
    ends = np.array([each.conf_int() for each in default])
    assert (np.mean((ends[..., 0] < [100, 1]) & (ends[..., 1] > [100, 1]), axis=0) > 0.9).all()


def test_hidden_discs_change_nothing():
    largest = DISCS.radii.argmax()
    more = psa.DiscSet([*DISCS.centres, DISCS.centres[largest], (5, 5)], [*DISCS.radii, 0.01, 0.5], UNIT)
    np.testing.assert_allclose(average(more).estimate, average().estimate)


def test_units_do_not_matter():
    metres = psa.DiscSet(DISCS.centres * 1000 + 4e6, DISCS.radii * 1000, (4e6, 4_001_000) * 2)
    np.testing.assert_allclose(average(metres, max_radius=100).estimate * [1e6, 1], average().estimate, rtol=1e-6)


@pytest.mark.parametrize("pixel_size", [None, 0.01])
def test_workers_and_saving_change_nothing(pixel_size, tmp_path):
    data = psa.simulate_boolean(100, 1, window=NOTCHED, rng=2)
    data = psa.digitise(data, pixel_size) if pixel_size else data
    average(data, n_jobs=2).save(tmp_path / "a.psa")
    loaded = psa.load(tmp_path / "a.psa")
    assert loaded.draws.equals(average(data).draws)
    assert loaded.data.window == data.window
    assert len(loaded.plot().axes) > 3


@pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning", "ignore::pyspatavg.MisfitWarning")
def test_the_bootstrap_includes_the_pixel_error():
    options = {"pilot": {"rho": 100, "alpha": 1}, "recipe": "paper", "n_boot": 300}
    exact, coarse = (average(data, **options).draws["rho", "tangent"] for data in (DISCS, psa.digitise(DISCS, 1 / 32)))
    assert np.mean((coarse - 100) ** 2) > 2 * np.mean((exact - 100) ** 2)


def test_arrays_and_images():
    image = psa.digitise(DISCS, 1 / 128)
    expected = average(image, n_boot=10).estimate
    assert average(255 * ~image.values, pixel_size=1 / 128, foreground="black", n_boot=10).estimate.equals(expected)
    assert average(psa.Image(image.values, UNIT), n_boot=10).estimate.equals(expected)


def test_heather():
    image = psa.datasets.load_binary_image("heather")
    assert (image.shape, image.bounds) == ((512, 256), (0, 10, 0, 20))
    assert image.values.mean() == pytest.approx(0.49, abs=0.01)
    with pytest.warns(psa.MisfitWarning, match="does not fit"):
        assert (average(image, max_radius=0.6, n_boot=40).conf_int() > 0).all(axis=None)


def test_own_estimator():
    result = average(extra={"count": lambda discs: {"rho": discs.window.contains(discs.centres).sum()}})
    assert result.weights.loc["rho"].idxmax() == "count"
    assert result.mse["rho"] < average().mse["rho"]


def test_negative_draws_of_alpha_are_kept():
    result = average(psa.simulate_boolean(25, 1, rng=1), pilot={"rho": 25, "alpha": 0.2})
    assert result.provenance["n_failed"] == 0
    assert (result.draws["alpha", "perimeter"] < 0).any()
    assert (result.estimate > 0).all()


def test_alpha_at_or_below_zero():
    wide = psa.DiscSet([(x, y) for x in (0.3, 0.4, 0.5) for y in (0.3, 0.4, 0.5)], 0.09, UNIT)
    with pytest.raises(psa.InputError, match="alpha must be above 0"):
        average(wide, recipe="paper")
    with pytest.warns(psa.PyspatavgWarning):
        result = average(wide)
    assert "BoundaryWarning" in names(result)
    assert np.isfinite(result.conf_int()).all(axis=None)
    assert (result.estimate > 0).all()


def test_a_radius_on_the_bound_leaves_curvature_out():
    discs = psa.DiscSet([*DISCS.centres, (1.09, 0.5), (0.5, -0.09)], [*DISCS.radii, 0.1, 0.1], UNIT)
    with pytest.warns(psa.EstimatorLeftOutWarning):
        assert "curvature" not in average(discs).initial


@pytest.mark.filterwarnings("ignore::pyspatavg.InputWarning", "ignore::pyspatavg.MisfitWarning")
@pytest.mark.parametrize(
    ("random_set", "options", "message"),
    [
        (psa.DiscSet([], [], UNIT), {}, "window is empty"),
        (np.zeros((9, 9)), {}, "window is empty"),
        (psa.DiscSet([(0.5, 0.5)], 1, UNIT), {"max_radius": 2}, "fully covered"),
        (np.ones((9, 9)), {}, "fully covered"),
        (np.indices((9, 9)).sum(axis=0) % 2, {}, "no two neighbouring pixels"),
        (psa.digitise(DISCS, 0.01).values, {}, "check its units"),
        (DISCS, {"max_radius": 0.05}, "Raise max_radius"),
        (DISCS, {"pixel_size": 1}, "for arrays and files"),
        (DISCS, {"pilot": "palm"}, "pilot must be"),
        (DISCS, {"estimators": ["tangent"]}, "both rho and alpha"),
        (DISCS, {"extra": {"mine": lambda discs: 1.0}}, "'rho' or 'alpha'"),
        (psa.digitise(DISCS, 0.01), {"estimators": ["curvature"]}, "needs discs"),
        (psa.PointPattern([], UNIT), {}, "needs a DiscSet"),
    ],
)
def test_bad_input(random_set, options, message):
    with pytest.raises(psa.InputError, match=message):
        average(random_set, **options)
