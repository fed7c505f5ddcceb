import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.rscript import rscript

import pyspatavg as psa
from pyspatavg.models.family import make_family
from pyspatavg.trend.formula import parse_trend
from pyspatavg.trend.predictor import Trend
from pyspatavg.trend.terms import survives_shift, term_label

SQUARE = psa.Window((1, 2, 1, 2))


@pytest.mark.parametrize(
    ("text", "labels", "shiftable"),
    [
        ("~1", [], True),
        ("x+y + x", ["x", "y"], True),
        ("bei ~ elev + grad", ["elev", "grad"], True),
        ("~ x*y", ["x", "y", "x:y"], True),
        ("~ x:y", ["x:y"], False),
        ("~ I(x**2)", ["I(x^2)"], False),
        ("~ log(x)", ["log(x)"], False),
        ("~ polynom(x, y, 2)", ["x", "y", "I(x^2)", "x:y", "I(y^2)"], True),
        ("~ elev*x + log(`soil pH`)", ["elev", "x", "elev:x", "log(`soil pH`)"], True),
        ("~ bs(z, df=4) + poly(log(z), 2):w", ["bs(z, 4)", "poly(log(z), 2):w"], True),
        ("~ sqrt(z) + log(z+1) + I((x-.5)**2/1e3)", ["sqrt(z)", "log(z + 1)", "I((x - 0.5)^2/1000)"], False),
    ],
)
def test_grammar(text, labels, shiftable):
    terms = parse_trend(text).terms
    assert [term_label(term) for term in terms] == labels and survives_shift(terms) == shiftable


@pytest.mark.parametrize(
    "text", ["", "~", "~x +", "~ x - 1", "~ x^2", "~ I(x^99)", "~ sin(x)", "y ~ x", "~x; q()", "~ ``"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(psa.InputError, match="Cannot read the trend"):
        parse_trend(text)


@given(
    st.lists(
        st.sampled_from([*"xy+*:^(),12`~ ", "I(", "log(", "polynom(", "sqrt(", "bs(", "poly(", "-", "/", ".5"]),
        max_size=12,
    ).map("".join)
)
def test_what_parses_reads_back_the_same(text):
    try:
        terms = parse_trend(text).terms
    except psa.InputError as error:
        assert "trend" in str(error)
    else:
        assert parse_trend("+".join(["1", *map(term_label, terms)])).terms == terms


@pytest.mark.parametrize(
    "text",
    [
        "~ I(x*y):x",
        "~ x * I(x*y) * y",
        "~ x:y:x + I(x^2):x:x + I(x):x",
        "~ I(x*y):I(y*x) + I(x*y):I(x*y)",
        "~ polynom(x, y, 2) * x",
        "~ polynom(x, y, 3):I(x^2*y)",
        "~ polynom(log(x), 2):log(x)",
        "~ sqrt(x):sqrt(x) + I(sqrt(y)):sqrt(y)",
        "~ polynom(x, y, 4) * x * y",
    ],
)
def test_a_repeated_variable_gives_the_columns_that_r_gives(text):
    xy = 1 + np.random.default_rng(1).random((6, 2))
    code = f"""
    formula <- spatstat.utils::expand.polynom({text})
    emit("design", model.matrix(formula, data.frame(x = xy[, 1], y = xy[, 2])))
    """
    theirs = rscript(code, xy=xy)["design"]
    ours = Trend(text).evaluate(xy)[0]
    # R orders the columns by degree, and keeps those that repeat another.
    matches = np.isclose(ours[:, :, None], theirs[:, None, :], rtol=1e-12, atol=0).all(axis=0)
    assert (matches.sum(axis=0) == 1).all()
    assert matches.any(axis=1).all()


def test_many_ways_to_write_few_terms_are_refused_before_all_are_listed():
    with pytest.raises(psa.InputError, match="more than 50 terms"):
        parse_trend("*".join(f"I(x*{name})*I({name}*x)*I({name}^1*x)*I(x^1*{name})" for name in "yz" * 2 + "w"))
    # These are only twelve powers of x, but 4,095 interactions.
    with pytest.raises(psa.InputError, match="more than 50 terms"):
        parse_trend("*".join(f"I({'(' * k}x{'^1)' * k})" for k in range(12)))


def test_design_matrix():
    family = make_family("dpp", "gauss", SQUARE, "~ I(x^2*y) + log(z)", {"z": psa.Image([[2.0, 5.0]], SQUARE.bounds)})
    np.testing.assert_allclose(family.design(np.array([[1.9, 1.5]])), [[1, 1.9**2 * 1.5, np.log(5)]])


@pytest.mark.parametrize(
    ("trend", "image", "message"),
    [
        ("~ w", psa.Image([[1.0]], SQUARE.bounds), "names 'w'"),
        ("~ z", np.ones((2, 2)), "must be an Image"),
        ("~ z", psa.Image([[1.0]], (1, 1.5, 1, 2)), "no value on 50%"),
        ("~ log(z)", psa.Image([[0.0]], SQUARE.bounds), "positive"),
    ],
)
def test_bad_covariates(trend, image, message):
    with pytest.raises(psa.InputError, match=message):
        make_family("cluster", "thomas", SQUARE, trend, {"z": image})


SOIL = psa.Categories([[0, 1], [3, 1]], SQUARE.bounds, levels=["clay", "loam", "peat", "sand"])
CODES = psa.Image([[10, 10], [30, 10]], SQUARE.bounds)


@pytest.mark.parametrize(
    ("trend", "names"),
    [
        ("~ soil", "soil[loam] soil[sand]"),
        ("~ factor(z) + offset(log(x))", "z[30]"),
        ("~ x:soil", "soil[clay]:x soil[loam]:x soil[sand]:x"),
        ("~ x * soil", "x soil[loam] soil[sand] soil[loam]:x soil[sand]:x"),
    ],
)
def test_categories_get_the_columns_that_r_gives_them(trend, names):
    family = make_family("cluster", "thomas", SQUARE, trend, {"soil": SOIL, "z": CODES})
    assert family.coefficient_names[1:] == names.split()


def test_categories_and_offsets_at_locations():
    family = make_family("cluster", "thomas", SQUARE, "~ soil + offset(log(z)) + offset(y)", {"soil": SOIL, "z": CODES})
    design, offset = family.evaluate(np.array([[1.1, 1.1], [1.1, 1.9], [1.9, 1.9]]))
    assert design.tolist() == [[1, 0, 0], [1, 0, 1], [1, 1, 0]]
    np.testing.assert_allclose(offset, np.log([10, 30, 10]) + np.array([1.1, 1.9, 1.9]))


@pytest.mark.parametrize(
    ("trend", "message"),
    [
        ("~ log(soil)", "holds categories"),
        ("~ offset(soil)", "holds categories"),
        ("~ factor(x)", "a covariate's name"),
        ("~ factor(half)", "whole numbers"),
        ("~ factor(one)", "'1' throughout"),
        ("~ x * offset(one)", "Cannot read the trend"),
    ],
)
def test_bad_categories_and_offsets(trend, message):
    images = {"soil": SOIL, "half": psa.Image([[0.5, 1]], SQUARE.bounds), "one": psa.Image([[1]], SQUARE.bounds)}
    with pytest.raises(psa.InputError, match=message):
        make_family("cluster", "thomas", SQUARE, trend, images)
