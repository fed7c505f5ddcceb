"""What every command shares: help, exit statuses and one-line messages."""

import os
import re
import subprocess
import sys

import pytest
from support.files import QUICK, REDWOOD, run

from pyspatavg.cli.cluster import command
from pyspatavg.cli.main import COMMANDS

CLUSTER = ("cluster", REDWOOD, "--window", "0,1,-1,0", *QUICK)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(name, capsys):
    assert name in run(capsys).out
    status, out, _ = run(capsys, name, "--help")
    assert status == 0
    assert out.startswith(f"Usage: pyspatavg {name}")


def test_a_long_help_begins_with_the_few_options_that_a_beginner_needs(capsys):
    out = run(capsys, "cluster", "--help").out
    first = out.partition("To begin with:")[2].partition("\n\n")[0]
    assert re.findall(r"^  (--[\w-]+)", first, re.M) == ["--window", "--select", "--model", "--seed", "--out", "--plot"]
    assert all(option.opts[0] in out for option in command.params[1:]) and "Example:" in out


def test_details_add_the_weights(capsys):
    assert "palm" not in run(capsys, *CLUSTER).out and "palm" in run(capsys, *CLUSTER, "--details").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["clusters"], "The commands are cluster,"),
        (["cluster"], "FILE of points or --dataset"),
        (["cluster", "absent\n\x1b.csv"], "Cannot open"),
        ([*CLUSTER, "--nboot", "5"], "--n-boot"),
        ([*CLUSTER, "--model", "strauss"], "'thomas'"),
        ([*CLUSTER, "--level", "95"], "--level"),
        ([*CLUSTER, "--n-boot", "2000000"], "Too many draws"),
        ([*CLUSTER, "--select", "oak"], "COLUMN=VALUE"),
        ([*CLUSTER, "--window", "0,1,0,1"], "outside the window"),
        ([*CLUSTER, "--covariate", "elev=elev.tif"], "needs a --trend"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(arguments, said, capsys):
    status, out, err = run(capsys, *arguments)
    assert (status, out) == (2, "")
    assert err.startswith("error: ")
    assert err[:-1].isprintable()
    assert said in err


@pytest.mark.parametrize(
    ("option", "name", "said"),
    [
        ("--out", "absent/a.psa", "folder does not exist"),
        ("--out", "a.bmp", "must end in"),
        ("--plot", "a.bmp", "must end in"),
        ("--out", "trees.csv", "overwrite an input"),
    ],
)
def test_outputs_are_checked_before_the_computation(option, name, said, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("pyspatavg.cli.cluster.average_cluster", lambda *_, **__: pytest.fail("computed"))
    (tmp_path / "trees.csv").write_bytes(REDWOOD.read_bytes())
    status, _, err = run(capsys, "cluster", tmp_path / "trees.csv", option, tmp_path / name)
    assert status == 2
    assert said in err


def test_ctrl_c(capsys, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("pyspatavg.cli.cluster.average_cluster", interrupt)
    assert run(capsys, *CLUSTER) == (130, "", "error: Interrupted.\n")


def test_a_broken_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "pyspatavg", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_clean_csv_imports_nothing_heavy():
    code = "import sys; from pyspatavg.cli.main import main; assert not main(sys.argv[1:]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, *CLUSTER], capture_output=True, text=True, check=True).stdout
    heavy = {"rpy2", "matplotlib", "geopandas", "pyproj", "rasterio", "xarray", "openpyxl", "scipy.stats"}
    assert not heavy & set(modules.split())


def test_a_terminal_gets_each_warning_once(capsys, monkeypatch):
    arguments = (*CLUSTER, "--resolution", "0", "--n-boot", "10", "--seed", "1")
    _, out, err = run(capsys, *arguments)
    assert "one seed to another" in out and "one seed to another" in err
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    _, same, err = run(capsys, *arguments)
    assert same == out and "one seed to another" not in err


@pytest.mark.parametrize(("command", "flag"), [("cluster", "--out"), ("find-clusters", "--clusters")])
def test_a_file_of_an_input_folder_is_not_overwritten(command, flag, capsys, tmp_path):
    points = "x,y\n0.1,0.2\n0.3,0.4\n"
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(points)
    status, _, err = run(capsys, command, tmp_path, "--window", "0,1,0,1", flag, tmp_path / "a.csv")
    assert status == 2 and "would overwrite an input" in err
    assert (tmp_path / "a.csv").read_text() == points
