"""The native engine's registry of models, and their K and pair correlation as vectorised loops."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import cover_of
from pyspatavg.engines.native.compiled import arccos, exp, helper, log
from pyspatavg.engines.native.process import clusters, cox, determinantal
from pyspatavg.errors import UnsupportedError
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process
from pyspatavg.models.radial import disc_integral

THOMAS, MATERN, GAUSS, CAUCHY, TABULATED, TABULATED_DPP, LOG_GAUSSIAN, POISSON = range(8)
# A table's nodes are equally spaced in the logarithm of distance over scale, from the lowest to the highest.
_NODES = 16384
_LOWEST = math.log(1e-10)
_HIGHEST = math.log(1e3)


class Kernels(NamedTuple):
    """What the native engine needs of a model.

    ``code`` selects its branch of :func:`fill_theory`. ``simulate`` gives a stationary pattern of the highest
    intensity in a region that holds the window, from the corner of its bounds. ``start`` gives spatstat's first values,
    from the intensity and twice the mean nearest-neighbour distance; a model without has one parameter, which is
    searched over its whole range. ``law`` is that of a cluster's offspring, for the simulator of models with parts.
    """

    code: int
    simulate: Callable[[Process, np.random.Generator], FloatArray]
    start: Callable[[float, float], tuple[float, float]] | None = None
    law: int = clusters.NORMAL


def _clustered(code: int, law: int, start: Callable[[float, float], tuple[float, float]]) -> Kernels:
    return Kernels(code, partial(clusters.simulate, law), start, law)


def _simulate_poisson(model: Process, rng: np.random.Generator) -> FloatArray:
    cover = cover_of(model.window)
    uniforms = rng.random((rng.poisson(model.peak_intensity * cover.areas.sum()), 2))
    return cover.spread(uniforms) - model.window.bounds[::2]


KERNELS = {
    ("poisson", "poisson"): Kernels(POISSON, _simulate_poisson),
    ("cluster", "thomas"): _clustered(THOMAS, clusters.NORMAL, lambda intensity, spacing: (intensity, spacing**2)),
    ("cluster", "matern"): _clustered(MATERN, clusters.DISC, lambda intensity, spacing: (intensity, spacing)),
    ("cluster", "cauchy"): _clustered(CAUCHY, clusters.CAUCHY, lambda intensity, spacing: (intensity, spacing / 2)),
    ("cluster", "vargamma"): _clustered(TABULATED, clusters.GAMMA, lambda intensity, spacing: (intensity, spacing)),
    ("cluster", "lgcp"): Kernels(LOG_GAUSSIAN, cox.simulate, lambda intensity, spacing: (1.0, spacing)),
    ("dpp", "gauss"): Kernels(GAUSS, determinantal.simulate_gaussian),
}
# Any other DPP needs no code of its own.
_OF_ANY_DPP = Kernels(TABULATED_DPP, determinantal.simulate)


def kernels_of(family: Family) -> Kernels:
    """The family's kernels, or an error that names it. A model with parts has those of its bare family."""
    family = family.bare
    if family.definition.repels:
        return KERNELS.get((family.kind, family.name), _OF_ANY_DPP)
    if (family.kind, family.name) not in KERNELS:
        known = ", ".join(repr(name) for kind, name in KERNELS if kind == family.kind)
        raise UnsupportedError(
            f"The native engine has no {family.title} ({family.name!r}), only {known}. Use engine='spatstat'."
        )
    return KERNELS[family.kind, family.name]


@lru_cache(maxsize=8)
def table_of(code: int, definition: Any) -> FloatArray:
    """For a model whose formulas cannot be compiled, a function at scale 1, and its integral over discs.

    That is the density of siblings for a Neyman-Scott model, and the squared correlation for a DPP.
    """
    if code not in (TABULATED, TABULATED_DPP):
        return np.empty((2, 0))
    r = np.exp(np.linspace(_LOWEST, _HIGHEST, _NODES))
    if code == TABULATED_DPP:
        squared = definition.correlation(r) ** 2
        rings = np.pi * np.diff(r**2) * (squared[1:] + squared[:-1]) / 2
        return np.array([squared, np.append(np.pi * r[0] ** 2, rings).cumsum()])
    # Near 0 a closed form of the cdf cancels.
    return np.array([definition.sibling_density(r), disc_integral(definition.sibling_density, r, 1.0)])


@helper
def _fill_matern(cumulative: bool, r: FloatArray, excess: float, size: float, values: FloatArray) -> None:
    """Matérn's cluster process with the radius ``size``. Here and below, ``excess`` is the limit of K(r) - πr²."""
    height = 2 * excess / (math.pi * size) / (math.pi * size)
    per_diameter = 0.5 / size
    for k in range(len(r)):
        # Two discs that are z diameters apart overlap in the share 2 (angle - chord) / π of each.
        z = r[k] * per_diameter if r[k] * per_diameter < 1 else 1.0
        angle = arccos(z)
        chord = z * math.sqrt(1 - z * z)
        sibling_cdf = 1 + 2 / math.pi * ((4 * z * z - 1) * angle - chord * (1 + 2 * z * z))
        k_value = math.pi * r[k] * r[k] + (excess * sibling_cdf if sibling_cdf > 0 and z > 0 else 0.0)
        values[k] = k_value if cumulative else 1 + height * (angle - chord)


@helper
def _fill_gaussian(
    cumulative: bool, r: FloatArray, rate: float, excess: float, height: float, values: FloatArray
) -> None:
    """A pair correlation of the form ``1 + height × exp(-rate r²)``: the Thomas process and the Gaussian DPP."""
    # K is πr² + excess (1 - exp(-rate r²)), so one expression serves both functions.
    area, level, slope = (math.pi, excess, -excess) if cumulative else (0.0, 1.0, height)
    for k in range(len(r)):
        squared = r[k] * r[k]
        value = level + slope * exp(-rate * squared) + area * squared
        values[k] = value if value > 0 else 0.0


@helper
def _fill_cauchy(cumulative: bool, r: FloatArray, excess: float, size: float, values: FloatArray) -> None:
    """The Cauchy cluster process with the scale ``size``."""
    rate = 0.25 / (size * size)
    for k in range(len(r)):
        squared = r[k] * r[k]
        root = math.sqrt(1 + rate * squared)
        k_value = math.pi * squared + excess * rate * squared / (root * (1 + root))
        values[k] = k_value if cumulative else 1 + excess * rate / (2 * math.pi * root * root * root)


@helper
def _fill_from_table(
    row: FloatArray, cumulative: bool, r: FloatArray, excess: float, size: float, values: FloatArray
) -> None:
    """Interpolate linearly in a ``row`` of :func:`table_of`, at the scale ``size``."""
    shift = math.log(size) + _LOWEST
    # K is πr² + excess × the table, and the pair correlation is 1 + excess / size² × the table.
    area, level, height = (math.pi, 0.0, excess) if cumulative else (0.0, 1.0, excess / (size * size))
    # The first loop finds each distance's position among the nodes. It is apart so that it vectorises.
    for k in range(len(r)):
        values[k] = (log(r[k] if r[k] > 0 else 1e-300) - shift) * ((_NODES - 1) / (_HIGHEST - _LOWEST))
    for k in range(len(r)):
        position = min(max(values[k], 0.0), _NODES - 1.0)
        node = min(int(position), _NODES - 2)
        share = row[node] + (position - node) * (row[node + 1] - row[node])
        value = level + area * r[k] * r[k] + (height * share if r[k] > 0 or not cumulative else 0.0)
        values[k] = value if value > 0 else 0.0


@helper
def fill_theory(
    model: int, table: FloatArray, cumulative: bool, r: FloatArray, kappa: float, size: float, values: FloatArray
) -> None:
    """Fill ``values`` with the model's K at ``r`` if ``cumulative``, and else with its pair correlation.

    ``kappa`` and ``size`` are the model's first and second parameter. So ``size`` is a variance for the Thomas process,
    and ``kappa`` is the field's variance for the log-Gaussian Cox process. A DPP has only ``size``, which is its alpha,
    and its formulas are those of a cluster process with a negative 1 / kappa.

    Each model has a function of its own, because one long function takes several times as long to compile.
    """
    excess = 1 / kappa
    if model == MATERN:
        _fill_matern(cumulative, r, excess, size, values)
    elif model == THOMAS:
        _fill_gaussian(cumulative, r, 0.25 / size, excess, excess / (4 * math.pi * size), values)
    elif model == GAUSS:
        _fill_gaussian(cumulative, r, 2 / (size * size), -math.pi * size * size / 2, -1.0, values)
    elif model == CAUCHY:
        _fill_cauchy(cumulative, r, excess, size, values)
    elif model in (TABULATED, TABULATED_DPP):
        _fill_from_table(
            table[int(cumulative)], cumulative, r, excess if model == TABULATED else -size * size, size, values
        )
    elif model == LOG_GAUSSIAN:
        cox.fill_theory(cumulative, r, kappa, size, values)
    else:
        raise NotImplementedError("The model has no branch in fill_theory.")
