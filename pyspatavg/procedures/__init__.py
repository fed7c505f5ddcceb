"""The public functions that fit, average, compare and summarise, and the pipeline that the averages share."""
