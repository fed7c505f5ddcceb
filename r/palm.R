# The Palm likelihood of a cluster model (Tanaka, Ogata and Stoyan 2008), with pair weights w:
#
#   sum over i != j of w(d_ij) log(lambda(x_j) g(d_ij))  -  integral of w(r) g(r) M(dr)
#
# where M(r) is the number of points that a Poisson process would put within r of the data points. The pairs, M, g
# and the optimiser are spatstat's and R's, and the maximum is kppm's. But kppm rebuilds a table of M at each step
# of the search, which is a third of a bootstrap's time.

poisson_reference <- function(X, work, rmax) {
  key <- sprintf("%a", rmax)
  if (is.null(work$references[[key]])) {
    pixels <- as.mask(Window(X))
    share <- distcdf(X, pixels, dV = if (work$stationary) 1 else work$pixel_lambda, delta = rmax / 4096)
    total <- npoints(X) * if (work$stationary) npoints(X) else integral(work$pixel_lambda)
    near <- share$r <= rmax
    work$references[[key]] <- list(r = share$r[near], mass = total * c(diff(share$f[near]), 0))
  }
  work$references[[key]]
}

maximise_palm <- function(X, work, estimator, theory, start) {
  rmax <- estimator$rmax %orifnull% default_rmax(X)
  weight <- pair_weight(estimator, rmax)
  pairs <- closepairs(X, rmax, twice = FALSE, what = "ijd")
  log_lambda <- log(if (work$stationary) rep(intensity(X), npoints(X)) else fitted(work$trend, dataonly = TRUE))
  constant <- sum(weight(pairs$d) * (log_lambda[pairs$i] + log_lambda[pairs$j]))

  d <- pairs$d[weight(pairs$d) > 0]
  both_ways <- 2 * weight(d)
  reference <- poisson_reference(X, work, rmax)
  mass <- reference$mass * weight(reference$r)
  r <- reference$r[mass != 0]
  mass <- mass[mass != 0]

  tiny <- .Machine$double.eps
  likelihood <- function(par) {
    at_pairs <- theory(par, d)
    # Where the model is invalid, or its pair correlation has a pole, a pair counts as all but impossible.
    at_pairs[!is.finite(at_pairs) | at_pairs < tiny] <- tiny
    expected <- mass * theory(par, r)
    constant + sum(both_ways * log(at_pairs)) - sum(expected[is.finite(expected)])
  }
  size <- function(x) pmax(abs(x), sqrt(tiny))
  optim(start, likelihood, method = "Nelder-Mead",
        control = list(fnscale = -size(likelihood(start)), parscale = size(start)))
}
