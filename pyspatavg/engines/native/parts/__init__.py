"""Simulation and summaries of models with parts. Nothing here is compiled until such a model runs.

Such a model is a cluster process with any of these: a background of points without a parent, cluster sizes that vary by
a gamma factor, a log-Gaussian field that drives parents and background, and a hard core. It is simulated directly, with
no Markov chain: the field, then the parents and their offspring, then thinning by the window and the trend. For a hard
core, each point that is too close to an earlier one is drawn again.

- ``simulation``: the entry point, which takes those steps in turn.
- ``field``: the log-Gaussian field.
- ``placing``: the compiled loops that place the points and enforce the hard core.
- ``crowding``: the summary statistics that a fit by simulation matches.
"""
