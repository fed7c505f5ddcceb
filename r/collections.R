# The data sets of spatstat.data that are many patterns: hyperframes, lists, and patterns with marks.

as_labels <- function(columns) lapply(columns, function(column) as.list(as.character(column)))

with_marks <- function(X) {
  labels <- marks(X)
  if (is.atomic(labels) && !is.null(labels)) labels <- list(marks = labels)
  list(pattern = X, marks = if (is.data.frame(labels) || identical(names(labels), "marks")) as_labels(labels))
}

dataset_collection <- function(name) as_collection(dataset_store()[[name]])

# A hyperframe's rows are its patterns. If it has several columns of them, they are told apart by "column".
as_collection <- function(x) {
  if (!is.hyperframe(x)) {
    patterns <- patterns_in(x)
    return(list(names = as.list(names(patterns)), members = lapply(unname(patterns), with_marks), design = NULL))
  }
  parts <- unclass(x)
  columns <- Filter(function(column) is.ppp(column[[1]]), parts$hypercolumns)
  labels <- rep(row.names(x), length(columns))
  design <- lapply(parts$df, rep, length(columns))
  if (length(columns) > 1) {
    design$column <- rep(names(columns), each = nrow(x))
    labels <- paste(labels, design$column, sep = "/")
  }
  members <- lapply(do.call(c, unname(lapply(columns, function(column) unname(unclass(column))))), with_marks)
  list(names = as.list(labels), members = members, design = if (length(design)) as_labels(design))
}
