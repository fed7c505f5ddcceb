"""Every procedure on every hard case gives the right answer, or refuses in words that name the cause."""

import re
import warnings
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache

import pytest
from common.cases import CASES, CHANGES, ORDINARY
from common.table import ON_SPATSTAT, PROCEDURES, REFUSALS
from numpy.testing import assert_allclose

import pyspatavg as psa

pytestmark = pytest.mark.slow


def run(name, case, engine, causes=()):
    """The result and the text of its warnings. The result is None after an error that names one of the ``causes``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = PROCEDURES[name].run(case, engine)
            PROCEDURES[name].kind.sound(result, case)
        except psa.PyspatavgError as error:
            if not any(re.search(words, f"{text_of(caught)}\n{error}") for words in causes):
                raise
            result = None
    if foreign := [str(each) for each in caught if not issubclass(each.category, psa.PyspatavgWarning)]:
        pytest.fail("\n".join(foreign))
    return result, text_of(caught)


def text_of(caught):
    return "\n".join(str(each.message) for each in caught)


def is_among(listed, name, case_name):
    return any(fnmatch(name, names) and fnmatch(case_name, cases) for names, cases in listed)


def cells(case_names):
    """Each procedure on each case that it can take, on the native engine and some also on spatstat."""
    for name, procedure in PROCEDURES.items():
        for case_name in case_names:
            if case_name == "small members" and not procedure.takes_many:
                continue
            yield name, case_name, "native"
            if is_among(ON_SPATSTAT, name, case_name):
                yield name, case_name, "spatstat"


def check(name, case, engine, causes):
    result, said = run(name, case, engine, causes)
    if result is not None:
        getattr(PROCEDURES[name].kind, case.truth)(result, case, said)


@pytest.mark.parametrize(("name", "case_name", "engine"), list(cells(CASES)))
def test_the_answer_is_right_or_the_cause_is_named(name, case_name, engine):
    case = CASES[case_name]
    causes = [words for *where, words in REFUSALS if is_among([where], name, case_name)]
    try:
        check(name, case, engine, causes)
    except AssertionError:
        if not PROCEDURES[name].kind.rests_on_a_test or case.truth not in ("random", "repeated", "tiny"):
            raise
        # Among a hundred tests of random points at the 5% level, some must err. To err twice is a fault.
        check(name, replace(case, seed=2), engine, causes)


@cache
def unchanged(name, engine):
    kind = PROCEDURES[name].kind
    return kind.unit_free(run(name, ORDINARY[kind.ordinary], engine)[0], 1.0)


@pytest.mark.parametrize(("name", "change_name", "engine"), list(cells(CHANGES)))
def test_the_unit_the_origin_and_the_order_play_no_part(name, change_name, engine):
    kind = PROCEDURES[name].kind
    change = CHANGES[change_name]
    result, _ = run(name, change.of(ORDINARY[kind.ordinary]), engine)
    assert_allclose(kind.unit_free(result, change.scale), unchanged(name, engine), rtol=kind.tolerance, atol=1e-12)
