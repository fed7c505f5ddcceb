# Simulation from a cluster or determinantal model. `lambda` is a number, or an image that covers the window.

coordinates <- function(X) cbind(X$x, X$y)

# Before spatstat.random 3.2-0, rLGCP needed the RandomFields package, which has left CRAN.
can_simulate_lgcp <- function() {
  !inherits(try(rLGCP("exponential", 0, list(var = 1, scale = 1), dimyx = 4), silent = TRUE), "try-error")
}

simulate_cluster <- function(family, values, lambda, window) {
  if (family$name == "lgcp") {
    # The field is stationary with the peak intensity; thinning then puts in the trend.
    peak <- max(lambda)
    X <- rLGCP("exponential", log(peak) - values$var / 2, values, win = Frame(window), saveLambda = FALSE)
    return(coordinates((if (is.im(lambda)) rthin(X, lambda / peak) else X)[window]))
  }
  simulator <- switch(family$name, thomas = rThomas, matern = rMatClust, cauchy = rCauchy, vargamma = rVarGamma)
  arguments <- list(kappa = values$kappa, scale = values$scale %orifnull% sqrt(values$sigma2),
                    mu = lambda / values$kappa, win = window, algorithm = "BKBC", nonempty = TRUE, saveLambda = FALSE)
  arguments$nu <- family$shape
  coordinates(do.call(simulator, arguments))
}

last_spectrum <- new.env()

# The eigenvalues of the periodic approximation on the window's frame, truncated as simulate.dppm truncates them.
dpp_spectrum <- function(family, alpha, peak, sides) {
  key <- list(family, alpha, peak, sides)
  if (!identical(key, last_spectrum$key)) {
    last_spectrum$value <- dppeigen(update(dpp_family(family), lambda = peak, alpha = alpha), 0.99, sides)
    last_spectrum$key <- key
  }
  last_spectrum$value
}

# The unit square. For every point that it proposes, rdpp reads rows from the box's data frame of ranges, which
# takes half of its time. This data frame hands out its rows as plain numbers.
quick_unit_box <- function() {
  rows <- function(x, i, j, ...) if (nargs() == 3 && missing(j) && length(i) == 1) c(i, i) - 1 else NextMethod()
  registerS3method("[", "pyspatavg_unit_ranges", rows, envir = baseenv())
  box <- boxx(c(0, 1), c(0, 1))
  class(box$ranges) <- c("pyspatavg_unit_ranges", class(box$ranges))
  box
}

# simulate.dppm would compute the spectrum again, and collect garbage twice, for each pattern.
simulate_dpp <- function(family, alpha, lambda, peak, window) {
  frame <- Frame(window)
  spectrum <- dpp_spectrum(family, alpha, peak, sidelengths(frame))
  # By default R scans both factors of every matrix product for NaN.
  earlier <- options(matprod = "blas")
  on.exit(options(earlier))
  unit <- rdpp(pmin(spectrum$eig, 1), spectrum$index, window = quick_unit_box())
  X <- ppp(frame$xrange[1] + unit$x * diff(frame$xrange), frame$yrange[1] + unit$y * diff(frame$yrange),
           window = frame, check = FALSE)[window]
  coordinates(if (is.im(lambda)) rthin(X, lambda / peak) else X)
}
