# Several fits of one cluster or determinantal model to one pattern.
#
# The values are those of kppm() and dppm(). Their building blocks are called directly, so that the fits share
# the trend, the starting values and the summary functions.

# What the fits have in common. Each entry is computed when first asked for.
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
  work
}

observed_summary <- function(X, work, estimator) {
  reach <- if (isTRUE(estimator$rmax > default_rmax(X))) estimator$rmax
  key <- deparse1(list(estimator[c("method", "correction", "stoyan", "divisor")], reach), control = "digits17")
  if (is.null(work$summaries[[key]])) {
    work$summaries[[key]] <- summary_function(X, estimator$method, if (!work$stationary) work$lambda,
                                              estimator$correction, reach, estimator$stoyan, estimator$divisor)
  }
  work$summaries[[key]]
}

minimise_contrast <- function(X, work, estimator, theory, start, q, ...) {
  observed <- observed_summary(X, work, estimator)
  # The usual estimate of the pair correlation has a pole at zero.
  first <- if (is.finite(observed[[fvnames(observed, ".y")]][1])) 0 else observed$r[2]
  last <- min(estimator$rmax %orifnull% attr(observed, "alim")[2], max(observed$r))
  control <- list(q = estimator$q %orifnull% q, p = estimator$p %orifnull% 2, rmin = max(estimator$rmin, first),
                  rmax = last)
  if (control$rmin >= control$rmax) stop("rmin is beyond the largest distance of the contrast; lower rmin")
  mincontrast(observed, theory, start, ctrl = control, stabilize = TRUE, ...)$opt
}

pair_weight <- function(estimator, rmax) {
  switch(estimator$weight %orifnull% "threshold",
    threshold = function(d) as.integer(d <= rmax / 2),
    taper = function(d) pmin(1, rmax / 2 / d)^2,
    none = function(d) rep(1, length(d))
  )
}

outcome <- function(optimum, values, lambda, sign = 1) {
  list(values = as.list(unname(values)), converged = optimum$convergence == 0, objective = sign * optimum$value[[1]],
       mean_intensity = mean(lambda), peak_intensity = max(lambda))
}

fit_cluster <- function(X, family, work, estimator) {
  name <- CLUSTER_NAMES[[family$name]]
  info <- spatstatClusterModelInfo(name)
  shape <- switch(family$name, vargamma = list(nu = family$shape), lgcp = list(model = "exponential"), list())
  # pyspatavg's parameters are spatstat's native ones, except for Cauchy's scale.
  reported <- function(par) if (name == "Cauchy") info$checkpar(par, native = FALSE) else par
  start <- info$checkpar(info$selfstart(X), native = TRUE)
  if (!is.null(estimator$start)) {
    start[] <- estimator$start
    if (name == "Cauchy") start <- info$checkpar(c(kappa = start[[1]], scale = start[[2]]), native = TRUE)
  }
  resolved <- do.call(info$resolveshape, shape)
  if (estimator$method %in% c("palm", "clik2")) {
    theory <- function(par, r) info$pcf(par, r, margs = resolved$margs, model = resolved$model)
    optimum <- maximise_pair_likelihood(X, work, estimator, theory, start)
    return(outcome(optimum, reported(optimum$par), work$pixel_lambda, sign = -1))
  }
  optimum <- minimise_contrast(X, work, estimator, info[[estimator$method]], start, q = 1 / 4,
                               method = "Nelder-Mead", margs = resolved$margs, model = resolved$model)
  outcome(optimum, reported(structure(optimum$par, names = names(start))), work$lambda)
}

fit_dpp <- function(X, family, work, estimator) {
  free <- dpp_family(family)
  if (estimator$method %in% c("palm", "clik2")) {
    rmax <- estimator$rmax %orifnull% default_rmax(X)
    fitter <- if (estimator$method == "palm") kppmPalmLik else kppmComLik
    fit <- fitter(X = X, Xname = "X", po = work$trend, clusters = "Thomas", DPP = free, stabilize = TRUE,
                  weightfun = pair_weight(estimator, rmax), rmax = rmax, algorithm = "Nelder-Mead")
    return(outcome(fit$Fit$clfit, fit$fitted$fixedpar$alpha, fit$lambda, sign = -1))
  }
  model <- update(free, lambda = max(work$lambda))
  limits <- dppparbounds(model, "alpha")
  if (!all(is.finite(limits))) stop("spatstat gives no bound on alpha for this model")
  theory <- function(par, rvals, ...) {
    pair_correlation <- pcfmodel(update(model, alpha = par[[1]]))
    if (estimator$method == "pcf") pair_correlation(rvals) else dpp_k(pair_correlation, rvals)
  }
  optimum <- minimise_contrast(X, work, estimator, theory, model$startpar(model, X), q = 1 / 2,
                               method = "Brent", lower = limits[1], upper = limits[2])
  outcome(optimum, optimum$par, work$lambda)
}

fit_model <- function(X, family, estimators) {
  work <- shared_work(X, family)
  fitter <- if (family$kind == "dpp") fit_dpp else fit_cluster
  fits <- lapply(estimators, function(estimator) fitter(X, family, work, estimator))
  list(fits = fits, coefficients = as.list(if (work$stationary) log(work$lambda) else unname(coef(work$trend))))
}
