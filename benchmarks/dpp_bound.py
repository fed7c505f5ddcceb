"""How well the Bessel kernel's alpha can be estimated at all, on the patterns of ``dpp_likelihood.py``.

    python benchmarks/dpp_bound.py [--patterns 900] [--seed N]

The likelihood here is exact, by Gauss-Legendre quadrature of the kernel's operator, and it is told the true intensity.
The variance of its score gives the Cramér-Rao bound. The prior of the posterior mean is the default's.
"""

import argparse
import warnings

import numpy as np
from dpp_likelihood import GAUSSIAN_BOUND, INTENSITY, SETTINGS, pattern_of
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import j1

import pyspatavg as psa

TRUE_ALPHA = SETTINGS["bessel"].alpha
# With shape 0, the Bessel kernel has the Gaussian kernel's existence bound.
KNOTS = GAUSSIAN_BOUND * np.append(np.linspace(0.4, 0.98, 30), [0.99, 0.999])
NODES_A_SIDE = 32


def kernel(these: np.ndarray, those: np.ndarray, alpha: float) -> np.ndarray:
    scaled = np.maximum(cdist(these, those) / alpha, 1e-12)
    return INTENSITY * j1(2 * scaled) / scaled


def log_likelihoods(patterns: list[psa.PointPattern], alpha: float) -> list[float]:
    """Each pattern's log det(I - K) + log det L in the unit square, where L = K + K (I - K)⁻¹ K."""
    abscissae, weights = np.polynomial.legendre.leggauss(NODES_A_SIDE)
    nodes = np.array([(x, y) for x in abscissae for y in abscissae]) / 2 + 0.5
    roots = np.sqrt(np.outer(weights, weights).ravel()) / 2
    factor = np.linalg.cholesky(np.eye(len(nodes)) - roots[:, None] * kernel(nodes, nodes, alpha) * roots)
    of_window = 2 * np.log(factor.diagonal()).sum()

    def of_points(xy: np.ndarray) -> float:
        whitened = solve_triangular(factor, roots[:, None] * kernel(nodes, xy, alpha), lower=True)
        return np.linalg.slogdet(kernel(xy, xy, alpha) + whitened.T @ whitened)[1]

    return [of_window + of_points(pattern.xy) for pattern in patterns]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patterns", type=int, default=900)
    parser.add_argument("--seed", type=int, default=2021)
    given = parser.parse_args()
    warnings.simplefilter("ignore", psa.PyspatavgWarning)
    patterns = [pattern_of("bessel", given.seed, number) for number in range(given.patterns)]

    spline = CubicSpline(KNOTS, [log_likelihoods(patterns, alpha) for alpha in KNOTS])
    alphas = np.linspace(KNOTS[0], KNOTS[-1], 2000)
    profiles = spline(alphas)
    posteriors = alphas[:, None] * np.exp(profiles - profiles.max(axis=0))
    fits_to_k = [psa.fit_dpp(pattern, "bessel", shape=0.0, method="K", engine="native") for pattern in patterns]
    estimates = {
        "fit to K": np.array([fit.params["alpha"] for fit in fits_to_k]),
        "maximum": alphas[profiles.argmax(axis=0)],
        "posterior mean": alphas @ posteriors / posteriors.sum(axis=0),
    }
    variances = {name: np.mean((values - TRUE_ALPHA) ** 2) for name, values in estimates.items()}
    variances["Cramér-Rao bound"] = 1 / np.var(spline(TRUE_ALPHA, 1))
    for name, variance in variances.items():
        print(f"{name}: MSE × 10⁴ {1e4 * variance:.4f}, over K's {variance / variances['fit to K']:.2f}")


if __name__ == "__main__":
    main()
