"""The likelihood of a stationary DPP, for any kernel and in any window.

In a window W, a DPP with the kernel K has the density det(I - K) det L(xᵢ, xⱼ), where K is the kernel's operator on W
and L = K + K (I - K)⁻¹ K (Macchi 1975). Both terms are computed in the window itself, which is the edge correction.

- ``estimates``: the maximum and the posterior mean of alpha.
- ``density``: the log likelihood of one alpha, by Nyström's method on a grid (Bornemann 2010).
- ``spectrum``: the kernel's low frequencies, which the grid resolves, and what the others add.
- ``blocks``: the parts of a large window, whose log likelihoods are summed, and their grids.

Lengths are in units of the mean spacing of the points, so that the intensity is 1.
"""
