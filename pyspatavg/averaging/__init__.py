"""Weights, MSE matrices and intervals. Nothing here knows of space or of R."""
