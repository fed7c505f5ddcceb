# The binary images and line patterns of spatstat.data.

# The random sets of one `kind`, "mask" or "lines", in a data set. One that is a part of it is named "set/part".
random_sets_in <- function(name, kind) {
  wanted <- if (kind == "mask") is.mask else is.psp
  x <- dataset_store()[[name]]
  if (wanted(x)) return(structure(list(x), names = name))
  if (!is.list(x) || inherits(x, c("ppp", "ppx", "owin", "im", "hyperframe"))) return(list())
  found <- Filter(wanted, unclass(x))
  structure(found, names = sprintf("%s/%s", name, names(found)))
}

random_set_names <- function(name, kind) as.list(names(random_sets_in(name, kind)))

dataset_mask <- function(name, path) {
  mask <- random_sets_in(name, "mask")[[path]]
  values <- mask$m
  storage.mode(values) <- "double"
  list(values = values, bounds = c(mask$xrange, mask$yrange))
}

dataset_lines <- function(name, path) {
  lines <- random_sets_in(name, "lines")[[path]]
  list(ends = unname(as.matrix(lines$ends[c("x0", "y0", "x1", "y1")])), window = Window(lines))
}
