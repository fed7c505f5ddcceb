"""Fully specified point process models, and fits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import DEFAULT_SHAPE, map_function, map_shape
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_count
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.models.core_pairs import POINTS_TO_SIMULATE, core_effect
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.inference import TrendInference
from pyspatavg.models.radial import disc_integral
from pyspatavg.models.with_parts import join_name
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed

if TYPE_CHECKING:
    import pandas as pd

    from pyspatavg.results.trend import TrendEstimate


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A cluster or determinantal point process in a window, as from :func:`cluster_model` or ``result.model``.

    Attributes
    ----------
    params, coefficients : Series
        The parameters, and the coefficients of the log intensity, by name.
    family : Family
    window : Window
    values : dict
        The second-order parameters, by the names in ``family.parameters``.
    beta : array
        The coefficients of the log intensity, one for each column of ``family.design``.
    mean_intensity, peak_intensity : float
        The mean and the maximum of the intensity over the window's pixels.
    engine : str
        The engine that :meth:`simulate` uses unless told otherwise.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> model = psa.cluster_model("thomas", kappa=10, sigma2=0.05**2, mu=10)
    >>> model.pcf([0.0, 0.1, 0.5]).round(2).tolist()
    [4.18, 2.17, 1.0]
    """

    family: Family
    window: Window
    values: dict[str, float]
    beta: FloatArray
    mean_intensity: float
    peak_intensity: float
    engine: str

    def all_values(self) -> dict[str, float]:
        """The second-order parameters and, for a cluster model, ``mu``.

        ``mu`` is the mean cluster size, or a log-Gaussian Cox process's mean log intensity. Under a trend it
        refers to the window's mean intensity.

        Returns
        -------
        dict
        """
        derived = self.family.definition.derived(self.values, self.mean_intensity)
        return {**self.values, **{name: float(value) for name, value in derived.items()}}

    def limits(self) -> dict[str, tuple[float, float]]:
        """The valid range of each of :meth:`all_values` at this intensity, which bounds a DPP's ``alpha``.

        Returns
        -------
        dict
        """
        return self.family.definition.limits(self.peak_intensity)

    @property
    def params(self) -> "pd.Series":
        """The parameters by name."""
        import pandas as pd

        return pd.Series(self.all_values(), name="estimate").rename_axis("parameter")

    @property
    def coefficients(self) -> "pd.Series":
        """The coefficients of the log intensity. x and y are measured from ``family.origin``."""
        import pandas as pd

        return pd.Series(self.beta, index=self.family.coefficient_names, name="coefficient", copy=True)

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """The model with the same intensity and other second-order parameters.

        Parameters
        ----------
        values : dict
            The parameters that ``family.parameters`` names. ``mu`` follows from them, and is not read.

        Returns
        -------
        Model
        """
        chosen = {name: float(values[name]) for name in self.family.parameters}
        return Model(self.family, self.window, chosen, self.beta, self.mean_intensity, self.peak_intensity, self.engine)

    def with_mean_intensity(self, intensity: float) -> "Model":
        """The model with its intensity multiplied, so that its mean is ``intensity``.

        Parameters
        ----------
        intensity : float
            Points per unit area.

        Returns
        -------
        Model
        """
        factor = intensity / self.mean_intensity
        beta = np.concatenate([self.beta[:1] + np.log(factor), self.beta[1:]])
        return Model(self.family, self.window, self.values, beta, intensity, self.peak_intensity * factor, self.engine)

    def thinned_to_exist(self) -> "Model":
        """The model, or a DPP that is too dense for its ``alpha`` at the highest intensity that it can have.

        Returns
        -------
        Model
        """
        if not self.family.definition.repels or (room := self.limits()["alpha"][1] / self.values["alpha"]) >= 1:
            return self
        return self.with_mean_intensity(self.mean_intensity * room**2)

    def without_core(self) -> "Model":
        """The model without its hard core, if it has one. Its counts vary at least as much, and its K has a formula.

        Returns
        -------
        Model
        """
        if "core" not in self.values:
            return self
        name = join_name(self.family.bare.name, {*self.family.parts} - {"core"})
        return replace(self, family=replace(self.family, name=name)).with_values(self.values)

    @cached_property
    def _core_effect(self) -> Callable[[FloatArray], FloatArray]:
        count = math.ceil(POINTS_TO_SIMULATE / max(self.mean_intensity * self.window.area, 30))
        cored, free = (self.with_values(self.values | {"core": core}) for core in (self.values["core"], 0.0))
        length = self.family.definition.length(self.values)
        return core_effect(cored.simulate(count, rng=0), free.simulate(count, rng=0), self.values["core"], length)

    def intensity_at(self, xy: Any) -> FloatArray:
        """The intensity at ``(n, 2)`` locations.

        Parameters
        ----------
        xy

        Returns
        -------
        array of shape (n,)
        """
        return np.exp(self.family.log_intensity(np.asarray(xy, dtype=np.float64).reshape(-1, 2), self.beta))

    def intensity(self, shape: tuple[int, int] | None = None) -> Image:
        """The intensity as a map.

        Parameters
        ----------
        shape : (rows, columns), optional
            By default 128 × 128, or more in a thin polygon.

        Returns
        -------
        Image
            Points per unit area.
        """
        default = map_shape(self.window) if self.window.mask is None else DEFAULT_SHAPE
        return map_function(self.intensity_at, self.window, default if shape is None else (shape[0], shape[1]))

    def k_function(self, r: Any) -> FloatArray:
        """The model's K function at the distances ``r``. The effect of a hard core on it is simulated.

        Parameters
        ----------
        r : array
            Distances, in the unit of the coordinates.

        Returns
        -------
        array
        """
        if core := self.values.get("core"):
            return disc_integral(self.pcf, _checked_distances(r), core)
        return self.family.definition.k(self.values, _checked_distances(r))

    def pcf(self, r: Any) -> FloatArray:
        """The model's pair correlation function at the distances ``r``. The effect of a hard core on it is simulated.

        Parameters
        ----------
        r : array
            Distances, in the unit of the coordinates.

        Returns
        -------
        array
        """
        pcf = self.family.definition.pcf(self.values, distances := _checked_distances(r))
        return pcf * self._core_effect(distances) if self.values.get("core") else pcf

    def simulate(self, n: int = 1, *, rng: Rng = None, engine: Any = None) -> list[PointPattern]:
        """Simulate ``n`` patterns in the window.

        Parameters
        ----------
        n : int
            The number of patterns.
        rng
        engine : str, optional
            As in :func:`get_engine`. By default the model's own.

        Returns
        -------
        list of PointPattern
        """
        from pyspatavg.engines.choice import get_engine

        check_limit("draws", check_count("n", n, 0), MAX_DRAWS, "Simulate fewer at a time.")
        chosen, seed = get_engine(self.family.engine_for(engine or self.engine)), resolve_seed(rng)
        chosen.require(self.family, (), simulate=True)
        return [chosen.simulate(self, child_rng(seed, index)) for index in range(n)]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.all_values().items())
        trend = "" if self.family.stationary else f", trend={self.family.trend!r}"
        return f"{type(self).__name__}({self.family.title}: {values}{trend})"


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Fit(Model, TrendInference):
    """A :class:`Model` that :func:`fit_cluster` or :func:`fit_dpp` fitted to a pattern.

    Attributes
    ----------
    params : Series
        The parameters by name.
    estimator : Estimator
    converged : bool
    objective : float
        The contrast, or the negative log likelihood, at the fitted values.
    pattern : PointPattern or None
        The data, unless the fit came straight from an engine.
    chain_error : dict
        For a fit by Markov chains: by how much the logarithm of each parameter varies with their seed.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> fit = psa.fit_cluster(trees, engine="native")
    >>> bool(fit.converged), round(fit.params["kappa"])
    (True, 24)
    """

    estimator: Estimator
    converged: bool
    objective: float
    pattern: PointPattern | None = None
    chain_error: dict[str, float] = field(default_factory=dict)

    @cached_property
    def trend_estimate(self) -> "TrendEstimate":
        """The Poisson fit of the trend, with its covariance under the fitted interaction."""
        from pyspatavg.results.trend import TrendEstimate

        return TrendEstimate.of_model(self, self.pattern)

    def summary(self) -> str:
        """The effects and the parameters, as text.

        Returns
        -------
        str
        """
        from pyspatavg.results.fit import FitReport

        return FitReport.of(self).summary()

    def plot(self, kind: str | None = None, *, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the fit beside the data.

        Parameters
        ----------
        kind : str, optional
            "data", "K", "L", "pcf" or, where there is a trend, "effects" or "intensity".
        ax, level

        Returns
        -------
        Axes or Figure
            With neither ``kind`` nor ``ax``, a figure of all panels but "L".
        """
        from pyspatavg.results.fit import FitReport

        return FitReport.of(self).plot(kind, ax=ax, level=level)


def _checked_distances(r: Any) -> FloatArray:
    distances = np.asarray(r, dtype=np.float64)
    if not np.all(np.isfinite(distances) & (distances >= 0)):
        raise InputError("Distances must be finite and at least 0.")
    return distances
