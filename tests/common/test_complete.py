"""No public procedure that takes points is left out of the table."""

import inspect
from fnmatch import fnmatch

from common.cases import CASES
from common.table import ON_SPATSTAT, OTHERS, PROCEDURES, REFUSALS

import pyspatavg as psa

PUBLIC = {name: getattr(psa, name) for name in psa.__all__}
FUNCTIONS = {name for name, value in PUBLIC.items() if callable(value) and not inspect.isclass(value)}
IN_TABLE = {name.partition(",")[0] for name in PROCEDURES}
EXCUSED = [name for names in OTHERS.values() for name in names.split()]


def takes_points(function):
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("pattern", "patterns", "replicates") or "Pattern" in str(parameter.annotation):
            return True
    return False


def test_every_public_function_has_an_entry_or_a_reason():
    assert sorted([*IN_TABLE, *EXCUSED]) == sorted(FUNCTIONS), "Add it to PROCEDURES or to OTHERS in table.py."


def test_the_signatures_agree_on_which_functions_take_points():
    assert {name for name in FUNCTIONS if takes_points(PUBLIC[name])} == IN_TABLE


def test_no_method_of_a_result_or_a_model_takes_points():
    """One that does needs an entry too. An engine's methods are what the procedures run."""
    classes = [value for value in PUBLIC.values() if inspect.isclass(value) and value is not psa.Engine]
    methods = [method for each in classes for _, method in inspect.getmembers(each, inspect.isfunction)]
    assert not [each.__qualname__ for each in methods if not each.__name__.startswith("_") and takes_points(each)]


def test_every_line_of_the_lists_is_about_cells_of_the_table():
    for names, cases, *_ in [*REFUSALS, *ON_SPATSTAT]:
        assert any(fnmatch(name, names) for name in PROCEDURES)
        assert any(fnmatch(name, cases) for name in CASES)
