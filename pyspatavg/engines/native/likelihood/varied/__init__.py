"""The Markov chain for clusters that lie in a background, and differ in size, radius and elongation.

Given the parents, the points are a Poisson process. Its intensity is a slowly varying background plus an elliptical
normal kernel for each parent, all times any trend. Each parent has marks for its size and shape, drawn from a normal
law whose hyperparameters are sampled too. The parents move by the shifts, births, deaths, splits and merges of
``likelihood.moves``. The hyperparameters and the background move by random-walk Metropolis steps.

- ``posterior``: the entry point, which runs and tunes the chains and thins their states.
- ``chain_setup``, ``start``: the priors and lookup tables that the chains share, and their first parents.
- ``chain``: the compiled sweep.
- ``hierarchy``: the law of the marks, and the prior of its hyperparameters.
- ``proposals``: the marks of proposed parents, and their part in the Metropolis-Hastings ratio.
- ``shapes``, ``background``: a parent's kernel and expected count in the window, and the background's intensity.
- ``states``: the kept states, their intensities, and the allocation of points to parents.
"""
