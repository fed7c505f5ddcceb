"""How precise the mean of several Markov chains is (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021)."""

import numpy as np

from pyspatavg.data.arrays import FloatArray

EFFECTIVE_DRAWS = 100
"""The data's chains stop at this effective sample size (Vehtari et al. 2021). The Monte Carlo error of each parameter
is then a tenth of its posterior standard deviation."""
FEWEST_EFFECTIVE_DRAWS = 16
"""Below this the error is over a quarter of that deviation, and the fit has not converged."""


def monte_carlo_error(draws: FloatArray) -> FloatArray:
    """The standard error of the mean of ``draws[chain, sweep, quantity]``, for each quantity.

    Each chain is split in halves, and their disagreement counts as correlation at every lag, as in split R-hat. So
    chains that drift, or that have not met, get a large error. The sum over the lags is Geyer's initial monotone one.
    """
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    means = halves.mean(axis=1)
    # The autocovariances within the halves, by a Fourier transform that is padded so as not to wrap around.
    padded_length = 2 << length.bit_length()
    power = (np.abs(np.fft.rfft(halves - means[:, None], padded_length, axis=1)) ** 2).mean(axis=0)
    within = np.fft.irfft(power, padded_length, axis=0)[: length // 2 * 2] / length
    covariances = within + means.var(axis=0, ddof=1)
    # Geyer's sequence: the sums over pairs of successive lags, made non-increasing and non-negative.
    pairs = np.minimum.accumulate(covariances[::2] + covariances[1::2]).clip(0)
    asymptotic_variance = (2 * pairs.sum(axis=0) - covariances[0]).clip(0)
    return np.sqrt(asymptotic_variance / (len(halves) * length))
