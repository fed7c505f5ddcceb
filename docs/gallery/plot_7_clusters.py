"""
Where are the clusters?
=======================

Strauss's map of 195 redwood seedlings and saplings has two unlike parts. Which trees stand in clumps, and which alone?
"""

import pyspatavg as psa

trees = psa.datasets.load("redwoodfull")
found = psa.find_clusters(trees, rng=1)
print(found)
found.plot()

# %%
# The clumps lie to the left and at the top. Nearly all trees of the lower right quarter are background.

points = found.points()
lower_right = (points["x"] > 0.5) & (points["y"] < 0.5)
clustered = points["cluster"] >= 0
print(f"In clusters: {clustered[lower_right].mean():.0%} there, and {clustered[~lower_right].mean():.0%} elsewhere")

# %%
# The same draws give the intensity, with the clumps at their own width and the ground between them smooth.

found.plot("intensity")

# %%
# Conclusion
# ----------
# About half of the trees stand in some twenty small clumps. The lower right quarter has at most one doubtful group
# of three. So one cluster model for the whole plot would describe neither part.

assert 0.4 < found.estimate["clustered"] < 0.6
assert 15 < found.estimate["clusters"] < 25
assert clustered[lower_right].sum() <= 3
