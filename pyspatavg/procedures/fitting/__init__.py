"""Cluster and determinantal models: the public functions, their recipes, and the results that they build."""
