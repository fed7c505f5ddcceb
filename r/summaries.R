# K and the pair correlation function, with every default that has drifted between spatstat versions spelled out.

default_rmax <- function(X) rmax.rule("K", Window(X), intensity(X))

# `lambda` is NULL for the stationary estimator, else an image or the intensity at each point.
summary_function <- function(X, statistic, lambda = NULL, correction = NULL, rmax = NULL, stoyan = NULL,
                             divisor = NULL) {
  options <- list(
    # Naming the correction also stops Kest from switching to the border method on large patterns.
    correction = correction %orifnull% if (is.mask(Window(X))) "translate" else "isotropic",
    r = if (!is.null(rmax)) seq(0, rmax, length.out = 513)
  )
  if (!is.null(lambda)) options <- c(options, list(lambda = quote(lambda), renormalise = TRUE, normpower = 1))
  if (statistic == "K") {
    estimator <- if (is.null(lambda)) "Kest" else "Kinhom"
  } else {
    estimator <- if (is.null(lambda)) "pcf.ppp" else "pcfinhom"
    options <- c(options, list(kernel = "epanechnikov", stoyan = stoyan %orifnull% 0.15,
                               divisor = divisor %orifnull% "r"))
    if ("zerocor" %in% names(formals(get(estimator)))) options$zerocor <- "none"
  }
  do.call(estimator, c(list(quote(X)), options))
}

summary_curve <- function(...) {
  curve <- summary_function(...)
  list(r = curve$r, values = curve[[fvnames(curve, ".y")]])
}
