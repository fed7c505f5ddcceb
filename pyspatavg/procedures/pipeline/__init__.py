"""The one course of every average of parameters: estimate, simulate from a pilot, estimate again, and conclude.

``run.py`` has that course. It is given a ``Problem``, which is the data and the kind of model, and a recipe of
``Method`` and ``Stage`` objects. Nothing here knows of space.
"""
