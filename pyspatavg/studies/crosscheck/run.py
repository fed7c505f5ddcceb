"""Running a cross-check, and exporting its cases."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.data.pattern import PointPattern, check_pattern
from pyspatavg.diagnostics import collect
from pyspatavg.docstrings import documented
from pyspatavg.engines.choice import choose_engine
from pyspatavg.engines.registry import NAMED_ENGINES
from pyspatavg.errors import InputError, check_choice, check_count
from pyspatavg.files import PathLike
from pyspatavg.limits import MAX_DRAWS, check_limit
from pyspatavg.parallel.draws import progress_bar
from pyspatavg.parallel.seeds import Rng, child_rng, resolve_seed
from pyspatavg.parallel.workers import run_tasks
from pyspatavg.studies.crosscheck import cases
from pyspatavg.studies.crosscheck.cases import DATASETS, MODELS, REAL, USUAL_MODELS, Case, truth_of
from pyspatavg.studies.crosscheck.compare import compare
from pyspatavg.studies.crosscheck.folder import Folder, check_name, read_object
from pyspatavg.studies.crosscheck.pooled import MIN_SIMULATIONS, Pool
from pyspatavg.studies.crosscheck.questions import Answers, ask, attempt, failed
from pyspatavg.studies.crosscheck.report import CrosscheckReport, Measurement

REFERENCES = NAMED_ENGINES
# Two streams of random numbers: for the cases, and for the patterns on which the engine's simulator is judged.
_CASES = 0
_SIMULATIONS = 1
Origin = PointPattern | str | tuple[int, int]
"""Where a case comes from: the user's pattern, a data set's name, or the numbers of a model and of its pattern."""


@documented
def crosscheck(
    engine: Any = "native",
    *,
    reference: Any = "spatstat",
    models: Sequence[str] = USUAL_MODELS,
    n_patterns: int = 20,
    datasets: Sequence[str] = DATASETS,
    patterns: Mapping[str, PointPattern] | None = None,
    n_simulations: int = 1000,
    folder: PathLike | None = None,
    answers: PathLike | None = None,
    rng: Rng = 1,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CrosscheckReport:
    """Run two engines on the same patterns, and compare them stage by stage.

    Parameters
    ----------
    engine : "native", "spatstat", or an object with some or all of the methods of :class:`Engine`
        What it lacks, or refuses with NotImplementedError, is left out. Any other error is a failure.
    reference : an engine or its name
        It also simulates the patterns.
    models, n_patterns
        The models to simulate from, and the number of patterns of each.
    datasets : names in spatstat.data
        The real patterns to compare on.
    patterns : dict of name to PointPattern
        Your own patterns, to which a Thomas process is fitted.
    n_simulations : int
        How many patterns of each model the engine's simulator is judged on.
    folder : path
        Keeps the patterns and the reference's answers. What is there already is not computed again.
    answers : path
        A JSON file of answers to check instead of an engine. ``folder`` then fixes the patterns and the reference.
    rng : int
        The seed of the simulated patterns.
    n_jobs : int
        Workers for the reference. The engine runs in this process.
    progress

    Returns
    -------
    CrosscheckReport
        With ``passed``, ``table`` and ``details``.

    Notes
    -----
    The stages are the summary functions, bandwidths, maps, trends, fits and weights, each with its own tolerance. The
    engine's simulator is judged against theory. The first stage that fails shows where two implementations part.

    References
    ----------
    spatstat, help pages ``?Kest``, ``?density.ppp``, ``?kppm`` and ``?dppm``, which define the usual reference.

    Examples
    --------
    An implementation whose K is 1% too large:

    >>> import pyspatavg as psa
    >>> class Mine:
    ...     name = "mine"
    ...     def k_function(self, pattern, **options):
    ...         r, values = psa.get_engine("native").k_function(pattern, **options)
    ...         return psa.Curve(r, 1.01 * values)
    >>> psa.crosscheck(Mine(), reference="native", models=[], datasets=["redwood"]).failed_stages
    ['K']
    """
    if answers is not None:
        return _check_file(answers, folder, progress)
    check_limit("simulations", check_count("n_simulations", n_simulations, MIN_SIMULATIONS), MAX_DRAWS, "Use fewer.")
    candidate = choose_engine(engine) if isinstance(engine, str) else engine
    if isinstance(candidate, type):
        raise InputError(f"engine must be an instance, such as {candidate.__name__}(); got the class.")
    seed, prepared, total = _plan(reference, models, n_patterns, datasets, patterns, folder, rng, n_jobs)

    def simulations(group: str) -> Any:
        """The candidate's patterns from a model, as :func:`attempt` returns them."""
        truth = truth_of(group)
        number = MODELS.index(group)
        draws = (truth.simulate(candidate, child_rng(seed, _SIMULATIONS, number, i)).xy for i in range(n_simulations))
        return attempt(candidate, "simulate" if truth.model else "simulate_poisson", lambda: list(draws))

    found = _measure(_with_progress(prepared, total, progress), lambda case: ask(candidate, case), simulations)
    return CrosscheckReport(_name_of(candidate), _name_of(reference), seed, *found)


@documented
def export_crosscheck(
    folder: PathLike,
    *,
    reference: Any = "spatstat",
    models: Sequence[str] = USUAL_MODELS,
    n_patterns: int = 20,
    datasets: Sequence[str] = DATASETS,
    patterns: Mapping[str, PointPattern] | None = None,
    rng: Rng = 1,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> list[str]:
    """Write patterns and the reference's answers as CSV and JSON files, for an implementation in any language.

    Parameters
    ----------
    folder : path
        Where to write.
    reference, models, n_patterns, datasets, patterns, rng, n_jobs
        As in :func:`crosscheck`.
    progress

    Returns
    -------
    list of str
        The names of the cases.

    Notes
    -----
    Give the same ``folder`` to :func:`crosscheck`, with your own answers as ``answers``.

    References
    ----------
    spatstat, help pages ``?Kest``, ``?density.ppp``, ``?kppm`` and ``?dppm``, which define the usual reference.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.export_crosscheck("cases", reference="native", models=[], datasets=["redwood"])
    ['redwood']
    """
    _, prepared, total = _plan(reference, models, n_patterns, datasets, patterns, folder, rng, n_jobs)
    return [case.name for case, _ in _with_progress(prepared, total, progress)]


def _prepare(reference: Any, seed: int, folder: Folder | None, item: tuple[str, Origin]) -> tuple[Case, Answers]:
    """Make a case and the reference's answers, or find them in the folder. This runs in the workers."""
    name, origin = item
    if folder and folder.has(name):
        case, answers = folder.load(name)
        if isinstance(origin, PointPattern) and not _same_pattern(origin, case.pattern):
            raise InputError(f"The folder holds another pattern called {name!r}. Rename it, or use a new folder.")
        return case, answers
    engine = choose_engine(reference) if isinstance(reference, str) else reference
    with collect(quiet=True):
        if isinstance(origin, PointPattern):
            case = cases.own_case(name, origin)
        elif isinstance(origin, str):
            case = cases.dataset_case(name, origin)
        else:
            model_number, pattern_number = origin
            rng = child_rng(seed, _CASES, model_number, pattern_number)
            case = cases.simulated_case(name, MODELS[model_number], engine, rng)
        answers = ask(engine, case)
    if folder:
        folder.save(case, answers, engine.versions() if hasattr(engine, "versions") else {})
    return case, answers


def _same_pattern(one: PointPattern, other: PointPattern) -> bool:
    return np.array_equal(one.xy, other.xy) and one.window.geometry.equals(other.window.geometry)


def _plan(
    reference: Any, models: Any, n_patterns: int, datasets: Any, patterns: Any, folder: Any, rng: Rng, n_jobs: Any
) -> tuple[int, Iterator[tuple[Case, Answers]], int]:
    """Check the arguments. Return the seed, the cases with the reference's answers, and the number of cases."""
    models = _as_list(models)
    datasets = _as_list(datasets)
    check_limit("patterns", check_count("n_patterns", n_patterns, 0), MAX_DRAWS, "Use fewer.")
    if isinstance(reference, str):
        check_choice("reference", reference, REFERENCES)
    origins = _origins(models, n_patterns, datasets, patterns or {})
    seed = resolve_seed(rng)
    store = None
    if folder is not None:
        store = Folder(folder)
        store.open(seed, _name_of(reference), list(origins), models if n_patterns else [])
    prepared = run_tasks(partial(_prepare, reference, seed, store), list(origins.items()), n_jobs=n_jobs)
    return seed, prepared, len(origins)


def _as_list(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _origins(models: list[str], n_patterns: int, datasets: list[str], patterns: Any) -> dict[str, Origin]:
    """Where each case comes from, by its name."""
    if not isinstance(patterns, Mapping):
        raise InputError(f"patterns must be a dict of name to PointPattern; got {type(patterns).__name__}.")
    named: list[tuple[str, Origin]] = [(str(name).replace("/", "."), str(name)) for name in datasets]
    named += [(name, check_pattern(each, 10, "A cross-check")) for name, each in patterns.items()]
    for model in models:
        number = MODELS.index(check_choice("models", model, MODELS))
        named += [(f"{model}-{index:03d}", (number, index)) for index in range(n_patterns)]
    origins = {check_name(name): origin for name, origin in named}
    if not origins or len(origins) < len(named):
        raise InputError("A cross-check needs at least one pattern, and each under a name of its own.")
    return origins


def _with_progress(items: Iterable[Any], total: int, progress: bool | None) -> Iterator[Any]:
    with progress_bar(total, "crosscheck", "pattern", progress) as bar:
        for item in items:
            yield item
            bar.update()


def _name_of(engine: Any) -> str:
    return engine if isinstance(engine, str) else str(getattr(engine, "name", type(engine).__name__))


def _measure(
    prepared: Iterable[tuple[Case, Answers]], answers_to: Callable[[Case], Answers], simulations: Callable[[str], Any]
) -> tuple[tuple[Measurement, ...], int, int]:
    """All measurements, the number of unanswered questions, and the number on which the reference failed.

    ``prepared`` holds the cases with the reference's answers. ``answers_to`` gives the candidate's answers to a case,
    and ``simulations`` its patterns from a model, or None.
    """
    measurements: list[Measurement] = []
    pools: dict[str, Pool] = {}
    unanswered = 0
    failures = 0
    with collect(quiet=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a wrong answer may overflow; its row says so
        for case, reference in prepared:
            candidate = answers_to(case)
            for question, answer in reference.items():
                if failed(answer):
                    failures += 1
                elif question not in candidate:
                    unanswered += 1
            measured = list(compare(case, reference, candidate))
            measurements += measured
            if case.group != REAL:
                pools.setdefault(case.group, Pool(case.group)).add(case, reference, candidate, measured)
        for group, pool in pools.items():
            measurements += pool.weights()
            simulated = simulations(group)
            if simulated is not None:
                measurements += pool.simulator(simulated)
    return tuple(measurements), unanswered, failures


def _check_file(path: PathLike, folder: PathLike | None, progress: bool | None) -> CrosscheckReport:
    """Compare a JSON file of answers with the reference's answers in the folder."""
    if folder is None:
        raise InputError("Checking a file of answers needs the folder that export_crosscheck wrote. Give folder.")
    store = Folder(folder)
    content = read_object(path)
    index = store.index()
    answers = content.pop("answers", {})
    simulations = content.pop("simulations", {})
    well_formed = isinstance(answers, dict) and all(isinstance(each, dict) for each in (simulations, *answers.values()))
    if content or not well_formed:
        raise InputError(
            'A file of answers must read {"answers": {case: {question: answer}}, "simulations": {model: patterns}}.'
        )
    for given, known in ((answers, index["cases"]), (simulations, index.get("models", ()))):
        unknown = [name for name in given if name not in known]
        if unknown:
            raise InputError(f"The answers name {unknown[0]!r}, which index.json does not list. Check the spelling.")

    def loaded(name: str) -> tuple[Case, Answers]:
        case, reference = store.load(name)
        unknown = [question for question in answers.get(name, ()) if question not in reference]
        if unknown:
            raise InputError(f"{unknown[0]!r} is no question about {name!r}. They are: {', '.join(reference)}.")
        return case, reference

    prepared = _with_progress(map(loaded, index["cases"]), len(index["cases"]), progress)
    found = _measure(prepared, lambda case: answers.get(case.name, {}), simulations.get)
    return CrosscheckReport(Path(path).name, str(index["reference"]), index.get("seed", 0), *found)
