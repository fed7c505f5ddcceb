"""From the same draws, R's solve and solve.QP give the same weights, averages and MSEs."""

import numpy as np
import pytest
from support.patterns import clustered
from support.rscript import rscript

import pyspatavg as psa

CODE = """
errors <- sweep(draws, 2, rep(pilot, each = 3))
size <- rep(pilot, each = 3)
sigma <- crossprod(sweep(errors, 2, size, "/")) / nrow(draws)
sums <- outer(rep(1:3, each = 3), 1:3, "==") * 1
report <- function(name, relative) {
  weights <- sweep(relative / size, 2, pilot, "*")
  emit(paste0(name, "-weights"), weights)
  emit(paste0(name, "-estimate"), as.vector(initial %*% weights))
  emit(paste0(name, "-mse"), colMeans((errors %*% weights)^2))
}
lagrange <- function(m) solve(m, sums) %*% solve(crossprod(sums, solve(m, sums)))
report("affine-foreign", lagrange(sigma))
report("affine-own", lagrange(sigma * tcrossprod(sums)))
report("convex-own", sapply(1:3, function(p) {
  own <- sums[, p] == 1
  best <- quadprog::solve.QP(sigma[own, own], numeric(3), cbind(1, diag(3)), c(1, 0, 0, 0), 1)
  replace(numeric(9), own, best$solution)
}))
report("convex-foreign", sapply(1:3, function(p) {
  quadprog::solve.QP(sigma, numeric(9), cbind(sums, diag(9)[, sums[, p] == 1]), c(1:3 == p, 0, 0, 0), 3)$solution
}))
"""


@pytest.mark.filterwarnings("ignore::pyspatavg.PyspatavgWarning")
def test_weights_averages_and_mses():
    result = psa.average_cluster(clustered(), recipe="paper", n_boot=30, rng=1, engine="spatstat")
    expected = rscript(CODE, draws=result.draws, pilot=result.pilot, initial=result.initial.to_numpy().ravel())
    units = np.outer(np.repeat(result.pilot, 3), 1 / result.pilot)
    assert result.weights.min(axis=None) < 0, "the convex constraint must bind"
    for kind in ("affine", "convex"):
        for scope in ("own", "foreign"):
            ours, name = result.reweight(weights=kind, foreign=scope == "foreign"), f"{kind}-{scope}"
            np.testing.assert_allclose(ours.full_weights * units, expected[f"{name}-weights"] * units, 1e-8, 1e-10)
            np.testing.assert_allclose(ours.estimate, expected[f"{name}-estimate"], rtol=1e-8)
            np.testing.assert_allclose(ours.mse, expected[f"{name}-mse"], rtol=1e-8)
