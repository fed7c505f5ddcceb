"""The options that turn a bootstrap into an average."""

from dataclasses import dataclass, replace
from typing import Any, TypedDict

from pyspatavg.averaging.weights import WEIGHT_KINDS
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_choice, check_count, check_positive


class WeightOptions(TypedDict, total=False):
    """The options of :class:`Rule` that every average takes beside ``weights``. None leaves one as it is."""

    subset_size: int | None
    shrinkage: float | None


class ValidRangeOptions(WeightOptions, total=False):
    """The options of :class:`Rule` for an average that can leave its valid range."""

    keep_valid: bool | None


class RuleOptions(ValidRangeOptions, total=False):
    """The options of :class:`Rule` for an average of parameters."""

    foreign: bool | None
    scale: str | None
    robust: bool | None
    lift: float | None
    interval: str | None
    widen: bool | None


@documented
@dataclass(frozen=True)
class Rule:
    """How estimates and their bootstrap draws are combined. The defaults are Lavancier and Rochet's.

    The procedures and ``reweight`` take these as options, and a result keeps its own as ``rule``.

    Parameters
    ----------
    weights, foreign, subset_size, scale, shrinkage, robust, lift, interval, keep_valid, widen

    References
    ----------
    Lavancier and Rochet (2017), sections 2.1 to 2.3, for ``weights`` and ``foreign``.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.average([1.0, 3.0], [[1.0, 0.0], [0.0, 4.0]], weights="convex").rule == psa.Rule(weights="convex")
    True
    """

    weights: str = "affine"
    foreign: bool = False
    subset_size: int = 2
    scale: str = "linear"
    shrinkage: float = 0.0
    robust: bool = False
    lift: float = 0.0
    interval: str = "normal"
    keep_valid: bool = False
    widen: bool = False

    def __post_init__(self) -> None:
        check_choice("weights", self.weights, WEIGHT_KINDS)
        check_choice("scale", self.scale, ("linear", "log"))
        check_choice("interval", self.interval, ("normal", "student", "bootstrap", "semideviation"))
        check_positive("lift", self.lift, zero=True)
        check_count("subset_size", self.subset_size)
        check_positive("shrinkage", self.shrinkage, zero=True)
        for name in ("foreign", "robust", "keep_valid", "widen"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False; got {getattr(self, name)!r}.")

    def updated(self, **options: Any) -> "Rule":
        """This rule with the options that are not None put in."""
        rule = replace(self, **{name: value for name, value in options.items() if value is not None})
        if rule.subset_size != self.subset_size and rule.weights != "subset":
            raise InputError(f'subset_size applies to weights="subset", and these are {rule.weights!r}. Pass both.')
        return rule
