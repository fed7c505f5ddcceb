"""The model that users get: a point process that can also simulate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.errors import check_count
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.models.process import Process, checked_distances
from pyspatavg.models.radial import disc_integral
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.results.core_pairs import POINTS_TO_SIMULATE, core_effect


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Model(Process):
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
        return as_model(super().with_values(values))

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
        return as_model(super().with_mean_intensity(intensity))

    def thinned_to_exist(self) -> "Model":
        """The model itself or, for a DPP that is too dense for its ``alpha``, the densest one that exists.

        Returns
        -------
        Model
        """
        return as_model(super().thinned_to_exist())

    def without_core(self) -> "Model":
        """The model without its hard core, if it has one. Its counts vary at least as much, and its K has a formula.

        Returns
        -------
        Model
        """
        return as_model(super().without_core())

    @cached_property
    def _core_effect(self) -> Callable[[FloatArray], FloatArray]:
        """The factor by which the hard core multiplies the pair correlation, from patterns with it and without."""
        # A pattern counts as at least 30 points, which bounds the number of patterns to simulate.
        count = math.ceil(POINTS_TO_SIMULATE / max(self.mean_intensity * self.window.area, 30))
        with_core = self.with_values(self.values).simulate(count, rng=0)
        without_core = self.with_values(self.values | {"core": 0.0}).simulate(count, rng=0)
        return core_effect(with_core, without_core, self.values["core"], self.family.definition.length(self.values))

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
        core = self.values.get("core")
        if core:
            return disc_integral(self.pcf, checked_distances(r), core)
        return super().k_function(r)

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
        if self.values.get("core"):
            return super().pcf(r) * self._core_effect(checked_distances(r))
        return super().pcf(r)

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
        check_count("n", n, 0)
        check_limit("draws", n, MAX_DRAWS, "Simulate fewer at a time.")
        chosen = choose_engine(self.family.engine_for(engine or self.engine))
        chosen.require(self.family, (), simulate=True)
        seed = resolve_seed(rng)
        return [chosen.simulate(self, child_rng(seed, index)) for index in range(n)]


def as_model(process: Process) -> Model:
    """The public form of a process."""
    if isinstance(process, Model):
        return process
    return Model(**{field.name: getattr(process, field.name) for field in fields(Process)})
