"""The course of an average of parameters (Lavancier and Rochet 2017, section 2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.scales import check_rule_applies
from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.parallel.draws import Plan
from pyspatavg.procedures.labelled import Label, as_row, labels_of
from pyspatavg.procedures.pipeline.method import Estimates, Method
from pyspatavg.procedures.pipeline.problem import Bootstrap, Pilot, Problem, Refit, Start
from pyspatavg.procedures.pipeline.stage import Findings, Stage
from pyspatavg.procedures.recipe import Recipe


def run(problem: Problem, recipe: Recipe, plan: Plan) -> Findings:
    """Estimate from the data, and by a bootstrap learn the errors of those estimates.

    The recipe's estimators are :class:`Method` objects. The weights are left to ``Average.build``, so that a result
    can be reweighted without another bootstrap.
    """
    check_supported(recipe.estimators.values(), problem)
    methods = [method.prepared(problem, plan) for method in recipe.estimators.values()]

    observed = problem.observe(methods, plan)
    estimates = {method.name: method.estimate(observed) for method in methods}
    pilot = problem.pilot(recipe.pilot, observed, estimates)

    evidence = problem.completed(_evidence_of_data(estimates, pilot), observed)
    for method in methods:
        evidence = method.completed(evidence)
    check_rule_applies(evidence, recipe.rule, recipe.asked)

    start = Start(problem, methods, observed, estimates, pilot, recipe.rule)
    problem.report(start)
    stages = [stage(start) for stage in recipe.stages if stage.applies(start)]

    bootstrap = problem.bootstrap(start)
    refit = Refit(methods, evidence.labels)
    while True:
        draws, measures = _draw(bootstrap, refit, stages, plan)
        evidence = replace(evidence, draws=draws)
        if not bootstrap.must_repeat(evidence):
            break

    findings = Findings(start, bootstrap, evidence)
    for stage in stages:
        findings = stage.conclude(findings, measures[stage])
    return findings


def check_supported(methods: Iterable[Method], problem: Problem) -> None:
    """Raise the first objection that a method has to the problem."""
    for method in methods:
        objection = method.objection(problem)
        if objection is not None:
            raise objection


def evidence_without_errors(
    labels: tuple[Label, ...], values: FloatArray, limits: Mapping[str, tuple[float, float]]
) -> Evidence:
    """Estimates and the valid ranges of their parameters. A parameter that has no ``limits`` may be any number."""
    parameters = dict.fromkeys(parameter for parameter, _ in labels)
    ranges = np.array([limits.get(name, (-np.inf, np.inf)) for name in parameters], dtype=np.float64)
    return Evidence(labels, values, ranges, unstated=tuple(name for name in parameters if name not in limits))


def _evidence_of_data(estimates: Estimates, pilot: Pilot) -> Evidence:
    parameters = list(pilot.values)
    labels = labels_of(estimates)
    for parameter, method in labels:
        if parameter not in parameters:
            known = " or ".join(map(repr, parameters))
            raise InputError(
                f"Estimator {method!r} gives {parameter!r}, which is none of {known}. Return a dict of those."
            )
    labels = tuple(sorted(labels, key=lambda label: parameters.index(label[0])))
    evidence = evidence_without_errors(labels, as_row(estimates, labels), pilot.limits)
    return replace(evidence, pilot=np.array([pilot.values[name] for name in evidence.parameters]))


def _draw(
    bootstrap: Bootstrap, refit: Refit, stages: Sequence[Stage], plan: Plan
) -> tuple[FloatArray, dict[Stage, list[Any]]]:
    """The ``(draws, labels)`` estimates, and each stage's measure of each draw."""
    rows = []
    measures: dict[Stage, list[Any]] = {stage: [] for stage in stages}
    for drawn in bootstrap.draws(refit, plan):
        rows.append(drawn.estimates)
        for stage in stages:
            measures[stage].append(stage.measure(drawn.record))
    return np.array(rows), measures
