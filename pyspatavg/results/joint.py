"""One cluster or determinantal model, averaged over many patterns at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.patterns import Patterns
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, UnsupportedError
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.quantities import Quantity
from pyspatavg.parallel.seeds import Rng, named_seed, resolve_seed
from pyspatavg.results.effect_curve import effect_curve
from pyspatavg.results.listing import failures
from pyspatavg.results.model import Model
from pyspatavg.results.model_average import ModelAverage
from pyspatavg.results.trend import TrendEstimate


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointAverage(ModelAverage):
    """What :func:`average_cluster` and :func:`average_dpp` give for a collection. ``data`` has the patterns, by name.

    The patterns share the interaction and the effects, and each has an intensity of its own. So in a cluster model
    ``mu`` alone varies, and ``estimate`` has it at the mean intensity. ``check`` looks for differences in the others.

    Attributes
    ----------
    patterns : DataFrame
        A row for each pattern: its points, area, intensity and, in a cluster model, its own ``mu``.
    models : dict of Model
        Each pattern's model, with the averaged interaction.
    left_out : dict
        Why any pattern took no part.
    pilots : dict of Model
        What the bootstrap simulated each pattern from.
    estimators : dict of Estimator
    edges, observed_pcf : arrays
        The pooled pair correlation, in the rings between these distances.
    betas : array
        The trend's coefficients on the data, and then on each draw.
    term_spreads : array
        The standard deviation of each term within the windows.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> images = [psa.cluster_model(kappa=8, sigma2=0.001, mu=mu) for mu in (1, 2, 3, 4)]
    >>> images = [model.simulate(rng=seed, engine="native")[0] for seed, model in enumerate(images)]
    >>> result = psa.average_cluster(images, n_boot=20, rng=1, engine="native")
    >>> list(result.patterns.columns)
    ['n_points', 'area', 'intensity', 'mu']
    """

    left_out: dict[str, str]
    pilots: dict[str, Model]
    estimators: dict[str, Estimator]
    edges: FloatArray
    observed_pcf: FloatArray
    betas: FloatArray
    term_spreads: FloatArray

    @cached_property
    def models(self) -> dict[str, Model]:
        """Each pattern's model. The observed intensities are shrunk together as far as they differ by chance."""
        values = self.estimate.to_dict()
        return {name: pilot.with_values(values).thinned_to_exist() for name, pilot in self.pilots.items()}

    @cached_property
    def model(self) -> Model:
        """The averaged model at the mean intensity of all patterns, in the window of the one with the most points."""
        fullest = max(sorted(self.data), key=lambda name: len(self.data[name]))
        total_count = sum(len(pattern) for pattern in self.data.values())
        total_area = sum(pattern.window.area for pattern in self.data.values())
        return self.models[fullest].with_mean_intensity(total_count / total_area).thinned_to_exist()

    @property
    def patterns(self) -> pd.DataFrame:
        """What differs between the patterns: pattern × n_points, area, intensity and any parameter that it sets."""
        model = self.model
        rows = {}
        for name, pattern in self.data.items():
            with np.errstate(divide="ignore"):
                derived = model.family.definition.derived(model.values, pattern.intensity)
            rows[name] = {"n_points": len(pattern), "area": pattern.window.area, "intensity": pattern.intensity}
            rows[name] |= derived
        return pd.DataFrame.from_dict(rows, "index").rename_axis("pattern")

    @cached_property
    def trend_estimate(self) -> TrendEstimate:
        """The shared slopes, and the one intercept that gives the patterns' whole count, with the draws' errors."""
        errors = self.betas[1:] - self.betas[0]
        # With errors = QR, the mean product of the errors is R′R / N, so this is a square root of it.
        root = np.asarray(np.linalg.qr(errors, mode="r")).T / np.sqrt(len(errors))
        return TrendEstimate(self.model, self.betas[0], root, np.full(len(root), float(len(errors))))

    def effects(self, level: float = 0.95, *, nearby: bool = False) -> pd.DataFrame:
        """The shared coefficients of the log intensity. They compare places within a pattern, never two patterns.

        Parameters
        ----------
        level
        nearby : bool
            Must be False, since quasi-likelihood is for one pattern.

        Returns
        -------
        DataFrame
            term × estimate, std_error, lower, upper, p_value. The intercept is that of all patterns together.
        """
        if nearby:
            raise UnsupportedError("A joint fit has no effects between nearby places. Leave nearby out.")
        return self.trend_estimate.effects(level)

    def effect_curve(self, variable: str, level: float = 0.95) -> pd.DataFrame:
        """How the log intensity changes along one variable, over its range in all windows.

        Parameters
        ----------
        variable : str
            As in :meth:`Fit.effect_curve`.
        level

        Returns
        -------
        DataFrame
        """
        return effect_curve(self.trend_estimate, variable, level, self.pilots.values())

    def predict(self, *arguments: Any, **options: Any) -> Any:
        """Raise an InputError, since a joint fit has no one map.

        Parameters
        ----------
        *arguments, **options
            As in :meth:`Fit.predict`.

        Returns
        -------
        None
        """
        raise InputError("Each pattern of a joint fit has an intensity of its own. Use models[name].intensity().")

    def simulate(self, n: int = 1, *, rng: Rng = None, engine: Any = None) -> list[Patterns]:
        """Simulate ``n`` collections from ``models``.

        Parameters
        ----------
        n : int
            The number of collections.
        rng
        engine : str, optional
            As in :func:`get_engine`. By default the models' own.

        Returns
        -------
        list of Patterns
        """
        seed = resolve_seed(rng)
        drawn = [model.simulate(n, rng=named_seed(seed, name), engine=engine) for name, model in self.models.items()]
        return [Patterns(dict(zip(self.models, each, strict=True))) for each in zip(*drawn, strict=True)]

    def _empirical_k(self) -> tuple[FloatArray, FloatArray]:
        # K is the integral of the pair correlation over a disc, and so a sum over its rings.
        by_ring = self.observed_pcf * np.pi * np.diff(self.edges**2)
        return self.edges, np.append(0.0, np.cumsum(by_ring))

    def _empirical_pcf(self) -> tuple[FloatArray, FloatArray]:
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return middles, self.observed_pcf

    def remarks(self) -> list[str]:
        """What the patterns share and what varies between them, the model check, and any widening.

        Returns
        -------
        list of str
        """
        return [self._sharing_in_words(), *super().remarks()]

    def _sharing_in_words(self) -> str:
        family = self.model.family
        names = list(family.parameters)
        if family.terms:
            names.append("the effects")
        *others, last = names
        shared = f"{', '.join(others)} and {last}" if others else last

        table = self.patterns
        text = f"The patterns share {shared}. Only the intensity may vary between them"
        if "mu" in table:
            text += ", and with it mu, which is given at the mean intensity"
        text += f". They have {table['n_points'].min():,} to {table['n_points'].max():,} points."
        if self.check is not None and not self.check.rejected:
            text += " The check also looks for differences in what they share."
        return text

    def _quantities(self) -> list[Quantity]:
        quantities = self.model.family.definition.quantities(float(self.patterns["area"].mean()))
        return [each._replace(words=each.words.replace("the window", "a window")) for each in quantities]

    @property
    def _crs(self) -> str | None:
        return self.model.window.crs

    def _closing_tables(self) -> dict[str, pd.DataFrame]:
        return {"Patterns left out, by cause": failures(self.left_out)} if self.left_out else {}

    def _closing_figures(self) -> dict[str, Any]:
        return {"patterns": self.patterns.to_dict("index"), "left_out": self.left_out}
