# Likelihoods of a cluster model that are built from pairs, with pair weights w. With S the sum over i != j of
# w(d_ij) log(lambda(x_j) g(d_ij)), and M(r) the share of a Poisson process's N pairs that are up to r apart:
#
#   palm    S - N integral of w g dM            (Tanaka, Ogata and Stoyan 2008; M is about the data points)
#   clik2   S - sum(w) log(integral of w g dM)  (Guan 2006; M is about the whole window, and S lacks lambda)
#
# They serve r/refit.R. The pairs, M and g are spatstat's, and the maximum is kppm's.

# distcdf of a window, with its last answer cached: for a stationary model it is the same on every draw.
window_distances <- local({
  last <- NULL
  function(window, delta) {
    if (!identical(last$key, list(window, delta))) {
      last <<- list(key = list(window, delta), value = distcdf(window, delta = delta))
    }
    last$value
  }
})

# M up to rmax, as its `mass` on each step of `r`. For a trend that was fitted on its covariates' own pixels, and in a
# thin window, Python supplies M as the estimator's `law`, whose `ratio` is M(r) / r^2.
poisson_reference <- function(X, work, estimator, rmax) {
  pixels <- as.mask(Window(X))
  delta <- rmax / 4096
  if (!is.null(estimator$law)) {
    r <- delta * 0:4096
    share <- list(r = r, f = r^2 * approx(estimator$law$r, estimator$law$ratio, r, rule = 2)$y)
  } else if (estimator$method == "palm") {
    share <- distcdf(X, pixels, dV = if (work$stationary) 1 else work$pixel_lambda, delta = delta)
  } else if (work$stationary) {
    share <- window_distances(Window(X), delta)
  } else {
    share <- distcdf(pixels, dW = work$pixel_lambda, delta = delta)
  }
  near <- share$r <= rmax
  list(r = share$r[near], mass = c(diff(share$f[near]), 0))
}

# The negative log likelihood, as a function of the parameters. `theory(par, r)` is the pair correlation.
pair_objective_of <- function(X, work, estimator, theory) {
  rmax <- estimator$rmax %orifnull% default_rmax(X)
  weight <- pair_weight(estimator, rmax)
  pairs <- closepairs(X, rmax, twice = FALSE, what = "ijd")
  d <- pairs$d[weight(pairs$d) > 0]
  # Each pair is listed once, and stands for both of its orders.
  pair_weights <- 2 * weight(d)

  reference <- poisson_reference(X, work, estimator, rmax)
  mass <- reference$mass * weight(reference$r)
  r <- reference$r[mass != 0]
  mass <- mass[mass != 0]

  tiny <- .Machine$double.eps
  if (estimator$method == "palm") {
    # The constant moves no maximum, but the optimiser's tolerance is relative to the value.
    log_lambda <- log(work$at_points)
    constant <- sum(weight(pairs$d) * (log_lambda[pairs$i] + log_lambda[pairs$j]))
    all_pairs <- npoints(X) * work$expected
    integral_term <- function(integral) all_pairs * integral - constant
  } else {
    if (!length(d)) stop("no two points are close enough for the composite likelihood; raise rmax")
    integral_term <- function(integral) sum(pair_weights) * log(max(integral, tiny))
  }
  function(par) {
    at_pairs <- theory(par, d)
    # Invalid parameters, overflow and a pole at duplicated points all make the pair correlation infinite.
    at_pairs[!is.finite(at_pairs) | at_pairs < tiny] <- tiny
    integrand <- mass * theory(par, r)
    integral_term(sum(integrand[is.finite(integrand)])) - sum(pair_weights * log(at_pairs))
  }
}
