"""From scores to verdicts, and the search for parts, on made-up scores."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyspatavg.models.family import bare_family
from pyspatavg.procedures.compare.ranking import lowest_of, p_against, ranked
from pyspatavg.procedures.compare.scoring import Scored, penalty
from pyspatavg.procedures.compare.search import Search
from pyspatavg.procedures.process.interaction import Interaction
from pyspatavg.results.comparison import _with_error


def scored(name, score, error=2.0, fits=True):
    model = SimpleNamespace(family=bare_family("poisson" if name == "poisson" else "cluster", name, None))
    return Scored(SimpleNamespace(model=model, check=SimpleNamespace(rejected=not fits)), None, score, error)


def order(*models):
    return list(ranked({each.average.model.family.name: each for each in models}, lambda each: each))


def test_the_simplest_that_fits_leads_if_it_is_close():
    richer = scored("thomas+core", 0)
    assert order(richer, scored("thomas", 5), scored("cauchy", 4)) == ["cauchy", "thomas+core", "thomas"]
    assert order(richer, scored("thomas", 5), scored("cauchy", 4, fits=False))[0] == "thomas"
    assert order(richer, scored("thomas", 7))[0] == "thomas+core"
    assert order(scored("thomas+core", 0, fits=False), scored("thomas", 5, fits=False))[0] == "thomas+core"


def test_a_model_is_settled_before_its_check_decides():
    models = {"thomas+core": scored("thomas+core", 0), "thomas": scored("thomas", 3), "lgcp": scored("lgcp", 50)}
    seen = []

    def settled(model):
        seen.append(model.score)
        return scored("thomas", 3, fits=False) if model.score == 3 else model

    table = ranked(models, settled)
    assert next(iter(table)) == "thomas+core" and not table["thomas"].fits and seen == [3, 0]


@given(st.lists(st.tuples(st.floats(0, 60), st.floats(0, 20)), min_size=2, max_size=8))
def test_verdicts_follow_the_scores(scores):
    models = dict(enumerate(scored("thomas", *each) for each in sorted(scores)))
    p_values = [p_against(each, lowest_of(models)) for each in models.values()]
    assert p_values[0] == 1 and p_values == sorted(p_values, reverse=True)


def test_noise_alone_seldom_makes_a_leader_worse():
    """The simpler model is as far behind as a leader can be."""
    noise = np.random.default_rng(1).normal(0, 3, (1000, 2))
    p_values = np.array([p_against(scored("thomas", 6 + own, 3), scored("lgcp", other, 3)) for own, other in noise])
    assert np.mean(p_values < 0.05) < 0.04
    assert p_against(scored("thomas", 6.1, 0), scored("lgcp", 0, 0)) < 0.05


@pytest.mark.parametrize(
    ("value", "error", "text"), [(0.0, 0.4, "0 ± 1"), (18.65, 2.3, "19 ± 2"), (385.3, 26, "390 ± 30")]
)
def test_a_scores_digits_follow_its_error(value, error, text):
    assert _with_error(value, error) == text


def test_patches_cost_as_much_as_a_part_with_one_parameter():
    names = ["thomas", "thomas+core", "thomas+patches", "thomas+sizes+patches"]
    penalties = [penalty(bare_family("cluster", name, None), 100) for name in names]
    assert penalties == pytest.approx(np.log(100) * np.array([2, 3, 3, 4]))


def searched(scores, below=0, above=0):
    tried = []

    def attempt(name):
        tried.append(name)
        return scored(name, scores.get(name, 100))

    search = Search({name: scored(name, scores[name]) for name in scores if "+" not in name}, attempt)
    search.run(Interaction(below, above))
    return tried, search.unpaid


def test_each_part_is_tried_though_the_model_fits_and_a_small_gain_ends_the_search():
    tried, unpaid = searched({"thomas": 10, "lgcp": 50, "thomas+sizes": 7})
    assert tried == ["thomas+background", "thomas+sizes", "thomas+patches", "thomas+core"]
    assert unpaid == ["thomas+background", "thomas+patches", "thomas+core"]


def test_a_clear_gain_is_built_on_and_so_is_a_family_that_still_leads():
    tried, _ = searched({"thomas": 30, "lgcp": 0, "thomas+sizes": 10})
    assert tried[4:] == ["thomas+background+sizes", "thomas+sizes+patches", "thomas+sizes+core", "lgcp+core"]


def test_clusters_get_their_parts_though_a_hard_core_makes_the_poisson_process_score_best():
    scores = {"poisson": 0, "thomas": 60, "thomas+core": -40}
    assert "thomas+core" in searched(scores, below=3, above=4)[0]
    assert searched(scores, below=3, above=0)[0] == ["poisson+core"]
