# Model families and trends. `family` is the list that engines/spatstat/processes.py builds.

# A fit's parameters in pyspatavg's terms. spatstat has a `scale` for every model, but searches in its own terms.
cluster_values <- function(family, par) {
  if ("scale" %in% family$parameters) spatstatClusterModelInfo(family$name)$checkpar(par, native = FALSE) else par
}

# The user's starting values, with their names; or NULL, which leaves them to spatstat.
cluster_start <- function(family, estimator) {
  if (!is.null(estimator$start)) structure(estimator$start, names = unlist(family$parameters))
}

# spatstat's family of DPPs in the plane, with its shape fixed and alpha and the intensity free.
dpp_family <- function(family) {
  model <- do.call(family$name, c(family$fixed, d = 2))
  if (is.null(model$kernel)) with_series_kernel(model) else model
}

# The power-exponential kernel has no closed form, and spatstat sums its Fourier series on the unit square. Along
# the x axis that double sum is a single one, which gives the same values in a small part of the time.
with_series_kernel <- function(model) {
  rebuild <- model$caller
  if (!length(model$freepar) && valid(model)) {
    spectrum <- dppeigen(model, 0.99, c(1, 1))
    amplitude <- rowsum(spectrum$eig, abs(spectrum$index[[1]]))
    model$kernel <- function(x, ...) as.vector(cos(2 * pi * x %o% (seq_along(amplitude) - 1)) %*% amplitude)
  }
  # update() makes a new model through `caller`, and that one needs the kernel too.
  model$caller <- function(...) with_series_kernel(rebuild(...))
  model
}

# A term is a product of factors. A factor takes variable number `index` (x, y, then the covariates). It is either the
# indicator of a category's `level`, or (variable * times + plus)^power, with a logarithm first if `log` is set.
# An offset of -Inf, which rules out points, becomes NA, because glm refuses -Inf.
# The formula is assembled from numbers and fixed symbols, so no text of the user's reaches R's parser.
trend_formula <- function(terms) {
  factor_call <- function(factor) {
    name <- if (factor$index <= 2) c("x", "y")[factor$index] else paste0("Z", factor$index - 2)
    variable <- as.name(name)
    if (!is.null(factor$level)) return(bquote(as.numeric(.(variable) == .(factor$level))))
    value <- bquote(.(variable) * .(factor$times) + .(factor$plus))
    base <- if (factor$log) call("log", value) else call("(", value)
    bquote(.(base)^.(factor$power))
  }
  join <- function(operator, parts) Reduce(function(left, right) call(operator, left, right), parts)
  term_call <- function(term) {
    value <- join("*", lapply(term, factor_call))
    if (term[[1]]$offset) bquote(offset(ifelse(.(value) > -Inf, .(value), NA))) else call("I", value)
  }
  right_side <- join("+", c(1, lapply(terms, term_call)))
  as.formula(call("~", right_side), env = asNamespace("stats"))
}

covariates_of <- function(family) {
  if (length(family$covariates)) structure(family$covariates, names = paste0("Z", seq_along(family$covariates)))
}

fit_trend <- function(X, family) {
  ppm(Q = X, trend = trend_formula(family$terms), covariates = covariates_of(family), forcefit = TRUE,
      rename.intercept = FALSE)
}

# The quadrature on which the trend is fitted, without the points where it has no value. The weights include the
# offset. With many points vcov.kppm leaves out the pairs beyond a reach, which is found to uniroot's own tolerance.
trend_quadrature <- function(X, family, values) {
  trend <- fit_trend(X, family)
  scheme <- quad.ppm(trend)
  design <- model.matrix(trend)
  exposure <- w.quad(scheme) * fitted(trend) / exp(as.vector(design %*% coef(trend)))
  reach <- Inf
  if (length(values) && length(exposure)^2 > spatstat.options("maxmatrix")) {
    info <- spatstatClusterModelInfo(family$name)
    shape <- do.call(info$resolveshape, family$fixed)
    par <- info$checkpar(unlist(values), native = TRUE)
    excess <- function(r) info$pcf(par, r, margs = shape$margs, model = shape$model) - 1
    # The reach is where the pair correlation's excess over 1 has fallen to 1% of that at 0.
    above_cutoff <- function(r) excess(r) / excess(0) - 0.01
    longest <- diameter(Window(X))
    if (isTRUE(above_cutoff(longest) < 0)) reach <- uniroot(above_cutoff, c(0, longest))$root
  }
  known <- is.finite(exposure)
  list(xy = coordinates(union.quad(scheme))[known, ], exposure = exposure[known], design = design[known, ],
       reach = reach)
}

# A model's K function at increasing distances, by Gauss-Legendre quadrature of its pair correlation on each step.
# Kmodel gives the same values, but calls integrate() once for each distance.
integrated_pcf <- function(pair_correlation, r) {
  nodes <- (1 + c(-1, 1) %o% c(0.3399810435848563, 0.8611363115940526)) / 2
  weights <- rep(c(0.6521451548625461, 0.3478548451374538), each = 2) / 2
  # If the distances do not start at 0, 64 further steps lead up to the first.
  lead_in <- seq(0, r[1], length.out = 65)[-65]
  edges <- c(if (r[1] > 0) lead_in, r)
  widths <- diff(edges)
  s <- edges[-length(edges)] + widths %o% as.vector(nodes)
  steps <- 2 * pi * widths * (s * pair_correlation(as.vector(s))) %*% weights
  tail(c(0, cumsum(steps)), length(r))
}
