"""A single fit's standard errors against direct calls of vcov.kppm, and the sums behind an average's against theory."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.rscript import rscript

import pyspatavg as psa
from pyspatavg.trend.cells import Cells
from pyspatavg.trend.equations import Equation, QuasiLikelihood, Sites, cautious_aim
from pyspatavg.trend.lattice import lattice_of
from pyspatavg.trend.sandwich import root_on_lattice

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
SQUARE = (0, 1, 0, 1)
ROUGH = psa.Image(np.random.default_rng(1).normal(size=(16, 16)), SQUARE)
PEOPLE = psa.Image(np.random.default_rng(2).uniform(1, 4, (10, 10)), SQUARE)
TRENDS = {"gorillas": "~ vegetation", "murchison": "~ d", "offset": "~ z + offset(log(people))"}


@cache
def case(name):
    if name == "gorillas":
        return psa.datasets.load(name), psa.datasets.covariates(name)
    if name == "murchison":
        gold = psa.datasets.load("murchison/gold")
        return gold, {"d": psa.distance_to(psa.datasets.load_lines(name), like=gold, pixels=128)}
    # So many points that spatstat leaves out distant pairs.
    images = {"z": ROUGH, "people": PEOPLE}
    model = psa.cluster_model(kappa=150, sigma2=1e-4, mu=5, trend=TRENDS[name], slopes=[0.3], covariates=images)
    return model.simulate(rng=1, engine="native")[0], images


@pytest.fixture(scope="module")
def direct():
    code = """
    show <- function(name, fit, shift = 0) emit(name, cbind(coef(fit) - shift, sqrt(diag(vcov(fit)))))
    show("gorillas", kppm(unmark(gorillas) ~ vegetation, data = gorillas.extra))
    emit("exact", as.im(distfun(murchison$faults), W = Frame(murchison$gold), dimyx = dim(d)))
    d <- im(d, xrange = bounds[1:2], yrange = bounds[3:4])
    # In metres the intensity falls below the least that glm allows, and it does not converge.
    d <- rescale(d, 1000)
    show("murchison", kppm(rescale(murchison$gold, 1000) ~ d), c(log(1e6), 0))
    z <- as.im(z, square(1)); people <- as.im(people, square(1))
    show("offset", kppm(ppp(xy[, 1], xy[, 2]) ~ z + offset(log(people))))
    """
    d = case("murchison")[1]["d"]
    return rscript(code, d=d.values, bounds=d.bounds, z=ROUGH.values, people=PEOPLE.values, xy=case("offset")[0].xy)


@pytest.mark.parametrize(("engine", "tolerance"), [("spatstat", 1e-6), ("native", 0.02)])
@pytest.mark.parametrize("name", TRENDS)
def test_standard_errors_are_those_of_kppm(direct, name, engine, tolerance):
    pattern, covariates = case(name)
    effects = psa.fit_cluster(pattern, trend=TRENDS[name], covariates=covariates, engine=engine).effects()
    np.testing.assert_allclose(effects["std_error"], direct[name][:, 1], rtol=tolerance)
    assert (np.abs(effects["estimate"] - direct[name][:, 0]) < tolerance * direct[name][:, 1]).all()


def test_distances_are_those_of_distfun(direct):
    distances = case("murchison")[1]["d"]
    errors = np.abs(distances.values - direct["exact"])
    assert errors.max() < distances.pixel_size[0] / 2
    assert errors.mean() < distances.pixel_size[0] / 200


def test_gaps_and_empty_land_are_left_out_alike_by_both_engines():
    pattern, _ = case("offset")
    z, people = ROUGH.values.repeat(4, 0).repeat(4, 1), PEOPLE.values.copy()
    z[-1], z[:6, :6], people[5:8, 2:4] = np.nan, np.nan, 0
    # The raster also stops half a pixel short of the window.
    images = {"z": psa.Image(z, (0, 0.992, 0, 1.0001)), "people": psa.Image(people, SQUARE)}
    kept = pattern.xy[(pattern.xy.max(axis=1) > 0.1) & (images["people"].at(pattern.xy) > 0)][::2]
    pattern = psa.PointPattern([*kept, (0.5, 0.999), (0.999, 0.5)], SQUARE)
    for method in ("K", "palm"):
        options = {"method": method, "trend": TRENDS["offset"], "covariates": images}
        ours, theirs = (psa.fit_cluster(pattern, **options, engine=engine) for engine in ("native", "spatstat"))
        np.testing.assert_allclose(ours.beta, theirs.beta, rtol=1e-6)
        np.testing.assert_allclose(ours.params, theirs.params, rtol=0.02)
        np.testing.assert_allclose(ours.covariance(), theirs.covariance(), rtol=0.03, equal_nan=False)


@pytest.mark.parametrize("sigma", [1e-4, 0.004, 0.03, 0.4])
def test_the_count_varies_as_in_closed_form_at_any_cluster_size(sigma):
    from scipy.special import erf

    model, s = psa.cluster_model(kappa=20, sigma2=sigma**2, mu=10), 2 * sigma
    overlap = erf(1 / s) - s / np.sqrt(np.pi) * (1 - np.exp(-1 / s**2))
    assert root_on_lattice(model).item() ** 2 == pytest.approx((1 + 10 * overlap**2) / 200, rel=0.005)


@pytest.mark.parametrize("kind", ["cluster", "dpp"])
def test_the_equations_against_dense_matrices(kind):
    trend = {"trend": "~ z", "slopes": [0.2], "covariates": {"z": ROUGH}}
    make = psa.dpp_model if kind == "dpp" else psa.cluster_model
    model = make(**trend, **({"intensity": 20} if kind == "dpp" else {"kappa": 10, "sigma2": 0.06**2, "mu": 30}))
    xy = model.window.pixel_grid((32, 32))
    design, means = model.family.design(xy), model.intensity_at(xy) / len(xy)
    counts = np.diag(means) + np.outer(means, means) * (model.pcf(cdist(xy, xy)) - 1)
    slope = design * means[:, None]
    functions = {Equation: design, QuasiLikelihood: np.linalg.solve(counts, slope)}
    lattice = lattice_of(model)
    cells, variances = Cells(lattice, model), []
    for equation, f in functions.items():
        influence = np.linalg.solve(f.T @ slope, f.T)[1]
        aimed = equation(lattice, cells, lattice.gamma(model.beta))
        variances.append((lattice.basis @ cells.covariance(aimed.influence(), aimed.expected) @ lattice.basis.T)[1, 1])
        assert variances[-1] == pytest.approx(influence @ counts @ influence, rel=0.025)
    assert variances[1] < (0.8 if kind == "cluster" else 1.0) * variances[0]


def test_a_fit_solves_its_equation():
    pattern, images = case("offset")
    model = psa.fit_cluster(pattern, trend=TRENDS["offset"], covariates=images, engine="native")
    lattice = lattice_of(model)
    cells, nodes = Cells(lattice, model), lattice.grid.locate(pattern.xy)
    points = Sites(lattice.design[:, nodes], lattice.offset[nodes], cells.of_node[nodes])
    equation = QuasiLikelihood(lattice, cells, lattice.gamma(model.beta) + 0.5, lattice.gamma(model.beta))
    root, found = equation.fit(points)
    assert found
    sums = equation.at_nodes[:, nodes].sum(axis=1)
    np.testing.assert_allclose(sums, equation.at_nodes @ lattice.expected(root), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("kappa", [5, 500])
def test_the_aim_is_flatter_by_half_or_by_a_standard_error(kappa):
    model = psa.cluster_model(kappa=kappa, sigma2=1e-3, mu=10, trend="~ x", slopes=[1.5])
    lattice, error = lattice_of(model), np.linalg.norm(root_on_lattice(model)[1])
    aim = cautious_aim(Equation(lattice, Cells(lattice, model), lattice.gamma(model.beta)))
    assert (lattice.basis @ aim)[1] == pytest.approx(0.75 if kappa == 5 else 1.5 - error)
    assert lattice.expected(aim).sum() == pytest.approx(10 * kappa, rel=1e-3)


def test_a_data_set_with_several_resolutions_gives_the_finest():
    images = psa.datasets.covariates("clmfires")
    assert images["elevation"].shape == (200, 200) and "conifer" in images["landuse"].levels
