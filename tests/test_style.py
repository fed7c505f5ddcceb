"""Rules of the source that no linter has."""

import ast
from pathlib import Path

import pytest

import pyspatavg as psa
from pyspatavg.engines.registry import ENGINES
from pyspatavg.recipes import RECIPES

PACKAGE = Path(psa.__file__).parent
TREES = {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def places(is_wrong):
    return [f"{name}:{node.lineno}" for name, tree in TREES.items() for node in ast.walk(tree) if is_wrong(node)]


def compares(node, names):
    """Whether one of the names, as text or as its constant, is itself an operand of a comparison."""
    if isinstance(node, ast.MatchValue):
        operands = [node.value]
    elif isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
    else:
        return False
    leaves = [leaf for operand in operands for leaf in getattr(operand, "elts", [operand])]
    return any(ast.unparse(leaf).strip("'").lower() in names for leaf in leaves)


@pytest.mark.parametrize(
    ("names", "allowed"),
    [
        ({*ENGINES, "plain_spatstat"}, ("engines/registry.py",)),
        # "default" is also the name of a selector of bandwidths.
        (set(RECIPES), ("recipes.py", "engines/native/intensity/selectors.py")),
    ],
)
def test_only_the_registries_compare_names(names, allowed):
    assert [place for place in places(lambda node: compares(node, names)) if not place.startswith(allowed)] == []


def is_packed(node):
    """Whether it is as ``a, b = f(), g()``. Values that depend on each other, as in a swap, must go together."""
    if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
        return False
    targets = node.targets[0]
    if not isinstance(targets, ast.Tuple):
        return False
    for place, target in enumerate(targets.elts):
        later_reads = {ast.unparse(part) for value in node.value.elts[place + 1 :] for part in ast.walk(value)}
        if ast.unparse(target) in later_reads:
            return False
    return True


def test_no_assignment_packs_unrelated_values():
    assert places(is_packed) == []
