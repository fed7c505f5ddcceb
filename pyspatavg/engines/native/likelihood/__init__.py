"""Estimators that use the whole pattern's likelihood, and not its pairs alone.

The model that is sampled is a Neyman-Scott process. Unobserved parents form a Poisson process of intensity kappa. Each
has a Poisson number of offspring, of mean mu times any trend, spread about it by a kernel of some scale. A Markov chain
samples the parents and the scale given the points (Møller and Waagepetersen 2004), with kappa and mu integrated out.
Its Metropolis-Hastings moves are the shift of a parent, birth and death, split and merge, and a random walk of the log
scale. The estimates are posterior means.

- ``fits``: the entry point, with the fit of each model.
- ``posterior``, ``precision``: the starts of several chains, their tempered burn-in, and the stopping rule.
- ``blocks``: the parts into which a very large pattern is cut.
- ``sampler``: the priors, and one chain with its step sizes.
- ``chain``, ``moves``: the compiled sweep, and its proposals for the parents.
- ``laws``, ``parents``, ``field``: the offspring kernels, the table of parents, and the sum of kernels at each point.
- ``exposure``, ``window_trend``: a cluster's expected count in the window, by the place of its parent.
- ``quadrature``, ``quadrature_trend``, ``tiles``: the nodes and the sparse images on which that is integrated.
- ``varied``: the same moves for clusters that differ in size and shape.
- ``determinantal``: the likelihood of a DPP, which needs no chain.
"""
