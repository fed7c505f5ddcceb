"""The data in an R file as Python values. Every list is a dict, and whatever is no data, such as a function, None."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.io.sources import read_chunks, require

# R's internal types of atomic vector. "VEC" is its type for a list, and "LIST" for a pairlist.
_VECTORS = ("LGL", "INT", "REAL", "STR")


def _distinct(names: Sequence[Any]) -> list[str]:
    """Keys for the members of a list. In R a name may be missing or repeated, and then the place tells them apart."""
    counts = Counter(names)
    keys = []
    for place, name in enumerate(names, start=1):
        if not name:
            keys.append(str(place))
        else:
            keys.append(str(name) if counts[name] == 1 else f"{name} ({place})")
    return keys if len(set(keys)) == len(keys) else [f"{key} ({place})" for place, key in enumerate(keys, start=1)]


def _is_grid(members: dict[str, Any]) -> bool:
    """Whether a list is the x, y and z that R's image() draws."""
    shapes = [getattr(members.get(name), "shape", ()) for name in "xyz"]
    return len(shapes[2]) == 2 and shapes[2] == shapes[0] + shapes[1]


def _nodes(grid: dict[str, Any]) -> Any:
    """A list of x, y and z as a data frame of x, y and value, with a row for each node of the grid."""
    import pandas as pd

    x, y = np.meshgrid(grid["x"], grid["y"], indexing="ij")
    z = np.ma.filled(np.ma.asarray(getattr(grid["z"], "values", grid["z"]), dtype=np.float64), np.nan)
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "value": z.ravel()})


class _Converter:
    """Walks the lists itself, since rdata keeps one member of each name and stops at most functions."""

    def __init__(self, rdata: Any, encoding: str | None) -> None:
        usual = rdata.conversion.DEFAULT_CLASS_MAP

        def factor(codes: Any, attributes: Any) -> Any:
            # rdata has no form for a matrix of factors, which is what an im holds.
            return (codes, attributes["levels"]) if np.ndim(codes) == 2 else usual["factor"](codes, attributes)

        converter = rdata.conversion.SimpleConverter({**usual, "factor": factor}, default_encoding=encoding)
        self._convert = converter.convert

    def _pairs(self, pairlist: Any) -> Iterator[tuple[str, Any]]:
        """The names and nodes of a workspace, or of an object's attributes."""
        while pairlist is not None and pairlist.info.type.name == "LIST":
            yield "" if pairlist.tag is None else str(self._convert(pairlist.tag)), pairlist.value[0]
            pairlist = pairlist.value[1]

    def value(self, node: Any) -> Any:
        """The Python value of a node that rdata has parsed."""
        kind = node.info.type.name
        if kind == "LIST":
            return {name: self.value(member) for name, member in self._pairs(node)}
        if kind in _VECTORS:
            return self._convert(node)
        if kind != "VEC":
            return None
        attributes = dict(self._pairs(node.attributes))
        if "class" in attributes and "data.frame" in self._convert(attributes["class"]):
            return self._frame(node, attributes)
        names = self._convert(attributes["names"]).tolist() if "names" in attributes else [""] * len(node.value)
        members = dict(zip(_distinct(names), map(self.value, node.value), strict=True))
        return _nodes(members) if _is_grid(members) else members

    def _frame(self, node: Any, attributes: dict[str, Any]) -> Any:
        import pandas as pd

        if node.value:
            return self._convert(node)
        # A hyperframe of patterns alone has a data frame with rows and no columns.
        rows = self._convert(attributes["row.names"])
        # R stores the row names 1 to n as the pair (NA, -n).
        is_count = np.ma.is_masked(rows)
        return pd.DataFrame(index=range(1, abs(rows[1]) + 1) if is_count else rows)


def load_objects(path: Path) -> Any:
    """The object in an .rds file, or the dict of those in an .rda file."""
    rdata = require("rdata", "Reading an R file")
    usual = rdata.parser.DEFAULT_ALTREP_MAP

    def sequence(state: Any) -> tuple[Any, Any]:
        # rdata loses the last two numbers of a falling sequence, such as 4:1.
        count, start, step = state.value
        return usual[b"compact_intseq"](state)[0], (start + step * np.arange(count)).astype(np.int32)

    content = b"".join(read_chunks(path))
    with warnings.catch_warnings():
        # It warns of each class that it has no constructor for, and returns the bare values, which is what we want.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict={**usual, b"compact_intseq": sequence})
        return _Converter(rdata, parsed.extra.encoding).value(parsed.object)
