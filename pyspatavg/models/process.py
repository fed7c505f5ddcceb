"""A point process and a fit of one as plain parameters, which is all that an engine needs.

Users get the subclasses ``Model`` and ``Fit``, which can also simulate and report.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import DEFAULT_SHAPE, map_function, map_shape
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.with_parts import join_name

if TYPE_CHECKING:
    import pandas as pd


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """A cluster or determinantal point process in a window. ``Model`` describes the fields."""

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

    def with_values(self, values: Mapping[str, float]) -> "Process":
        """The process with the same intensity, and with the ``family.parameters`` among these values."""
        chosen = {name: float(values[name]) for name in self.family.parameters}
        return Process(
            self.family, self.window, chosen, self.beta, self.mean_intensity, self.peak_intensity, self.engine
        )

    def with_mean_intensity(self, intensity: float) -> "Process":
        """The process with its intensity multiplied, so that its mean is ``intensity``."""
        factor = intensity / self.mean_intensity
        beta = np.concatenate([self.beta[:1] + np.log(factor), self.beta[1:]])
        return Process(
            self.family, self.window, self.values, beta, intensity, self.peak_intensity * factor, self.engine
        )

    def thinned_to_exist(self) -> "Process":
        """The process itself or, for a DPP that is too dense for its ``alpha``, the densest one that exists."""
        if not self.family.definition.repels:
            return self
        _, largest_alpha = self.limits()["alpha"]
        ratio = largest_alpha / self.values["alpha"]
        # The largest alpha is inversely proportional to the square root of the intensity.
        return self if ratio >= 1 else self.with_mean_intensity(self.mean_intensity * ratio**2)

    def without_core(self) -> "Process":
        """The process without its hard core, if it has one."""
        if "core" not in self.values:
            return self
        name = join_name(self.family.bare.name, set(self.family.parts) - {"core"})
        return replace(self, family=replace(self.family, name=name)).with_values(self.values)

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
        if shape is None:
            shape = map_shape(self.window) if self.window.mask is None else DEFAULT_SHAPE
        return map_function(self.intensity_at, self.window, (shape[0], shape[1]))

    def k_function(self, r: Any) -> FloatArray:
        """Ripley's K at the distances ``r``, by its formula. That leaves out a hard core."""
        return self.family.definition.k(self.values, checked_distances(r))

    def pcf(self, r: Any) -> FloatArray:
        """The pair correlation at the distances ``r``, by its formula. That leaves out a hard core."""
        return self.family.definition.pcf(self.values, checked_distances(r))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.all_values().items())
        trend = "" if self.family.stationary else f", trend={self.family.trend!r}"
        return f"{type(self).__name__}({self.family.title}: {values}{trend})"


@dataclass(frozen=True, eq=False, repr=False)
class FittedProcess(Process):
    """A process as an engine fitted it to a pattern. ``Fit`` describes the fields."""

    estimator: Estimator
    converged: bool
    objective: float
    pattern: PointPattern | None = None
    chain_error: dict[str, float] = field(default_factory=dict)


def checked_distances(r: Any) -> FloatArray:
    """The user's distances as an array."""
    distances = np.asarray(r, dtype=np.float64)
    if not np.all(np.isfinite(distances) & (distances >= 0)):
        raise InputError("Distances must be finite and at least 0.")
    return distances
