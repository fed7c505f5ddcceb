# Fits by kppm and dppm. An `estimator` is a list of the fields of Python's Estimator.

is_contrast <- function(estimator) estimator$method %in% c("K", "pcf")

# How far a contrast's summary function must be estimated, if that is further than by default.
contrast_reach <- function(X, estimator) if (isTRUE(estimator$rmax > default_rmax(X))) estimator$rmax

# The weight of a pair of points in a Palm or composite likelihood, as a function of their distance.
pair_weight <- function(estimator, rmax) {
  switch(estimator$weight %orifnull% "threshold",
    threshold = function(d) as.integer(d <= rmax / 2),
    taper = function(d) pmin(1, rmax / 2 / d)^2,
    none = function(d) rep(1, length(d))
  )
}

# The mean and the peak of an intensity, which is a number or an image.
mean_and_peak <- function(lambda) c(mean(lambda), max(lambda))

# What Python reads of one fit. `sign` is -1 where the optimum is a maximum, so that lower objectives are always better.
fit_record <- function(optimum, values, levels, sign = 1) {
  list(values = as.list(unname(values)), converged = optimum$convergence == 0, objective = sign * optimum$value[[1]],
       mean_intensity = levels[[1]], peak_intensity = levels[[2]])
}

# The arguments of kppm or dppm that choose and tune the estimator.
method_arguments <- function(X, family, estimator) {
  if (!is_contrast(estimator)) {
    rmax <- estimator$rmax %orifnull% default_rmax(X)
    return(list(method = estimator$method, rmax = rmax, weightfun = pair_weight(estimator, rmax)))
  }
  if (isTRUE(estimator$rmin >= estimator$rmax %orifnull% default_rmax(X))) {
    stop("rmin is beyond the largest distance of the contrast; lower rmin")
  }
  stationary <- length(family$terms) == 0
  options <- summary_options(X, estimator$method, stationary, estimator, contrast_reach(X, estimator))
  tuning <- Filter(Negate(is.null), estimator[c("q", "p", "rmin", "rmax")])
  # The pair correlation's pole at zero is left out without a warning.
  c(list(method = "mincon", statistic = estimator$method, statargs = options, action.bad.values = "silent"), tuning)
}

# One call of kppm or dppm.
fit_one <- function(X, family, estimator) {
  formula <- as.formula(call("~", quote(X), trend_formula(family$terms)[[2]]))
  arguments <- c(list(data = covariates_of(family), algorithm = "Nelder-Mead", stabilize = TRUE),
                 method_arguments(X, family, estimator))
  if (family$kind == "dpp") {
    fit <- do.call(dppm, c(list(formula, dpp_family(family)), arguments))
    values <- fit$fitted$fixedpar$alpha
  } else {
    arguments$startpar <- cluster_start(family, estimator)
    fit <- do.call(kppm, c(list(formula, clusters = family$name), arguments, family$fixed))
    values <- cluster_values(family, fit$par)
  }
  lambda <- fit$lambda %orifnull% intensity(fit$fitted)
  optimum <- fit$Fit$mcfit$opt %orifnull% fit$Fit$clfit
  sign <- if (is_contrast(estimator)) 1 else -1
  list(fit = fit_record(optimum, values, mean_and_peak(lambda), sign), coefficients = coef(fit))
}

# One fit for each estimator, and the trend's coefficients, which all of them share.
fit_model <- function(X, family, estimators) {
  if (family$kind == "poisson") return(refit_model(X, family, estimators))
  each <- lapply(estimators, function(estimator) fit_one(X, family, estimator))
  list(fits = lapply(each, `[[`, "fit"), coefficients = as.list(unname(each[[1]]$coefficients)))
}
