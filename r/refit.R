# The fits of r/fit.R again, for bootstrap draws, at half the cost or less.
#
# kppm and dppm redo for each fit what the fits could share, and spend much of a search on guards and tables. Here
# spatstat's trend, summary functions, model functions and starting values go straight to the optimiser.

# What the fits of one pattern have in common. Each entry is computed when first asked for.
#
#   trend, coefficients     the fitted Poisson model, and its coefficients
#   lambda, pixel_lambda    its intensity, for the contrasts and on the window's pixels
#   levels, pixel_levels    the mean and the peak of each
#   at_points, expected     its intensity at the points, and its expected number of points
#   summaries               the estimates of K and of the pair correlation that have been made so far
shared_work <- function(X, family) {
  work <- new.env()
  work$stationary <- length(family$terms) == 0
  work$summaries <- list()
  delayedAssign("trend", fit_trend(X, family), assign.env = work)
  delayedAssign("lambda", assign.env = work, {
    if (work$stationary) {
      # In a rectangle the quadrature weights add up to the area exactly, so there is nothing to fit.
      if (is.rectangle(Window(X))) intensity(X) else exp(coef(work$trend)[[1]])
    } else {
      covered <- as.owin(work$trend, from = "covariates")
      predict(work$trend, locations = if (is.mask(covered)) covered)
    }
  })
  delayedAssign("pixel_lambda", assign.env = work, {
    if (work$stationary) intensity(X) else predict(work$trend, locations = as.mask(Window(X)))
  })
  delayedAssign("expected", if (work$stationary) npoints(X) else integral(work$pixel_lambda), assign.env = work)
  delayedAssign("at_points", assign.env = work, {
    if (work$stationary) rep(intensity(X), npoints(X)) else fitted(work$trend, dataonly = TRUE)
  })
  delayedAssign("levels", mean_and_peak(work$lambda), assign.env = work)
  delayedAssign("pixel_levels", mean_and_peak(work$pixel_lambda), assign.env = work)
  delayedAssign("coefficients", if (work$stationary) log(work$lambda) else unname(coef(work$trend)), assign.env = work)
  work
}

# The same for a trend that is already fitted: its intensity `at_points`, and its `levels`.
given_work <- function(trend) {
  list2env(list(stationary = FALSE, summaries = list(), lambda = trend$at_points, at_points = trend$at_points,
                expected = length(trend$at_points), levels = trend$levels, pixel_levels = trend$levels))
}

# The estimate of K or of the pair correlation that an estimator needs. Those with the same options share one.
observed_summary <- function(X, work, estimator) {
  options <- summary_options(X, estimator$method, work$stationary, estimator, contrast_reach(X, estimator))
  key <- paste(estimator$method, options$correction, options$stoyan, options$divisor, max(options$r, 0))
  if (is.null(work$summaries[[key]])) {
    # With divisor "d" the pcf leaves out coincident pairs, which rounded draws have by design.
    muffle_coincident_pairs <- function(condition) {
      if (grepl("deleted from pcf", conditionMessage(condition), fixed = TRUE)) invokeRestart("muffleWarning")
    }
    work$summaries[[key]] <- withCallingHandlers(
      summary_function(X, estimator$method, if (!work$stationary) work$lambda, options),
      warning = muffle_coincident_pairs
    )
  }
  work$summaries[[key]]
}

# Nelder-Mead over multiples of the starting values, which are positive, so that no parameter's unit matters. The
# simplex never moves to a point where the objective is not finite, and that keeps it among valid parameters.
search_from <- function(start, objective) {
  ones <- start / start # with the names of `start`
  found <- optim(ones, function(multiples) objective(multiples * start))
  found$par <- found$par * start
  found
}

# Brent's method, for one parameter between limits.
search_within <- function(limits, objective) {
  found <- optimize(function(par) min(objective(par), 1e100, na.rm = TRUE), limits, tol = sqrt(.Machine$double.eps))
  list(par = found$minimum, value = found$objective, convergence = 0)
}

# The contrast as a function of the parameters: the mean of |theory^q - observed^q|^p over the distances in range.
contrast_of <- function(X, work, estimator, theory, q) {
  observed <- observed_summary(X, work, estimator)
  values <- observed[[fvnames(observed, ".y")]]
  last <- estimator$rmax %orifnull% attr(observed, "alim")[2]
  # The usual estimate of the pair correlation has a pole at zero.
  used <- is.finite(values) & observed$r >= max(estimator$rmin, 0) & observed$r <= last
  if (sum(used) < 2) stop("the contrast has no distances between rmin and rmax; lower rmin")
  q <- estimator$q %orifnull% q
  p <- estimator$p %orifnull% 2
  r <- observed$r[used]
  target <- values[used]^q
  function(par) mean(abs(theory(par, r)^q - target)^p)
}

refit_cluster <- function(X, family, work, estimator) {
  info <- spatstatClusterModelInfo(family$name)
  start <- info$checkpar(cluster_start(family, estimator) %orifnull% info$selfstart(X), native = TRUE)
  shape <- do.call(info$resolveshape, family$fixed)
  with_shape <- function(f) function(par, r) f(par, r, margs = shape$margs, model = shape$model)
  theory <- with_shape(if (estimator$method == "K") info$K else info$pcf)
  # A random field's K has no closed form, and spatstat calls integrate() once for each distance.
  if (estimator$method == "K" && needs_field(family$name)) {
    theory <- function(par, r) integrated_pcf(function(s) with_shape(info$pcf)(par, s), r)
  }
  if (is_contrast(estimator)) {
    optimum <- search_from(start, contrast_of(X, work, estimator, theory, q = 1 / 4))
    levels <- work$levels
  } else {
    optimum <- search_from(start, pair_objective_of(X, work, estimator, theory))
    levels <- work$pixel_levels
  }
  fit_record(optimum, cluster_values(family, optimum$par), levels)
}

refit_dpp <- function(X, family, work, estimator) {
  free <- dpp_family(family)
  # Where spatstat has fitted the trend, a likelihood goes to spatstat's own fitter.
  if (!is_contrast(estimator) && !is.null(work$trend)) {
    rmax <- estimator$rmax %orifnull% default_rmax(X)
    fitter <- if (estimator$method == "palm") kppmPalmLik else kppmComLik
    fit <- fitter(X = X, Xname = "X", po = work$trend, clusters = "Thomas", DPP = free, stabilize = TRUE,
                  weightfun = pair_weight(estimator, rmax), rmax = rmax, algorithm = "Nelder-Mead")
    return(fit_record(fit$Fit$clfit, fit$fitted$fixedpar$alpha, mean_and_peak(fit$lambda), sign = -1))
  }
  peak <- work$levels[[2]]
  model <- update(free, lambda = peak)
  limits <- dppparbounds(model, "alpha")
  theory <- function(par, r) {
    pair_correlation <- pcfmodel(update(model, alpha = par[[1]]))
    if (estimator$method == "K") integrated_pcf(pair_correlation, r) else pair_correlation(r)
  }
  if (is_contrast(estimator)) {
    optimum <- search_within(limits[1:2], contrast_of(X, work, estimator, theory, q = 1 / 2))
  } else {
    optimum <- search_within(limits[1:2], pair_objective_of(X, work, estimator, theory))
  }
  fit_record(optimum, optimum$par, work$levels)
}

# With no interaction there is only the trend to fit, whatever the estimator.
refit_poisson <- function(X, family, work, estimator) {
  fit_record(list(convergence = 0, value = NaN), values = NULL, levels = work$pixel_levels)
}

# One fit for each estimator, and the trend's coefficients. If Python has fitted the `trend`, only the interaction is
# fitted here.
refit_model <- function(X, family, estimators, trend = NULL) {
  work <- if (is.null(trend)) shared_work(X, family) else given_work(trend)
  fitter <- get(paste0("refit_", family$kind)) # refit_cluster, refit_dpp or refit_poisson
  fits <- lapply(estimators, function(estimator) fitter(X, family, work, estimator))
  list(fits = fits, coefficients = as.list(work$coefficients))
}
