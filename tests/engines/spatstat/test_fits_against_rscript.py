"""Each model and method, in a rectangle and a polygon, with and without a trend, against kppm and dppm."""

import numpy as np
import pytest
from support.patterns import R_WINDOWS, RINGS, WINDOWS, clustered, regular
from support.rscript import rscript

import pyspatavg as psa

pytestmark = pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")

CLUSTERS = {"thomas": "Thomas", "matern": "MatClust", "cauchy": "Cauchy", "vargamma": "VarGamma", "lgcp": "LGCP"}
DPPS = {
    "gauss": "dppGauss()",
    "matern": "dppMatern(nu = 1)",
    "cauchy": "dppCauchy(nu = 1)",
    "bessel": "dppBessel(sigma = 1)",
}
# The settings that were the defaults before spatstat.explore 3.7.
PCF = """
classic <- c(list(divisor = "r", normpower = 1), if ("zerocor" %in% names(formals(pcf.ppp))) list(zerocor = "none"))
"""
METHODS = {
    "K": 'statistic = "K"',
    "pcf": 'statistic = "pcf", statargs = classic',
    "palm": 'method = "palm"',
    "clik2": 'method = "clik2"',
}


def direct(pattern, window, calls, **arrays):
    lines = [PCF, f"X <- ppp(xy[, 1], xy[, 2], window = {window})"]
    lines += [f'fit <- {call}; emit("{name}", c({values}, coef(fit)))' for name, (call, values) in calls.items()]
    return rscript("\n".join(lines), xy=pattern.xy, **RINGS, **arrays)


def numbers(fit, pattern):
    """The fit's values, which the route of the bootstrap draws must give as well."""
    (again,) = psa.get_engine("spatstat").refit(pattern, fit.family, [fit.estimator])
    first, second = ([*each.values.values(), *each.coefficients] for each in (fit, again))
    np.testing.assert_allclose(second, first, rtol=1e-6, err_msg=f"refit of {fit} by {fit.estimator}")
    np.testing.assert_allclose([again.peak_intensity, again.objective], [fit.peak_intensity, fit.objective], rtol=1e-5)
    return first


def crossed(models, half):
    """The white or the black squares of the board of models and methods."""
    board = [(i + j, model, method) for i, model in enumerate(models) for j, method in enumerate(METHODS)]
    return [(model, method) for colour, model, method in board if colour % 2 == half]


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("trend", ["~1", "~x"])
@pytest.mark.parametrize("window", WINDOWS)
def test_cluster_fits(window, trend, half):
    pattern = clustered(WINDOWS[window])
    calls = {
        f"{model}-{method}": (
            f'kppm(X {trend}, "{CLUSTERS[model]}", {METHODS[method]})',
            "fit$par" if model == "thomas" else "fit$clustpar",
        )
        for model, method in crossed(CLUSTERS, half)
    }
    for case, expected in direct(pattern, R_WINDOWS[window], calls).items():
        fit = psa.fit_cluster(pattern, *case.split("-"), trend=trend, engine="spatstat")
        np.testing.assert_allclose(numbers(fit, pattern), expected, rtol=1e-6, err_msg=case)


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("trend", ["~1", "~x"])
@pytest.mark.parametrize("window", WINDOWS)
def test_dpp_fits(window, trend, half):
    pattern = regular(WINDOWS[window])
    calls = {
        f"{model}-{method}": (f"dppm(X {trend}, {DPPS[model]}, {METHODS[method]})", "fit$fitted$fixedpar$alpha")
        for model, method in crossed(DPPS, half)
    }
    for case, expected in direct(pattern, R_WINDOWS[window], calls).items():
        fit = psa.fit_dpp(pattern, *case.split("-"), trend=trend, engine="spatstat")
        np.testing.assert_allclose(numbers(fit, pattern), expected, rtol=1e-6, err_msg=case)


# dppm takes minutes here unless the points are few and far apart, which keeps the kernel's series short.
SPARSE = [
    (0.15, 0.15),
    (0.26, 0.17),
    (0.7, 0.15),
    (1.1, 0.2),
    (1, 0.55),
    (0.75, 0.8),
    (0.3, 0.7),
    (0.38, 0.48),
    (0.95, 0.33),
]
RANGES = {"K": {"rmin": 0.16, "rmax": 0.17}, "pcf": {}, "palm": {"rmax": 0.7}, "clik2": {"rmax": 0.7}}


@pytest.mark.parametrize("trend", ["~1", "~x"])
@pytest.mark.parametrize("window", WINDOWS)
def test_power_exponential_fits(window, trend):
    pattern, calls = psa.PointPattern(SPARSE, WINDOWS[window]), {}
    for method in METHODS:
        how = ", ".join([METHODS[method], *(f"{name} = {value}" for name, value in RANGES[method].items())])
        calls[method] = (f"dppm(X {trend}, dppPowerExp(nu = 3), {how})", "fit$fitted$fixedpar$alpha")
    for method, expected in direct(pattern, R_WINDOWS[window], calls).items():
        fit = psa.fit_dpp(pattern, "powerexp", method, trend=trend, engine="spatstat", **RANGES[method])
        np.testing.assert_allclose(numbers(fit, pattern), expected, rtol=1e-6, err_msg=method)


def test_tuning_options_covariates_and_shapes():
    pattern = clustered()
    values = np.add.outer(np.linspace(1, 2, 30), np.linspace(0, 3, 40) ** 2)
    covariates = {"soil pH": psa.Image(values, (0, 1.3, 0, 1))}
    image = "data = list(Z = im(values, xrange = c(0, 1.3), yrange = c(0, 1)))"
    cases = [
        ("K", {"q": 0.5, "p": 1.5, "rmin": 0.02, "rmax": 0.2}, "X ~ 1, q = 0.5, p = 1.5, rmin = 0.02, rmax = 0.2"),
        ("K", {"correction": "translate"}, 'X ~ 1, statargs = list(correction = "translate")'),
        ("K", {"rmax": 0.4}, "X ~ 1, rmax = 0.4, statargs = list(r = seq(0, 0.4, length.out = 513))"),
        ("K", {"start": (20, 0.001)}, "X ~ 1, startpar = c(kappa = 20, sigma2 = 0.001)"),
        ("pcf", {"stoyan": 0.25}, 'X ~ 1, statistic = "pcf", statargs = c(classic, stoyan = 0.25)'),
        ("pcf", {"divisor": "d"}, 'X ~ 1, statistic = "pcf", statargs = modifyList(classic, list(divisor = "d"))'),
        ("palm", {"rmax": 0.15, "weight": "taper"}, 'X ~ 1, method = "palm", rmax = 0.15, weightfun = "taper"'),
        ("clik2", {"weight": "none"}, 'X ~ 1, method = "clik2", weightfun = function(d) rep(1, length(d))'),
        ("K", {"trend": "~ x + I(x^2) + x:y"}, "X ~ x + I(x^2) + x:y"),
        ("K", {"trend": "~ log(`soil pH`) + y", "covariates": covariates}, f"X ~ log(Z) + y, {image}"),
        ("palm", {"trend": "~ `soil pH`", "covariates": covariates}, f'X ~ Z, method = "palm", {image}'),
    ]
    calls = {str(index): (f"kppm({case[2]})", "fit$par") for index, case in enumerate(cases)}
    calls["shape"] = ('kppm(X ~ 1, "VarGamma", nu = 0.5)', "fit$clustpar")
    expected = direct(pattern, R_WINDOWS["rectangle"], calls, values=values)
    for index, (method, options, call) in enumerate(cases):
        fit = psa.fit_cluster(pattern, "thomas", method, engine="spatstat", **options)
        np.testing.assert_allclose(numbers(fit, pattern), expected[str(index)], rtol=1e-6, err_msg=call)
    fit = psa.fit_cluster(pattern, "vargamma", shape=0.5, engine="spatstat")
    np.testing.assert_allclose(numbers(fit, pattern), expected["shape"], rtol=1e-6)


def test_fits_in_a_mask():
    mask = np.ones((40, 52), dtype=bool)
    mask[25:, :15] = False
    pattern = clustered(psa.Window.from_mask(mask, (0, 1.3, 0, 1)))
    calls = {method: (f"kppm(X ~ 1, {how})", "fit$par") for method, how in METHODS.items()}
    for method, expected in direct(pattern, "owin(c(0, 1.3), c(0, 1), mask = mask > 0)", calls, mask=mask).items():
        np.testing.assert_allclose(
            numbers(psa.fit_cluster(pattern, method=method, engine="spatstat"), pattern), expected, 1e-6
        )


def test_summary_functions_and_mu():
    pattern = clustered(WINDOWS["polygon"])
    intensity = 50 + 40 * pattern.xy[:, 0]
    code = f"""{PCF}
    X <- ppp(xy[, 1], xy[, 2], window = {R_WINDOWS["polygon"]})
    curve <- function(f) f[[fvnames(f, ".y")]]
    classic$correction <- "isotropic"
    emit("K", curve(Kest(X, correction = "isotropic"))); emit("r", Kest(X)$r)
    emit("Kinhom", curve(Kinhom(X, lambda, correction = "translate")))
    emit("pcf", curve(do.call(pcf, c(list(X), classic))))
    emit("pcfinhom", curve(do.call(pcfinhom, c(list(X, lambda), classic))))
    emit("mu", c(kppm(X)$mu, kppm(X, clusters = "LGCP")$mu))
    """
    expected = rscript(code, xy=pattern.xy, **{"lambda": intensity}, **RINGS)
    found = {
        "K": psa.k_function(pattern, engine="spatstat")["K"],
        "r": psa.k_function(pattern, engine="spatstat")["r"],
        "Kinhom": psa.k_function(pattern, correction="translate", intensity=intensity, engine="spatstat")["K"],
        "pcf": psa.pcf(pattern, engine="spatstat")["pcf"],
        "pcfinhom": psa.pcf(pattern, intensity=intensity, engine="spatstat")["pcf"],
        "mu": [psa.fit_cluster(pattern, model, engine="spatstat").params["mu"] for model in ("thomas", "lgcp")],
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, err_msg=name)
