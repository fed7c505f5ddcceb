"""Which parameters a rule takes as positive, and which of those as logarithms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule
from pyspatavg.errors import InputError


def settled(evidence: Evidence, rule: Rule) -> Evidence:
    """The evidence with the ranges that ``rule`` implies for the parameters that have none stated.

    ``lift`` takes them to be positive. So does the log scale, unless an estimate shows that one is not.
    """
    if not evidence.unstated:
        return evidence
    limits = np.array(evidence.limits)
    for index, name in enumerate(evidence.parameters):
        if name not in evidence.unstated:
            continue
        all_positive = (evidence.initial[evidence.groups == index] > 0).all()
        taken_as_positive = all_positive if rule.scale == "log" else rule.lift > 0
        limits[index, 0] = 0.0 if taken_as_positive else -np.inf
    return replace(evidence, limits=limits)


def logged_parameters(evidence: Evidence, rule: Rule) -> NDArray[np.bool_]:
    """Whether each parameter is averaged as a logarithm."""
    allowed = [rule.scale == "log" and name not in evidence.linear for name in evidence.parameters]
    return (evidence.limits[:, 0] >= 0) & allowed


def check_rule_applies(evidence: Evidence, rule: Rule, asked: Mapping[str, Any]) -> None:
    """Refuse an estimate that the rule cannot take, and an option in ``asked`` that would change nothing.

    This needs no draws, so a procedure calls it before its bootstrap.
    """
    evidence = settled(evidence, rule)
    logged = logged_parameters(evidence, rule)
    log_has_no_effect = asked.get("scale") == "log" and not logged.any()
    for (name, method), value, group in zip(evidence.labels, evidence.initial, evidence.groups, strict=True):
        if value <= 0 and (logged[group] or log_has_no_effect):
            raise InputError(
                f'scale="log" needs positive estimates, and {method!r} gives {name} = {value:.4g}. '
                'Leave that estimator out, or use scale="linear".'
            )
    if evidence.pilot is not None and (evidence.pilot[logged] <= 0).any():
        raise InputError('scale="log" needs a positive pilot. Choose another, or use scale="linear".')
    if log_has_no_effect:
        raise InputError('scale="log" needs a parameter whose limits keep it positive. Give it the lower limit 0.')
    if asked.get("lift") and not ((evidence.limits[:, 0] >= 0) & ~logged).any():
        raise InputError(
            'lift applies to positive parameters on the linear scale, and there is none. Use scale="linear" and a '
            "lower limit of 0, or leave lift out."
        )
