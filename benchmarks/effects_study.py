"""Coverage and MSE of a trend's averaged slopes, beside those of the Poisson fit with kppm's standard errors.

In the settings of MODELS the covariates thin the points, as the fitted model has it, and one of them has no effect. In
those of MISFITS a covariate decides where the parents lie, or is measured with error, and the target is the slope
across the window: the limit of the Poisson fit. Clusters are analysed as a Thomas process, by K and the pcf;
only "wild lgcp", whose variance leaves few degrees of freedom, is fitted as what it is. Rows go to a CSV file as they
are done, so a second call continues the first. `--patterns 0` only reports.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter
from scipy.optimize import fsolve

import pyspatavg as psa
from pyspatavg.engines.native.engine import NativeEngine
from pyspatavg.engines.native.process.loglinear import QuadratureFit
from pyspatavg.trend.pixel_fit import PixelFit

SQUARE = (0, 1, 0, 1)
MODELS = ("bei", "polygon", "category", "offset", "cauchy", "lgcp", "dpp")
MISFITS = ("smooth parents", "rough parents", "habitats", "noisy raster", "among nulls")
WILD = "wild lgcp"
KAPPA, SIGMA, MU, PIXELS, MARGIN = 50, 0.03, 10, 128, 20
N_BOOT = 30


def field(rng: np.random.Generator, width: float, bounds: tuple = SQUARE, shape: tuple = (64, 64)) -> psa.Image:
    """A smooth random image of mean 0 and variance 1. `width` is the smoothing, as a share of the height."""
    values = gaussian_filter(rng.normal(size=np.multiply(shape, 2)), width * shape[0], mode="wrap")
    values = values[: shape[0], : shape[1]]
    return psa.Image((values - values.mean()) / values.std(), bounds)


def truth(name: str, seed: int) -> psa.Model:
    """A setting's model. The seed draws its covariates, and the last slope is 0."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    broad, fine, middling = field(rng, 0.12), field(rng, 0.04), field(rng, 0.07)
    plain = {"trend": "~ z + null", "slopes": [0.4, 0], "covariates": {"z": fine, "null": broad}}
    match name:
        case "bei":
            images = psa.datasets.covariates("bei")
            images["null"] = field(rng, 0.1, images["elev"].bounds, images["elev"].shape)
            trend = {"trend": "~ elev + grad + null", "slopes": [0.021, 5.8, 0], "covariates": images}
            return psa.cluster_model(window=(0, 1000, 0, 500), kappa=1e-4, sigma2=20**2, mu=32, **trend)
        case "polygon":
            outline = shapely.Polygon([(0, 0.1), (0.7, 0), (1, 0.35), (0.75, 0.55), (0.95, 1), (0.3, 0.9), (0.05, 0.7)])
            trend = {**plain, "covariates": {"z": broad, "null": fine}}
            window = outline - shapely.box(0.3, 0.35, 0.45, 0.55)
            return psa.cluster_model(window=window, kappa=25, sigma2=0.03**2, mu=50, **trend)
        case "category":
            soil = middling.with_values(np.digitize(middling.values, [-0.4, 0.6]))
            trend = {"trend": "~ factor(soil) + null", "covariates": {"soil": soil, "null": broad}}
            return psa.cluster_model(kappa=25, sigma2=0.03**2, mu=20, **trend, slopes=[0.5, -0.4, 0])
        case "offset":
            images = {**plain["covariates"], "people": middling.with_values(np.exp(0.6 * middling.values))}
            trend = {**plain, "trend": "~ z + null + offset(log(people))", "covariates": images}
            return psa.cluster_model(kappa=60, sigma2=0.03**2, mu=5, **trend)
        case "dpp":
            return psa.dpp_model(intensity=100, **{**plain, "slopes": [0.2, 0]})
        case "wild lgcp":
            return psa.cluster_model("lgcp", var=3, scale=0.1, mu=np.log(500) - 1.5, **plain)
        case "cauchy":
            return psa.cluster_model("cauchy", kappa=25, scale=0.02, mu=20, **plain)
        case _:
            return psa.cluster_model("lgcp", var=1.5, scale=0.06, mu=np.log(500) - 0.75, **plain)


class Setting(NamedTuple):
    """A model whose trend is the target, and what makes the patterns."""

    model: psa.Model
    simulate: Callable[[np.random.Generator], psa.PointPattern]


def poisson_limit(images: list[np.ndarray], intensity: np.ndarray) -> psa.Model:
    """A model whose trend in the ``images`` is the Poisson fit to the image ``intensity`` of the unit square."""
    z = np.reshape(images, (len(images), -1))
    target = np.average(z, axis=1, weights=intensity.ravel())
    slopes = fsolve(lambda slopes: np.average(z, axis=1, weights=np.exp(slopes @ z)) - target, 0 * target)
    covariates = {name: psa.Image(values, SQUARE) for name, values in zip("zabc", images, strict=False)}
    trend = {"trend": " + ".join(covariates), "slopes": slopes, "covariates": covariates}
    return psa.cluster_model(kappa=KAPPA, sigma2=SIGMA**2, mu=intensity.mean() / KAPPA, **trend)


def misfit(name: str, seed: int) -> Setting:
    """A setting in which the covariate does not act as a thinning. Its fields reach beyond the window."""
    rng, inner = np.random.default_rng([seed, zlib.crc32(name.encode())]), np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    side = PIXELS + 2 * MARGIN

    def noise(width: float) -> np.ndarray:
        values = gaussian_filter(rng.normal(size=(side, side)), width * PIXELS, mode="wrap")
        return (values - values[inner].mean()) / values[inner].std()

    if name == "noisy raster":
        z = noise(0.1)[inner]
        trend = {"trend": "~ z", "slopes": [0.6], "covariates": {"z": psa.Image(z, SQUARE)}}
        true = psa.cluster_model(kappa=KAPPA, sigma2=SIGMA**2, mu=MU, **trend)
        target = poisson_limit([z + 0.5 * rng.normal(size=z.shape)], true.intensity(z.shape).values)
        return Setting(target, lambda rng: true.simulate(rng=rng, engine="native")[0])
    if name == "habitats":
        z, slope = 1.0 * (noise(0.08) > 0), 1.2
    else:
        z, slope = noise(0.1) + (0.5 * noise(0.008) if name != "smooth parents" else 0), 0.6
    parents = np.exp(slope * z) * KAPPA / np.exp(slope * z[inner]).mean()

    def simulate(rng: np.random.Generator) -> psa.PointPattern:
        pixels = np.repeat(np.arange(z.size), rng.poisson(parents.ravel() / PIXELS**2))
        centres = (np.c_[pixels % side, pixels // side] + rng.random((len(pixels), 2)) - MARGIN) / PIXELS
        xy = rng.normal(centres.repeat(rng.poisson(MU, len(centres)), axis=0), SIGMA)
        return psa.PointPattern(xy[((xy > 0) & (xy < 1)).all(axis=1)], SQUARE)

    others = [noise(0.07)[inner] for _ in range(3 * (name == "among nulls"))]
    return Setting(poisson_limit([z[inner], *others], MU * gaussian_filter(parents, SIGMA * PIXELS)[inner]), simulate)


def setting_of(name: str, seed: int) -> Setting:
    if name in MISFITS:
        return misfit(name, seed)
    model = truth(name, seed)
    return Setting(model, lambda rng: model.simulate(rng=rng, engine="native")[0])


class TrendOnly(NativeEngine):
    """Fits only the trend on a draw. The effects use nothing else of it, and this takes a third of the time."""

    fits: Sequence[psa.Fit] = ()

    def fit(self, pattern: psa.PointPattern, family: psa.Family, estimators: Sequence) -> list[psa.Fit]:
        self.fits = super().fit(pattern, family, estimators)
        return self.fits

    def refit(self, pattern: psa.PointPattern, family: psa.Family, estimators: Sequence) -> list[psa.Fit]:
        if not self.fits:
            return super().refit(pattern, family, estimators)
        beta = (PixelFit if family.quadrature == "pixels" else QuadratureFit)(pattern, family.predictor).beta
        return [replace(fit, beta=beta) for fit in self.fits]


@cache
def left_third(model: psa.Model) -> tuple[shapely.Geometry, float]:
    """A part of the window, and the true expected count in it."""
    (xmin, xmax, ymin, ymax), window = model.window.bounds, model.window
    region = psa.Window(window.geometry & shapely.box(xmin, ymin, xmin + (xmax - xmin) / 3, ymax))
    xy = region.pixel_grid((1000, 500))
    return region.geometry, model.intensity_at(xy[region.contains(xy)]).mean() * region.area


def averaged(setting: Setting, seed: list[int], engine: object) -> psa.ProcessAverage:
    rng, family = np.random.default_rng(seed), setting.model.family
    average = psa.average_dpp if family.definition.repels else psa.average_cluster
    options = {"estimators": ["K", "pcf"], "n_boot": N_BOOT, "rng": rng, "n_jobs": 1, "engine": engine}
    options |= {"model": "lgcp"} if family.name == "lgcp" and setting.model.values["var"] > 2 else {}
    return average(setting.simulate(rng), trend=family.trend, covariates=family.covariates, **options)


def one_pattern(setting: Setting, seed: list[int], engine: object) -> pd.DataFrame:
    """A row for each slope."""
    result, model = averaged(setting, seed, engine), setting.model
    # Without its pattern a fit takes the integrals of kppm's covariance by FFT, which is quicker.
    ours, single = result.effects(), replace(result.fits["K"], pattern=None).effects()
    table = {"error": ours["estimate"] - model.beta, "kppm_error": single["estimate"] - model.beta}
    table["nearby_error"] = (result.trend_estimate.nearby or result.trend_estimate).beta - model.beta
    for label, effects in (("covered", ours), ("kppm_covered", single)):
        table[label] = (effects["lower"] <= model.beta) & (model.beta <= effects["upper"])
    table["width"] = (ours["upper"] - ours["lower"]) / (single["upper"] - single["lower"])
    table["score"] = table["error"] / ours["std_error"]
    region, expected = left_third(model)
    count = result.predict().count(region)
    differ = bool(result.trend_estimate.differing)
    return (
        pd.DataFrame(table)
        .iloc[1:]
        .reset_index()
        .assign(differ=differ, count_covered=count["lower"] <= expected <= count["upper"])
    )


def report(rows: pd.DataFrame) -> None:
    """Print the figures by slope, and the geometric mean of the MSE ratios."""

    def figures(part: pd.DataFrame) -> pd.Series:
        gain = part["error"] ** 2 - part["kppm_error"] ** 2
        shares = 100 * part[["covered", "kppm_covered", "count_covered", "differ"]].mean()
        ratio = (part["error"] ** 2).mean() / (part["kppm_error"] ** 2).mean()
        nearby = (part["nearby_error"] ** 2).mean() / (part["kppm_error"] ** 2).mean()
        extra = {
            "mse_ratio": ratio,
            "nearby_ratio": nearby,
            "paired_z": gain.mean() / gain.sem(),
            "width": part["width"].median(),
        }
        return pd.Series({"patterns": len(part), **shares, **extra})

    table = rows.groupby(["setting", "term"], sort=False)[list(rows.columns)].apply(figures)
    print(table.round(2).to_string())
    clustered = table.drop(["dpp", WILD, *MISFITS], errors="ignore")["mse_ratio"]
    null = clustered.index.isin(["null"], level="term")
    parts = {"all": null | True, "effects": ~null, "no effect": null}
    print("MSE over kppm's in the clustered settings of MODELS, geometric mean over the slopes:")
    for label, chosen in parts.items():
        print(f"  {label}: {np.exp(np.log(clustered[chosen]).mean()):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("settings", nargs="*", default=[*MISFITS, *MODELS, WILD])
    parser.add_argument("--seed", type=int, default=8123)
    parser.add_argument("--patterns", type=int, default=200)
    given = parser.parse_args()
    warnings.simplefilter("ignore", psa.PyspatavgWarning)
    for name in given.settings if given.patterns != 0 else ():
        done = set(pd.read_csv(given.file).query("setting == @name")["pattern"]) if given.file.exists() else set()
        setting = setting_of(name, given.seed)
        for number in sorted(set(range(given.patterns)) - done):
            seed = [given.seed, zlib.crc32(name.encode()), number]
            rows = one_pattern(setting, seed, TrendOnly())
            if number == 0:
                pd.testing.assert_frame_equal(rows, one_pattern(setting, seed, "native"))
            rows = rows.assign(setting=name, pattern=number)
            rows.to_csv(given.file, mode="a", header=not given.file.exists(), index=False)
    report(pd.read_csv(given.file, keep_default_na=False))


if __name__ == "__main__":
    main()
