"""One procedure on each of many patterns."""

import pickle
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from pyspatavg.data.design import Design
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.patterns import Patterns, named_patterns
from pyspatavg.diagnostics import InputWarning, collect, notify
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import engine_with_workers
from pyspatavg.engines.registry import is_automatic, traits_of
from pyspatavg.errors import InputError, MissingDependencyError, PyspatavgError, WorkerError, check_choice
from pyspatavg.files import PathLike
from pyspatavg.limits import MAX_FILE_BYTES
from pyspatavg.parallel.blas import single_threaded
from pyspatavg.parallel.draws import Plan, make_plan, progress_bar
from pyspatavg.parallel.seeds import Rng, named_seed
from pyspatavg.parallel.workers import as_finished
from pyspatavg.procedures.clusters.find import find_clusters
from pyspatavg.procedures.collection import lack_in, own_covariates
from pyspatavg.procedures.fitting.cluster import average_cluster
from pyspatavg.procedures.fitting.dpp import average_dpp
from pyspatavg.procedures.intensity.average import FEWEST_POINTS, average_intensity
from pyspatavg.results.base import make_provenance
from pyspatavg.results.kept import KeptResults
from pyspatavg.results.listing import JOINT_FIT, PATTERN, report_kinds, report_left_out
from pyspatavg.results.many import ManyAverages
from pyspatavg.results.many_clusters import ManyClusters
from pyspatavg.results.readings import effects_of
from pyspatavg.results.sharing import SharedData
from pyspatavg.version import __version__

_PROCEDURES: dict[str, Callable[..., Any]] = {
    "cluster": average_cluster,
    "dpp": average_dpp,
    "intensity": average_intensity,
    "find_clusters": find_clusters,
}
Job = tuple[PointPattern | dict[str, PointPattern], dict[str, Any]]
"""A pattern or those of a joint fit, and the options that are its alone."""


@dataclass(frozen=True)
class _Averager:
    """Gives a pattern's result, or the cause of its failure, in whichever process it lands."""

    procedure: str
    options: dict[str, Any]

    def __call__(self, job: Job) -> Any:
        pattern, own = job
        with collect(quiet=True), single_threaded():
            try:
                result = _PROCEDURES[self.procedure](pattern, **self.options, **own)
                # A result computes its effects when first asked, which would be in the table, on one core.
                effects_of(result)
                return result
            except (WorkerError, MissingDependencyError):
                raise
            except Exception as error:
                return str(error) if isinstance(error, PyspatavgError) else f"{type(error).__name__}: {error}"


def _own_jobs(
    patterns: dict[str, PointPattern], covariates: Mapping[str, dict[str, Any]], lacking: Mapping[str, str]
) -> dict[str, Job]:
    """A job for each pattern that has its covariates."""
    return {
        name: (pattern, {"covariates": covariates[name]} if covariates else {})
        for name, pattern in patterns.items()
        if name not in lacking
    }


def _joint_jobs(jobs: Mapping[str, Job], members: Mapping[str, list[str]]) -> dict[str, Job]:
    """The patterns' own jobs, merged into one for each joint fit that has any."""
    merged: dict[str, Job] = {}
    for fit, names in members.items():
        if own := {name: jobs[name] for name in names if name in jobs}:
            covariates = {name: options["covariates"] for name, (_, options) in own.items() if options}
            patterns: dict[str, Any] = {name: pattern for name, (pattern, _) in own.items()}
            merged[fit] = patterns, {"covariates": covariates} if covariates else {}
    return merged


def _n_points(data: PointPattern | Mapping[str, PointPattern]) -> int:
    return sum(map(len, data.values())) if isinstance(data, Mapping) else len(data)


@documented
def average_each(
    patterns: Mapping[Any, PointPattern],
    procedure: str = "cluster",
    *,
    joint: Any = None,
    n_boot: int = 100,
    rng: Rng = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    engine: Any = "auto",
    checkpoint: PathLike | None = None,
    **options: Any,
) -> ManyAverages:
    """Average each of many patterns. One that is too small or fails gets a row with its cause, and the rest go on.

    Parameters
    ----------
    patterns : mapping of name to PointPattern
        Such as :func:`read_patterns` gives. A list's patterns are named by their places.
    procedure : "cluster", "dpp", "intensity" or "find_clusters"
        Stands for :func:`average_cluster`, :func:`average_dpp`, :func:`average_intensity` or :func:`find_clusters`.
        The last has no use for ``n_boot`` and ``engine``, and gives :class:`ManyClusters`.
    joint : design column, list of them, or dict by pattern, optional
        Patterns with the same label, such as the images of one donor, get one joint fit, in which even those with a
        few points count. The result then has an entry for each label, where it otherwise has one for each pattern.
    n_boot
    rng : int or numpy Generator, optional
        Each pattern's seed comes from this and from its name, so other patterns have no effect on its result.
    n_jobs, progress, engine
    checkpoint : folder, optional
        Each result is kept there as it arrives. The same call then resumes, also with more patterns. Give a seed.
    **options
        The procedure's, such as ``model``, ``trend`` or ``recipe``. A covariate may be a mapping from each
        pattern's name to its own map, and a pattern that has none gets no result. ``covariates`` may also be a dict
        of covariates for each pattern.

    Returns
    -------
    ManyAverages
        With ``table``, ``pool()``, ``contrast()`` and, by name, each pattern's own result.

    Notes
    -----
    ``many[name]`` is what the procedure gives for that pattern alone, with the seed in its ``provenance``. Warnings
    of one kind are given once for all patterns. If no pattern has a result, the largest one's cause is raised.
    For ``"intensity"``, a pattern that is too sparse for a map still counts in the pool and the contrast.

    The workers take whole patterns.

    References
    ----------
    Lavancier and Rochet (2017), section 3, for each pattern's average.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> oak, ash = psa.cluster_model(kappa=25, sigma2=0.001, mu=8).simulate(2, rng=1, engine="native")
    >>> many = psa.average_each({"oak": oak, "ash": ash}, recipe="quick", n_boot=10, rng=1, engine="native")
    >>> many.table["pattern"].tolist()
    ['oak', 'oak', 'oak', 'ash', 'ash', 'ash']
    """
    named, plan = named_patterns(patterns), make_plan(n_boot, rng, n_jobs, progress)
    check_choice("procedure", procedure, _PROCEDURES)
    if checkpoint is not None and not isinstance(rng, Integral):
        raise InputError("A run can resume only from the same seed. With checkpoint, give rng (--seed) a whole number.")
    if covariates := own_covariates(options.get("covariates"), named):
        del options["covariates"]
    windowless = patterns.windowless if isinstance(patterns, Patterns) else {}
    design = Design(list(named), patterns.columns if isinstance(patterns, Patterns) else {})
    members: dict[str, list[str]] = {}
    lacking = {name: cause for name in covariates if (cause := lack_in(covariates[name]))}
    jobs, counts = _own_jobs(named, covariates, lacking), {name: len(pattern) for name, pattern in named.items()}
    lacking |= {name: each.cause for name, each in windowless.items()}
    counts |= {name: each.count for name, each in windowless.items()}
    left_out, counted, finds = {}, procedure == "intensity", procedure == "find_clusters"
    if joint is not None:
        if finds:
            raise InputError("Each pattern has clusters of its own, so there is no joint fit. Leave joint out.")
        if counted:
            raise InputError("Maps have no joint fit, and every pattern counts in their densities. Leave joint out.")
        members, design = design.joined(joint)
        unlabelled = named.keys() - {name for names in members.values() for name in names}
        left_out = lacking | dict.fromkeys(sorted(unlabelled), "The pattern has no label in joint. Give it one.")
        jobs = _joint_jobs(jobs, members)
        lacking = {fit: lacking[names[0]] for fit, names in members.items() if fit not in jobs}
        counts = {fit: _n_points(jobs[fit][0]) if fit in jobs else 0 for fit in members}
    # The largest come first, so that the workers end together.
    by_size = sorted(jobs, key=lambda name: -counts[name])
    jobs = {name: (jobs[name][0], {"rng": named_seed(plan.seed, name), **jobs[name][1]}) for name in by_size}
    with collect() as found:
        with engine_with_workers("native" if finds else engine, n_jobs) as chosen:
            versions = chosen.versions()
        # "auto" is passed on, so that the default recipe shares its work between the engines.
        own = engine if is_automatic(engine) and not traits_of(chosen).is_native else chosen
        bootstrap = {} if finds else {"n_boot": plan.n_boot, "engine": own, "n_jobs": 1, "progress": False}
        averager = _Averager(procedure, dict(sorted(options.items()), **bootstrap))
        kept = KeptResults(checkpoint, (__version__, versions, averager), jobs)
        outcomes: dict[str, Any] = lacking | _run(averager, jobs, plan, kept)
        causes = {name: outcomes[name] for name in counts if isinstance(outcomes[name], str)}
        results = {name: outcomes[name] for name in counts if name not in causes}
        if finds:
            # A kept result may come from a table that had the same points in other rows.
            results = {name: replace(result, rows=named[name].rows) for name, result in results.items()}
        noun = JOINT_FIT if members else PATTERN
        # Patterns that are all too sparse for a map still have densities to compare.
        if not results and not (counted and max(map(len, named.values())) < FEWEST_POINTS):
            raise InputError(f"No {noun} has a result. {causes[next(iter(jobs or causes))]}")
        report_left_out(left_out, len(named) + len(windowless))
        report_kinds(results, causes, noun, counted=counted)
    first = next(iter(results.values()), None)
    known = {} if first is None else first.provenance
    shared = {key: known[key] for key in ("engine", "model", "trend", "recipe") if key in known}
    model = "Clusters" if finds else "Intensity" if counted or first is None else first.model.family.title
    return (ManyClusters if finds else ManyAverages)(
        title=f"{model}, {len(named) + len(windowless):,} patterns"
        + (f" in {len(members):,} joint fits" if members else ""),
        diagnostics=tuple(found),
        provenance=make_provenance(procedure, versions, **shared, seed=plan.seed, n_boot=bootstrap.get("n_boot")),
        counts=counts,
        results=results,
        causes=causes,
        columns=design.columns,
        areas={name: pattern.window.area for name, pattern in named.items()} if counted else {},
        members=members,
        mixed=design.mixed,
        left_out=left_out,
    )


def _report_size(one: Any, other: Any, total: int) -> None:
    """Warn early if the results will fill the memory. What two of them share counts once, and the points not at all."""
    if isinstance(one, str) or isinstance(other, str):
        return
    size = total * (len(pickle.dumps([one, other])) - len(pickle.dumps(one)) - 2 * 8 * _n_points(other.data))
    if size > MAX_FILE_BYTES:
        notify(
            InputWarning,
            f"The {total:,} results will take about {size / 1024**3:.1f} GB of memory, which may also be too much for "
            "one saved file. Take fewer patterns at a time or, for maps, fewer pixels with shape= (--pixels).",
        )


def _run(averager: _Averager, jobs: Mapping[str, Job], plan: Plan, kept: KeptResults) -> dict[str, Any]:
    """Every job's outcome. One that has no kept result is run, and so is one that failed before."""
    store = SharedData()
    outcomes = {name: store.adopt(result) for name in jobs if (result := kept.get(name)) is not None}
    waiting = [name for name in jobs if name not in outcomes]
    work = as_finished(averager, [jobs[name] for name in waiting], n_jobs=plan.n_jobs)
    largest = list(jobs)[:2]
    with closing(work), progress_bar(len(waiting), averager.procedure, "pattern", plan.progress) as bar:
        for place, outcome in work:
            name = waiting[place]
            if not isinstance(outcome, str):
                kept.add(name, outcome)
            outcomes[name] = store.adopt(outcome)
            if name in largest and all(each in outcomes for each in largest):
                _report_size(outcomes[largest[0]], outcomes[largest[-1]], len(jobs))
            bar.update()
    return outcomes
