"""The three experiments of Villa (2014), beside her published values."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.replicates import Replicates
from pyspatavg.files import PathLike
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.procedures.mean_density import mean_density
from pyspatavg.random_sets.mean_density.poisson import EXAMPLES
from pyspatavg.studies.mean_density import BOWL, LEVEL, POINTS, RISING, SETTINGS, Setting, grid_of, replicate

# The slides give some radii in pixels of this size.
PIXEL = 0.0029
# The true densities at POINTS, as printed.
_DENSITIES = {RISING: 13.30, LEVEL: 30.0, BOWL: 6.48}


class _Run(NamedTuple):
    """A published run: the optimal bandwidth, the radius that it was run with, and its absolute errors."""

    method: str
    optimal: float
    radius: float
    error: float
    largest_error: float | None = None


_RUNS = {
    (RISING, 10): (_Run("natural", 0.2973, 77 * PIXEL, 0.2973), _Run("minkowski", 0.0271, 0.0271, 1.8556)),
    (RISING, 100): (_Run("natural", 0.1425, 0.1425, 0.0614), _Run("minkowski", 0.0126, 0.0126, 0.70)),
    (LEVEL, 10): (_Run("natural", math.inf, 105 * PIXEL, 1.2647), _Run("minkowski", 0.016, 0.016, 6.13)),
    (LEVEL, 100): (_Run("natural", math.inf, 105 * PIXEL, 0.4082), _Run("minkowski", 0.0074, 0.0074, 1.50)),
    (BOWL, 1000): (
        _Run("kernel", 0.4809, 0.4809, 0.0878, 0.2938),
        _Run("natural", 0.4005, 0.4005, 0.0336, 0.3247),
        _Run("minkowski", 0.0789, 0.0789, 0.2371, 1.8202),
    ),
    (BOWL, 10_000): (
        _Run("kernel", 0.3277, 0.3277, 0.0434, 0.1618),
        _Run("natural", 0.2728, 0.2728, 0.0379, 0.1698),
        _Run("minkowski", 0.0537, 0.0537, 0.2291, 0.7601),
    ),
}


def _simulate(setting: Setting, rng: np.random.Generator) -> Replicates:
    """One data set. The Poisson points are simulated in a larger window, so that no estimator's ball meets its edge."""
    example, n = setting
    model = replace(EXAMPLES[BOWL], window=(-2.5, 2.5, -2.5, 2.5)) if example == BOWL else EXAMPLES[example]
    return model.simulate(n, rng=rng)


def _errors(setting: Setting, rng: np.random.Generator) -> list[tuple[float, float]]:
    """Each run's absolute error at the slides' point, and its largest error, which for BOWL includes the grid."""
    example = setting[0]
    data = _simulate(setting, rng)
    at = np.array([POINTS[example]])
    if example == BOWL:
        at = np.vstack([at, grid_of(example)])
    estimates = [mean_density(data, at, method=run.method, bandwidth=run.radius) for run in _RUNS[setting]]
    errors = np.abs(np.array(estimates) - EXAMPLES[example].density(at))
    return list(zip(errors[:, 0], errors.max(axis=1), strict=True))


def _bandwidth_rows(setting: Setting, run: _Run) -> list[dict[str, Any]]:
    """The published optimal bandwidth beside ours, with a second row where there are two values to compare."""
    example, n = setting
    model = EXAMPLES[example]
    point = POINTS[example]
    ours = float(model.optimal_bandwidth(point, n, method=run.method)[0])
    rows: list[dict[str, Any]] = [{"quantity": "optimal bandwidth", "published": run.optimal, "ours": ours}]
    if (example, n, run.method) == (RISING, 10, "natural"):
        rows[0]["note"] = "as printed, which repeats the run's error"
        rows.append({**rows[0], "published": run.radius, "note": "from the printed 77 pixels"})
    if (example, run.method) == (RISING, "minkowski"):
        exact = float(model.optimal_bandwidth(point, n, method=run.method, exact=True)[0])
        rows[0]["note"] = "ours by the slides' formula"
        rows.append({**rows[0], "ours": exact, "note": "ours by the exact MSE"})
    return rows


def _error_rows(run: _Run, errors: FloatArray) -> list[dict[str, Any]]:
    """The published errors beside ours. ``errors`` has a row a replication: the error at the point, and the largest."""
    published = {"error at the point": run.error, "largest error on the grid": run.largest_error}
    rows = []
    for (quantity, value), draws in zip(published.items(), errors.T, strict=True):
        if value is None:
            continue
        low, high = np.quantile(draws, [0.025, 0.975])
        rows.append(
            {
                "quantity": quantity,
                "published": value,
                "ours": draws.mean(),
                "se": draws.std(ddof=1) / math.sqrt(len(draws)),
                "low": low,
                "high": high,
                "note": f"radius {run.radius:.4g}",
            }
        )
    return rows


def slides_table(
    n_replications: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    *,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> pd.DataFrame:
    """The slides' densities, optimal bandwidths and errors, beside ours.

    Each published error comes from one run. For these, ``ours`` is the mean over the replications at the published
    bandwidth, ``se`` its standard error, and ``low`` to ``high`` the range of the middle 95% of single runs.
    """
    rows: list[dict[str, Any]] = []
    for setting, errors in replicate(_errors, SETTINGS, n_replications, rng, n_jobs, progress, checkpoint).items():
        example, n = setting
        if not rows or rows[-1]["example"] != example:
            density = float(EXAMPLES[example].density(POINTS[example])[0])
            rows.append({"example": example, "quantity": "density", "published": _DENSITIES[example], "ours": density})
        for run, run_errors in zip(_RUNS[setting], errors.swapaxes(0, 1), strict=True):
            found = _bandwidth_rows(setting, run) + _error_rows(run, run_errors)
            rows += [{"example": example, "n": n, "method": run.method, **row} for row in found]
    columns = ["example", "n", "method", "quantity", "published", "ours", "se", "low", "high", "note"]
    return pd.DataFrame(rows, columns=columns).astype({"n": "Int64"}).fillna({"method": "", "note": ""})


def plot_slides(rng: Rng = None) -> Any:
    """The slides' figures from one run: estimates against the bandwidth for segments, and maps for the points."""
    from pyspatavg.results.plots.drawing import new_figure

    seed = resolve_seed(rng)
    figure = new_figure(14, 13, "The experiments of Villa (2014)")
    curves, maps = figure.subfigures(2, height_ratios=[1, 1.25])
    panels = iter([*curves.subplots(2, 4).flat, *maps.subplots(2, 3).flat])
    for number, setting in enumerate(SETTINGS):
        data = _simulate(setting, child_rng(seed, number, 0))
        example = setting[0]
        draw = _draw_map if example == BOWL else _draw_curve
        for run in _RUNS[setting]:
            draw(next(panels), data, example, run)
    return figure


def _draw_curve(ax: Any, data: Replicates, example: str, run: _Run) -> None:
    from pyspatavg.results.plots.drawing import INK, colour, tidy

    pixels = np.arange(1, 121 if run.method == "natural" else 41)
    at = np.tile(POINTS[example], (len(pixels), 1))
    estimates = mean_density(data, at, method=run.method, bandwidth=pixels * PIXEL)
    ax.plot(pixels, estimates, color=colour(0), label="estimate")
    ax.axhline(EXAMPLES[example].density(POINTS[example])[0], color=INK, linewidth=0.8, label="true density")
    ax.axvline(run.radius / PIXEL, color=colour(1), linestyle=":", label="published radius")
    ax.set(xlabel=f"radius in pixels of {PIXEL}")
    ax.set_title(f"{example}\n{run.method}, N = {len(data)}", fontsize="medium")
    if ax is ax.figure.axes[0]:
        ax.legend(frameon=False, fontsize="small")
    tidy(ax)


def _draw_map(ax: Any, data: Replicates, example: str, run: _Run) -> None:
    from pyspatavg.results.plots.drawing import draw_image

    values = mean_density(data, grid_of(example), method=run.method, bandwidth=run.radius).to_numpy()
    # Each of the grid's 21 × 21 places is a pixel's centre, so the image reaches half a step beyond the window.
    draw_image(ax, Image(values.reshape(21, 21).T, (-2.1, 2.1, -2.1, 2.1)), vmin=0, vmax=9)
    ax.set_title(f"{example}\n{run.method}, N = {len(data):,}", fontsize="medium")
