"""Estimators and simulators for the Boolean model and for the mean density of points and fibres."""
