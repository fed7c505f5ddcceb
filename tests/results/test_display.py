import csv
import html.parser
import json

import numpy as np
import pandas as pd
import pytest
from support.results import MAKERS, result_of

import pyspatavg as psa
from pyspatavg.io.text import as_json, write_csv
from pyspatavg.results.display import format_number

HOSTILE = ["<script>alert(1)</script>", "=HYPERLINK(A1)", "\x1b[2J\u202e", "$\\frac{$", " @SUM(1);=2"]


@pytest.mark.parametrize(
    ("value", "std_error", "shown"),
    [
        (23.548, 0.031, "23.548"),
        (23.548, 11, "23.5"),
        (0.00140352, 0.00096, "0.00140"),
        (123456.7, 2100, "123457"),
        (6.1234e-9, 2e-10, "6.12e-09"),
        (0.0, 1, "0"),
        (1 / 3, np.nan, "0.3333"),
        (1 / 3, 0, "0.3333"),
        (np.inf, 1, "inf"),
        (np.nan, 1, ""),
    ],
)
def test_digits_follow_the_error(value, std_error, shown):
    assert format_number(value, std_error) == shown


def test_the_far_end_of_an_interval_has_few_digits():
    assert format_number(6.65984583384e86, 400, estimate=4.14) == "6.66e+86"
    assert format_number(5_000_000.123, 0.05, estimate=5_000_000.0) == "5000000.123"


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("kind", MAKERS)
def test_text_and_html_show_the_same(kind):
    result = result_of(kind)
    page = Page(result._repr_html_()).text.replace("Methods, weights and settings", "")
    assert "".join(page.split()) == "".join(result.summary(details=True).split())


def test_the_summary_has_the_figures():
    # Inverse-variance weights: 0.8 and 0.2, and an MSE of 0.8.
    text = psa.average({"a": 10.0, "b": 15.0}, np.diag([1.0, 4.0])).summary(details=True)
    lines = [line.split() for line in text.splitlines()]
    assert ["11.00", "0.894", "9.25", "12.75", "0"] in [line[1:] for line in lines]
    assert ["b", "15.0", "2.00", "0.200"] in lines


def test_users_text_stays_text(tmp_path):
    result = psa.average({HOSTILE[0]: dict.fromkeys(HOSTILE, -1.0)}, np.eye(len(HOSTILE)))
    assert all(line.isprintable() for line in result.summary().split("\n"))
    page = Page(result._repr_html_())
    assert "script" not in page.tags
    assert HOSTILE[0] in page.text
    assert list(json.loads(as_json(result.to_dict()))["weights"][HOSTILE[0]]) == HOSTILE
    for table in (result.initial, result.initial.T, pd.DataFrame({"name": HOSTILE, "value": -1.0})):
        write_csv(table, tmp_path / "a.csv")
        with (tmp_path / "a.csv").open() as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=HYPERLINK(A1)" in cells
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == ["-1.0"]


def test_json_is_strict():
    assert json.loads(as_json({"a": np.array([1.5, np.nan]), "b": (np.int64(2), np.inf)})) == {
        "a": [1.5, None],
        "b": [2, None],
    }
