"""Whether kppm's quadrature sees enough of the covariates. The data decide that once, for every engine and draw."""

from dataclasses import replace

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.reach import is_narrow
from pyspatavg.diagnostics import QuadratureWarning, notify
from pyspatavg.engines.choice import native_engine
from pyspatavg.engines.protocol import Engine
from pyspatavg.engines.registry import traits_of
from pyspatavg.errors import FitError, UnsupportedError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process
from pyspatavg.trend.covariates import read_near
from pyspatavg.trend.lattice import lattice_of
from pyspatavg.trend.sandwich import root_on_lattice

# An error of this many standard errors takes half a point from the coverage of a 95% interval.
_HARMLESS_ERROR = 0.2
# Reading the intensity off pixels may add this much to the pair correlation at short range.
_HARMLESS_EXCESS = 0.2


def with_quadrature(pattern: PointPattern, family: Family, engine: Engine) -> Family:
    """The family with its trend fitted as kppm fits it if that will do, and else on the covariates' own pixels.

    Where kppm's way is prescribed, by the family or by the engine "spatstat-plain", it stays, with a warning.
    """
    only_kppm = traits_of(engine).takes_no_shortcut
    if family.formula.computes and only_kppm:
        raise UnsupportedError(
            f'The engine "spatstat-plain" cannot fit the curves or the arithmetic of {family.trend!r}. Use "spatstat".'
        )
    if is_narrow(pattern.window) and not family.stationary:
        return replace(family, quadrature="pixels")
    if family.formula.computes or not family.covariates:
        return family
    coarse = replace(family, covariates=family.predictor.as_pixels.covariates, quadrature="kppm")
    fine = replace(family, quadrature="pixels")
    fault = _fault_of_kppm(pattern, fine)
    if fault is None:
        return coarse
    if family.quadrature != "kppm" and not only_kppm:
        return fine
    notify(
        QuadratureWarning,
        f"The covariates have more detail than kppm's quadrature sees: {fault}. To count all of it, use another "
        'recipe than "paper" and another engine than "spatstat-plain".',
    )
    return coarse


def _fault_of_kppm(pattern: PointPattern, fine: Family) -> str | None:
    """What is wrong with kppm's fit, if anything is. The native engine finds that fit in a small part of R's time."""
    from pyspatavg.engines.native.process.loglinear import prepared_trend

    as_kppm = prepared_trend(pattern.window, fine.predictor.as_pixels)
    for name, image in fine.covariates.items():
        if (
            image.zones
            and (read_near(image, pattern.xy) != read_near(as_kppm.trend.covariates[name], pattern.xy)).any()
        ):
            return f"points near the border of a polygon of {name!r} take its neighbour's value"
    try:
        beta, _ = as_kppm.fit(pattern)
    except FitError:
        return "it finds no fit"
    log_at_points = fine.log_intensity(pattern.xy, beta)
    read_off_pixels = as_kppm.read_at_points(pattern.xy, as_kppm.on_covariates.intensity(beta), log_at_points)
    ratios = np.exp(log_at_points) / read_off_pixels
    # The ratios' squared coefficient of variation is taken as the excess in the pair correlation.
    if ratios.var() > _HARMLESS_EXCESS * ratios.mean() ** 2:
        return "points near a border take the intensity from across it, and so look clustered"

    def error_under(kind: str, name: str) -> float:
        """The error of kppm's coefficients, in the standard errors that this model of the interaction gives."""
        family = replace(fine, kind=kind, name=name, shape=None)
        (exact,) = native_engine().fit(pattern, family, [Estimator("K")])
        return _largest_error(beta, exact)

    error = error_under("poisson", "poisson")
    if error > _HARMLESS_ERROR and fine.definition.attracts:
        # Clusters widen the standard errors, and by about as much whichever model describes them.
        error = error_under("cluster", "thomas")
    return f"its estimates are off by up to {error:.2g} standard errors" if error > _HARMLESS_ERROR else None


def _largest_error(beta: FloatArray, exact: Process) -> float:
    """By how many standard errors ``beta`` misses one of the exact coefficients, or the expected count, at most."""
    lattice = lattice_of(exact)
    root = root_on_lattice(exact)
    expected = lattice.expected(lattice.gamma(exact.beta))
    # A row for each coefficient, and last the gradient of the expected count: the expected sum of the points' terms.
    contrasts = np.vstack([np.eye(len(beta)), np.linalg.solve(lattice.basis.T, lattice.design @ expected)])
    std_errors = np.linalg.norm(contrasts @ root, axis=1)
    return float(np.max(np.abs(contrasts @ (beta - exact.beta)) / std_errors))
