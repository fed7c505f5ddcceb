"""One way to fit a cluster or determinantal model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_count, check_positive
from pyspatavg.limits import MAX_DRAWS, check_limit

FULL_METHODS = ("likelihood", "posterior")
SIMULATION = "simulation"
METHODS = ("K", "pcf", "palm", "clik2", *FULL_METHODS, SIMULATION)
CORRECTIONS = ("isotropic", "translate")
STOYAN = 0.15
"""The default half-width of the pair correlation's kernel, times √intensity."""
_OPTIONS = {
    "K": {"q", "p", "rmin", "rmax", "correction", "spatstat"},
    "pcf": {"q", "p", "rmin", "rmax", "correction", "stoyan", "divisor", "spatstat"},
    "palm": {"rmax", "weight", "spatstat"},
    "clik2": {"rmax", "weight", "spatstat"},
    **{method: {"sweeps", "seed", "resolution"} for method in FULL_METHODS},
    SIMULATION: {"seed", "resolution"},
}
_CHOICES = {"correction": CORRECTIONS, "divisor": ("r", "d"), "weight": ("threshold", "taper", "none")}
_FEWEST_SWEEPS = 20


class Tuning(TypedDict, total=False):
    """The options of :class:`Estimator`, as keywords."""

    q: float | None
    p: float | None
    rmin: float | None
    rmax: float | None
    correction: str | None
    stoyan: float | None
    divisor: str | None
    weight: str | None
    start: tuple[float, ...] | None
    sweeps: int | None
    seed: int | None
    resolution: float | tuple[float, float] | None
    spatstat: Mapping[str, Any] | None


@documented
@dataclass(frozen=True)
class Estimator:
    """A fitting method with its tuning. Options mean what they mean in spatstat, and None is its default.

    Parameters
    ----------
    method : "K", "pcf", "palm", "clik2", "likelihood", "posterior" or "simulation"
        Minimum contrast on K or on the pair correlation, Palm likelihood, second-order composite likelihood, or the
        likelihood of the whole pattern, which is computed natively on any engine. For a DPP "likelihood" is its
        maximum and "posterior" the posterior mean; for clusters both are that mean. "simulation" is for models
        with parts, and takes ``seed`` and ``resolution``.
    q, p : float
        The contrast is the mean of ``|estimate**q - theory**q|**p``. q is 1/4 for cluster models and 1/2 for
        DPPs; p is 2.
    rmin, rmax : float
        The contrast's range of distances. A likelihood looks at pairs up to ``rmax`` apart.
    correction : "isotropic" or "translate"
        The edge correction of K or the pcf. The default is isotropic, and translate in a mask.
    stoyan : float
        The pcf kernel's half-width is ``stoyan / sqrt(intensity)``. The default is 0.15.
    divisor : "r" or "d"
        Whether the pcf divides by the argument (the default) or by each pair's distance.
    weight : "threshold", "taper" or "none"
        A likelihood's weight on a pair at distance d: 1 up to ``rmax / 2`` and then 0 (the default);
        ``min(1, rmax / 2 / d)**2``; or 1.
    start : (float, ...)
        Starting values for a cluster model's two parameters.
    sweeps, seed : int
        For a cluster model's "likelihood". By default several Markov chains run until their mean is precise; ``sweeps``
        asks for one chain of that length instead. The seed is 0 in a single fit, and comes from ``rng`` in an average.
    resolution : number or (x, y)
        For the full likelihood: the step to which the coordinates were rounded. It is found by itself, unless it is 0.
    spatstat : dict
        Further arguments of ``kppm`` or ``dppm`` by their names in R, such as ``{"penalised": True}`` or
        ``{"method": "waag"}``. They go on top of ours, within ``statargs`` too, and None leaves one to spatstat.
        Only spatstat can then make the fit.

    References
    ----------
    spatstat, help pages ``?kppm`` and ``?dppm``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> both = {"K": "K", "near": psa.Estimator("K", rmax=0.15)}
    >>> result = psa.average_cluster(trees, estimators=both, recipe="quick", n_boot=10, rng=1, engine="native")
    >>> result.initial.loc["kappa"].round().to_dict()
    {'K': 24.0, 'near': 10.0}
    """

    method: str
    q: float | None = None
    p: float | None = None
    rmin: float | None = None
    rmax: float | None = None
    correction: str | None = None
    stoyan: float | None = None
    divisor: str | None = None
    weight: str | None = None
    start: tuple[float, ...] | None = None
    sweeps: int | None = None
    seed: int | None = None
    resolution: float | tuple[float, float] | None = None
    spatstat: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.spatstat is not None:
            if not isinstance(self.spatstat, Mapping):
                raise InputError(f'spatstat must be a dict, such as {{"penalised": True}}; got {self.spatstat!r}.')
            object.__setattr__(self, "spatstat", _plain(self.spatstat) or None)
        for name, value in vars(self).items():
            if value is None or name in ("method", "start"):
                continue
            if name not in _OPTIONS[self.method]:
                allowed = ", ".join(sorted(_OPTIONS[self.method]))
                raise InputError(f"{name} does not apply to method {self.method!r}, which takes {allowed}.")
            if name in _CHOICES:
                check_choice(name, value, _CHOICES[name])
            elif name == "sweeps":
                check_count(name, value, _FEWEST_SWEEPS)
            elif name == "seed":
                check_count(name, value, 0)
            elif name == "resolution":
                steps = value if np.shape(value) == (2,) else (value, value)
                object.__setattr__(self, name, tuple(check_positive(name, step, zero=True) for step in steps))
            elif value is not self.spatstat:
                check_positive(name, value, zero=name == "rmin")
        check_limit("sweeps", self.sweeps or 0, MAX_DRAWS, "Lower sweeps.")
        if self.rmin is not None and self.rmax is not None and self.rmin >= self.rmax:
            raise InputError(f"rmin must be below rmax; got {self.rmin} and {self.rmax}.")
        if self.start is not None:
            if not hasattr(self.start, "__len__") or len(self.start) != 2:
                raise InputError(f"start must be the model's two parameters, in order; got {self.start!r}.")
            object.__setattr__(self, "start", tuple(check_positive("start", value) for value in self.start))

    @property
    def is_full(self) -> bool:
        """Whether the method uses the whole pattern, and not its pairs alone."""
        return self.method in FULL_METHODS

    @property
    def steps(self) -> tuple[float, float]:
        """The ``resolution`` in x and y; 0 if there is none."""
        return self.resolution if isinstance(self.resolution, tuple) else (0.0, 0.0)


def _plain(value: Any) -> Any:
    """A copy of further arguments that can be compared and saved."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise InputError(
        f"An estimator's further arguments must be numbers, text, or lists and dicts of them; got {value!r:.60}. "
        "For anything else, write a function that calls psa.spatstat."
    )
