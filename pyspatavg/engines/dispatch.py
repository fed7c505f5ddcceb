"""Which engine fits by which estimator. spatstat has no full likelihood, so that is always the native engine's."""

from collections.abc import Collection, Sequence

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.choice import native_engine
from pyspatavg.engines.protocol import Engine
from pyspatavg.engines.registry import traits_of
from pyspatavg.models.estimator import Estimator
from pyspatavg.models.family import Family
from pyspatavg.models.process import FittedProcess


def has_likelihood(family: Family) -> bool:
    """Whether the model can be fitted by its full likelihood."""
    from pyspatavg.engines.native.likelihood import fits

    return fits.has_likelihood(family)


def shared_out(
    engine: Engine, estimators: Sequence[Estimator], natively: Collection[Estimator] = ()
) -> list[tuple[Engine, list[Estimator]]]:
    """Each engine that has work, with its estimators. Those in ``natively`` go to the native engine too."""
    if traits_of(engine).is_native:
        for_native = []
    else:
        for_native = [each for each in estimators if each.is_full or each in natively]
    for_engine = [each for each in estimators if each not in for_native]
    shares = []
    if for_engine:
        shares.append((engine, for_engine))
    if for_native:
        shares.append((native_engine(), for_native))
    return shares


def require_fits(engine: Engine, family: Family, estimators: Sequence[Estimator]) -> None:
    """Raise UnsupportedError if one of the fits cannot be made."""
    for worker, own in shared_out(engine, estimators):
        worker.require(family, own, simulate=False)


def fit_each(
    engine: Engine,
    pattern: PointPattern,
    family: Family,
    estimators: Sequence[Estimator],
    *,
    quick: bool = False,
    natively: Collection[Estimator] = (),
) -> list[FittedProcess]:
    """One fit for each estimator, in order. With ``quick``, by an engine's ``refit`` if it has one."""
    fits: dict[Estimator, FittedProcess] = {}
    for worker, own in shared_out(engine, estimators, natively):
        fit = getattr(worker, "refit", worker.fit) if quick else worker.fit
        fits.update(zip(own, fit(pattern, family, own), strict=True))
    return [fits[each] for each in estimators]
