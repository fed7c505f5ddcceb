"""The estimators of a cluster or determinantal model, each of which says what it supports.

A file of this folder is all that a new one needs: ``registry.py`` finds it by its ``keys``.
"""
