"""One description that covers every cluster, Cox and Poisson model, with or without parts."""

from typing import NamedTuple


class Blueprint(NamedTuple):
    """How a model's points are laid out. A family fills in some of it, and each part some more.

    Attributes
    ----------
    kappa, scale : float
        The intensity of the clusters' parents, and the length by which a cluster of scale 1 is stretched.
    lone : float
        The share of the points that belong to no cluster.
    dispersion : float
        Each cluster's expected size is multiplied by a gamma variable of mean 1 and this variance.
    field_var, field_scale : float
        The variance and the scale of the exponential covariance of the log intensity of parents and lone points.
    core : float
        The least distance between two points.
    """

    kappa: float = 0.0
    scale: float = 0.0
    lone: float = 1.0
    dispersion: float = 0.0
    field_var: float = 0.0
    field_scale: float = 0.0
    core: float = 0.0
