"""What a fit and an average both say about their trend."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyspatavg.errors import UnsupportedError

if TYPE_CHECKING:
    import pandas as pd

    from pyspatavg.results.prediction import Prediction
    from pyspatavg.results.trend import TrendEstimate


class TrendInference:
    """Effects, tests and predictions, with errors that allow for the clustering or repulsion."""

    @property
    def trend_estimate(self) -> "TrendEstimate":
        """The coefficients with their covariance."""
        raise NotImplementedError

    def effects(self, level: float = 0.95, *, nearby: bool = False) -> "pd.DataFrame":
        """The coefficients of the log intensity: how it goes with each covariate across the window, as in ``kppm``.

        Parameters
        ----------
        level : float
            The intervals' confidence level.
        nearby : bool
            Compare only places near each other, by quasi-likelihood. That is more precise if the covariates act on
            each point by itself, and misses what decides where whole clusters lie. It needs the default average.

        Returns
        -------
        DataFrame
            term × estimate, std_error, lower, upper, p_value. One unit more of a covariate multiplies the intensity
            by ``exp(estimate)``. A category is compared with its covariate's first level.

        Notes
        -----
        A single fit has the Poisson fit of the trend with the sandwich errors of ``vcov.kppm``. The default average
        adds quasi-likelihood as far as the two agree, and has Student intervals. See :class:`TrendEstimate`.

        Examples
        --------
        >>> import pyspatavg as psa
        >>> model = psa.cluster_model(kappa=25, sigma2=0.001, mu=8, trend="~ x", slopes=[1])
        >>> fit = psa.fit_cluster(model.simulate(rng=1, engine="native")[0], trend="~ x", engine="native")
        >>> list(fit.effects().index)
        ['(Intercept)', 'x']
        """
        estimate = self.trend_estimate
        family = estimate.model.family
        # Quasi-likelihood differs from the Poisson fit only if the points interact and the trend has a term.
        differs_from_poisson = family.parameters and family.terms
        if not (nearby and differs_from_poisson):
            return estimate.effects(level)
        if estimate.nearby is None:
            raise UnsupportedError(
                "Effects between nearby places come from average_cluster or average_dpp with the default recipe, where "
                "quasi-likelihood converges. Use those, or leave nearby out."
            )
        return estimate.nearby.effects(level)

    def effect_curve(self, variable: str, level: float = 0.95) -> "pd.DataFrame":
        """How the log intensity changes along one variable, by all the terms that it is in.

        Parameters
        ----------
        variable : str
            A covariate that holds numbers, or "x" or "y". If its effect is curved, ``plot("elev curve")`` draws it.
        level : float
            The confidence level of the pointwise band.

        Returns
        -------
        DataFrame
            value × estimate, std_error, lower, upper, over the variable's range in the window. The curve's mean over
            the window is 0, and other variables in the same terms are averaged over it.

        Examples
        --------
        >>> import pyspatavg as psa
        >>> model = psa.cluster_model(kappa=200, sigma2=0.001, mu=5, trend="~ I((x - 0.3)^2)", slopes=[-8])
        >>> fit = psa.fit_cluster(model.simulate(rng=1, engine="native")[0], trend="~ poly(x, 2)", engine="native")
        >>> print(f"{fit.effect_curve('x')['estimate'].idxmax():.1f}")
        0.3
        """
        return self.trend_estimate.effect_curve(variable, level)

    def covariance(self) -> "pd.DataFrame":
        """The covariance matrix of the estimates of :meth:`effects`.

        Returns
        -------
        DataFrame
            term × term.
        """
        return self.trend_estimate.covariance()

    def term_tests(self) -> "pd.DataFrame":
        """Wald tests that a whole term has no effect, and that a variable which is in several terms has none.

        Returns
        -------
        DataFrame
            term × df, statistic, p_value. ``df`` is the number of coefficients that are tested together.
        """
        return self.trend_estimate.term_tests()

    def predict(
        self, covariates: Mapping[str, Any] | None = None, *, window: Any = None, shape: tuple[int, int] | None = None
    ) -> "Prediction":
        """The intensity under the coefficients of :meth:`effects`, with its error.

        Parameters
        ----------
        covariates : dict, optional
            Other values for some of the covariates: an Image each, or one number or level for the whole window.
        window : Window, optional
            Another region than the data's. The covariates must cover it.
        shape : (rows, columns), optional
            The map's pixels. By default they are the finest covariate's, up to about a million.

        Returns
        -------
        Prediction
            With the images ``estimate`` and ``std_error``, ``conf_int()``, ``count(region)`` and ``plot()``.

        Examples
        --------
        >>> import pyspatavg as psa
        >>> model = psa.cluster_model(kappa=25, sigma2=0.001, mu=8, trend="~ x", slopes=[1])
        >>> fit = psa.fit_cluster(model.simulate(rng=1, engine="native")[0], trend="~ x", engine="native")
        >>> fit.predict(shape=(20, 30)).std_error.shape
        (20, 30)
        """
        return self.trend_estimate.predict(covariates, window, shape)
