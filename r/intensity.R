# Kernel intensity estimates, their bandwidths, and Poisson simulation.
#
# There are two routes to the same values. The plain one calls density.ppp, bw.ppl and bw.CvL. The quick one, for
# bootstrap draws, keeps spatstat's kernel sums at the points but makes images by matrix products instead of FFTs.

# Cross-validation tries this many bandwidths.
BANDWIDTH_CANDIDATES <- 16
# A grid with more pixels along a side takes the plain route.
LONGEST_QUICK_SIDE <- 512
# A leave-one-out estimate below this share of the point's own kernel is rounding error, and counts as 0.
ROUNDING_SHARE <- 1e-9

# The window as a `mask` of `grid$shape` = (rows, columns) pixels, and how each pixel is corrected for the edge.
#
# A polygon's grid may also hold the `shares` of its pixels that are inside, and where spatstat's edge correction by
# the mask is `sound`. The other pixels in the window, `by_shares`, are corrected by the shares.
# Pixels outside the window are `blank`.
classify_pixels <- function(W, grid) {
  own_grid <- is.mask(W) && all(W$dim == grid$shape)
  mask <- if (own_grid) W else as.mask(W, dimyx = grid$shape)
  if (is.null(grid$shares)) {
    # Where a centre lies on a polygon's edge, spatstat gives a value to a pixel that is not in its mask.
    has_value <- if (is.polygonal(W)) inside.owin(raster.x(mask), raster.y(mask), W) else mask$m
    by_mask <- has_value
  } else {
    has_value <- grid$shares > 0
    by_mask <- grid$sound & mask$m
  }
  list(mask = mask, dimyx = if (!own_grid) grid$shape, full = all(mask$m), shares = grid$shares,
       any_by_mask = any(by_mask), by_shares = which(has_value & !by_mask), blank = which(!has_value))
}

# classify_pixels with its last two answers cached, as a bootstrap asks for the same ones on every draw.
window_pixels <- local({
  known <- list()
  function(W, grid) {
    found <- Find(function(each) identical(each$asked, list(W, grid)), known)
    if (is.null(found)) {
      found <- c(list(asked = list(W, grid)), classify_pixels(W, grid))
      known <<- c(list(found), head(known, 1))
    }
    found
  }
})

# The window's pixels, and the one that holds each point. A point within rounding of a line between pixels is taken
# to be on it, so that its pixel does not depend on the unit of length.
bin_points <- function(X, grid) {
  W <- Window(X)
  shape <- grid$shape
  index <- function(position, range, count) {
    steps <- round((position - range[1]) / diff(range) * count * 2^20) / 2^20
    pmin(pmax(round(steps - 0.5), 0), count - 1) + 1
  }
  c(window_pixels(W, grid), list(rows = index(X$y, W$yrange, shape[1]), columns = index(X$x, W$xrange, shape[2])))
}

# The kernel estimate from the points `members`, each moved to its pixel's centre, by density.ppp.
plain_image <- function(X, bins, members, sigma) {
  centred <- ppp(bins$mask$xcol[bins$columns[members]], bins$mask$yrow[bins$rows[members]],
                 window = Window(X), check = FALSE)
  smooth <- function(points, edge) {
    density.ppp(points, sigma = sigma, dimyx = bins$dimyx, kernel = "gaussian", edge = edge, diggle = FALSE)$v
  }
  values <- if (bins$any_by_mask) smooth(centred, TRUE) else array(NA_real_, bins$mask$dim)
  if (length(bins$by_shares)) {
    unbounded <- ppp(centred$x, centred$y, window = Frame(X), check = FALSE)
    shares <- im(bins$shares, xrange = bins$mask$xrange, yrange = bins$mask$yrange)
    values[bins$by_shares] <- (smooth(unbounded, FALSE) / blur(shares, sigma, normalise = FALSE)$v)[bins$by_shares]
  }
  values[bins$blank] <- NA
  # The FFT leaves tiny negative values where there are no points.
  pmax(values, 0)
}

# The weight that each pixel of an axis gives to each other, for a kernel whose standard deviation is `width` pixels.
# It is cut off at 12 of those, and scaled so that its values at the offsets from -count to count - 1 add up to 1.
axis_kernel <- function(count, width) {
  lags <- (0:count) / width
  heights <- ifelse(lags > 12, 0, exp(-lags^2 / 2))
  toeplitz(heights[1:count] / (2 * sum(heights) - heights[1] - heights[count + 1]))
}

# The kernel along each axis, and the share of the kernel about each pixel that falls in the window.
grid_kernel <- function(bins, sigma) {
  mask <- bins$mask
  y <- axis_kernel(mask$dim[1], sigma / mask$ystep)
  x <- axis_kernel(mask$dim[2], sigma / mask$xstep)
  coverage <- NULL
  if (bins$full) {
    coverage <- tcrossprod(colSums(y), colSums(x))
  } else if (bins$any_by_mask) {
    coverage <- y %*% mask$m %*% x
  }
  if (length(bins$by_shares)) {
    exact <- y %*% bins$shares %*% x
    coverage <- if (is.null(coverage)) exact else replace(coverage, bins$by_shares, exact[bins$by_shares])
  }
  list(y = y, x = x, coverage = coverage)
}

# The same estimate as plain_image, by matrix products: point by point if the points are few, or else from their counts.
quick_image <- function(bins, members, kernel) {
  mask <- bins$mask
  rows <- bins$rows[members]
  columns <- bins$columns[members]
  spread <- if (length(rows) < sum(mask$dim)) {
    kernel$y[, rows, drop = FALSE] %*% kernel$x[columns, , drop = FALSE]
  } else {
    counts <- matrix(tabulate(rows + (columns - 1) * mask$dim[1], prod(mask$dim)), mask$dim[1])
    kernel$y %*% counts %*% kernel$x
  }
  values <- spread / (kernel$coverage * (mask$xstep * mask$ystep))
  values[bins$blank] <- NA
  values
}

# What the likelihood criterion loses to the edge: the points' log edge weights, plus the estimate's integral.
edge_terms <- function(X, bins, sigma) {
  W <- Window(X)
  if (is.rectangle(W)) {
    share <- function(position, range) pnorm((range[2] - position) / sigma) - pnorm((range[1] - position) / sigma)
    mass <- function(count, step) {
      kernel <- axis_kernel(count, sigma / step)
      kernel %*% (1 / colSums(kernel))
    }
    y_masses <- mass(bins$mask$dim[1], bins$mask$ystep)[bins$rows]
    x_masses <- mass(bins$mask$dim[2], bins$mask$xstep)[bins$columns]
    weights <- share(X$x, W$xrange) * share(X$y, W$yrange)
    return(sum(log(weights)) + sum(y_masses * x_masses))
  }
  kernel <- grid_kernel(bins, sigma)
  # spatstat's edge weights come from an FFT, whose rounding keeps them above 1e-17.
  weights <- pmax(kernel$coverage[cbind(bins$rows, bins$columns)], 1e-17)
  sum(log(weights)) + sum(quick_image(bins, TRUE, kernel), na.rm = TRUE) * bins$mask$xstep * bins$mask$ystep
}

# The leave-one-out likelihood of the map itself, for a thin polygon. There, dividing the exact sum at a point by the
# edge weight of its pixel would favour small bandwidths.
pixel_likelihood <- function(bins, sigma) {
  kernel <- grid_kernel(bins, sigma)
  area <- bins$mask$xstep * bins$mask$ystep
  values <- quick_image(bins, TRUE, kernel)
  places <- cbind(bins$rows, bins$columns)
  own <- kernel$y[1] * kernel$x[1] / (kernel$coverage[places] * area)
  leave_one_out <- values[places] - own
  if (any(leave_one_out <= ROUNDING_SHARE * own, na.rm = TRUE)) return(-Inf)
  sum(log(leave_one_out), na.rm = TRUE) - sum(values * bins$shares, na.rm = TRUE) * area
}

# The index of the best of the increasing `sigmas` by that likelihood. The search runs down from the largest, and stops
# at the first that leaves some point with no neighbour, since all smaller ones do too.
best_on_pixels <- function(bins, sigmas) {
  likelihoods <- rep(-Inf, length(sigmas))
  for (k in rev(seq_along(sigmas))) {
    likelihoods[k] <- pixel_likelihood(bins, sigmas[k])
    if (likelihoods[k] == -Inf) break
  }
  if (any(likelihoods > -Inf)) which.max(likelihoods) else length(sigmas)
}

# A choice is a bandwidth and a flag: -1 at the lower end of the search range, 1 at the upper end, and otherwise 0.
choice_among <- function(candidates, best, lowest = 1) {
  end <- 0
  if (best == lowest) end <- end - 1
  if (best == length(candidates)) end <- end + 1
  c(candidates[best], end)
}

# The choice in the answer of one of spatstat's cross-validation functions.
choice_of_spatstat <- function(answer, lowest = 1) choice_among(attr(answer, "h"), attr(answer, "iopt"), lowest)

# A geometric series from the least positive nearest-neighbour distance to half the window's diameter.
candidate_bandwidths <- function(X) {
  gaps <- nndist(X)
  if (!any(gaps > 0)) {
    stop("Every point is duplicated, so cross-validation has no range of bandwidths to search. ",
         "Use pattern.merged() or --merge-duplicates, or give a bandwidth.")
  }
  geomseq(min(gaps[gaps > 0]), diameter(Window(X)) / 2, BANDWIDTH_CANDIDATES)
}

# A function from a selector's name to its choice on X. Whatever two selectors share is computed once.
bandwidth_chooser <- function(X, correction, grid, quick) {
  delayedAssign("sigmas", candidate_bandwidths(X))
  delayedAssign("bins", bin_points(X, grid))
  # The uncorrected leave-one-out estimates, with a row a point and a column a bandwidth.
  delayedAssign("leave_one_out", vapply(sigmas, function(sigma) {
    as.double(density.ppp(X, sigma = sigma, at = "points", leaveoneout = TRUE, edge = FALSE))
  }, numeric(npoints(X))))
  quick <- quick && max(grid$shape) <= LONGEST_QUICK_SIDE

  # Likelihood cross-validation, as in bw.ppl.
  by_likelihood <- function() {
    if (!is.null(grid$shares)) return(choice_among(sigmas, best_on_pixels(bins, sigmas)))
    if (!quick) return(choice_of_spatstat(bw.ppl(X, sigma = sigmas, shortcut = FALSE, warn = FALSE)))
    likelihood <- function(k) {
      if (all(leave_one_out[, k] > 0)) sum(log(leave_one_out[, k])) - edge_terms(X, bins, sigmas[k]) else -Inf
    }
    choice_among(sigmas, which.max(vapply(seq_along(sigmas), likelihood, 0)))
  }

  # The criterion of bw.CvL: the inverse intensities at the points should add up to the window's area.
  by_inverse_intensities <- function() {
    if (!quick) return(choice_of_spatstat(bw.CvL(X, sigma = sigmas, warn = FALSE)))
    discrepancy <- function(k) {
      own_kernel <- 1 / (2 * pi * sigmas[k]^2)
      abs(sum(1 / (leave_one_out[, k] + own_kernel)) - area(Window(X)))
    }
    choice_among(sigmas, which.min(vapply(seq_along(sigmas), discrepancy, 0)))
  }

  function(selector) {
    if (npoints(X) < 2 && !selector %in% c("default", "stoyan", "frac")) {
      stop("the '", selector, "' bandwidth needs at least 2 points")
    }
    if (selector == "scott" && min(sd(X$x), sd(X$y)) == 0) {
      stop("the 'scott' bandwidth needs points that differ in both x and y")
    }
    switch(selector,
      default = c(shortside(Frame(X)) / 8, 0),
      stoyan = c(bw.stoyan(X, co = 0.15), 0),
      frac = c(as.double(bw.frac(X, f = 1 / 4)), 0),
      scott = c(as.double(bw.scott(X, isotropic = TRUE)), 0),
      # The first distance is 0, where the criterion is undefined.
      diggle = choice_of_spatstat(bw.diggle(X, correction = correction, nr = 512, warn = FALSE), lowest = 2),
      ppl = by_likelihood(),
      CvL = by_inverse_intensities()
    )
  }
}

select_bandwidth <- function(X, selector, correction, grid) {
  choose <- bandwidth_chooser(X, correction, grid, quick = FALSE)
  choose(selector)[1]
}

# Abramson's adaptive estimate, with the points smoothed in `groups` classes of bandwidth, each at most `trim` times
# `sigma`. `pilot` is the estimate with `sigma` itself, and `image_of(members, sigma)` is that from some of the points.
adaptive_image <- function(X, bins, pilot, sigma, image_of, groups, trim) {
  level <- pilot[cbind(bins$rows, bins$columns)]
  # A point whose pixel has no value takes that of a pixel nearby.
  stray <- is.na(level)
  if (any(stray)) {
    level[stray] <- safelookup(im(pilot, xrange = X$window$xrange, yrange = X$window$yrange), X[stray], warn = FALSE)
  }
  logs <- log(pmax(level, .Machine$double.xmin))
  log_geometric_mean <- if (any(level > 0)) mean(logs[level > 0]) else logs[1]
  factors <- pmin(exp((log_geometric_mean - logs) / 2), trim)
  group <- 1 + findInterval(factors, quantile(factors, seq_len(groups - 1) / groups))
  middles <- quantile(factors, (seq_len(groups) - 0.5) / groups, names = FALSE)
  Reduce(`+`, lapply(unique(group), function(k) image_of(group == k, sigma * middles[k])))
}

# One estimate for each of `smoothers`: its pixels row by row, its bandwidth, and the flag of that choice.
# A smoother has a `bandwidth` (a number or a selector's name), `adjust` and `adaptive`.
# `grid` is that of the images. The selectors' grid has shares only in a thin polygon.
smooth_pattern <- function(X, smoothers, correction, selectors_grid, grid, quick, groups, trim) {
  bins <- bin_points(X, grid)
  if (length(bins$blank) == prod(grid$shape)) stop("no pixel centre is in the window; use a larger shape")
  choose <- bandwidth_chooser(X, correction, selectors_grid, quick)
  named <- unique(Filter(is.character, lapply(smoothers, `[[`, "bandwidth")))
  choices <- sapply(as.character(named), choose, simplify = FALSE)
  image_of <- function(members, sigma) {
    if (quick && max(grid$shape) <= LONGEST_QUICK_SIDE) quick_image(bins, members, grid_kernel(bins, sigma))
    else plain_image(X, bins, members, sigma)
  }
  lapply(smoothers, function(smoother) {
    choice <- if (is.character(smoother$bandwidth)) choices[[smoother$bandwidth]] else c(smoother$bandwidth, 0)
    sigma <- choice[1] * smoother$adjust
    values <- image_of(seq_len(npoints(X)), sigma)
    if (smoother$adaptive && npoints(X)) values <- adaptive_image(X, bins, values, sigma, image_of, groups, trim)
    values[is.na(values)] <- NaN
    list(values = as.double(t(values)), bandwidth = sigma, end = choice[2])
  })
}

# The coordinates of a Poisson pattern. `intensity` is an image without NA, whose whole rectangle is filled, or a
# number, which holds on the rectangle with the bounds `frame`.
poisson_points <- function(intensity, frame) {
  if (is.im(intensity) && max(intensity) == 0) intensity <- 0
  X <- if (is.im(intensity)) rpoispp(intensity) else rpoispp(intensity, win = owin(frame[1:2], frame[3:4]))
  cbind(X$x, X$y)
}
