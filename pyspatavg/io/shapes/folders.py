"""The files of a folder, a list or a pattern such as ``cells/*.csv``, and which file goes with which."""

import glob
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pyspatavg.data.arrays import list_rows
from pyspatavg.errors import InputError
from pyspatavg.io.geodata.vector_layers import SHAPEFILE_PARTS
from pyspatavg.io.sources import is_path

FILE = "file"
"""The design column that holds the name of a pattern's file."""
_SIDECARS = (*SHAPEFILE_PARTS[1:], ".qix", ".sbn", ".sbx", ".xml", ".tfw", ".pgw", ".ovr")
_PACKED = (".gz", ".bz2", ".xz")


def is_folder(source: Any) -> bool:
    """Whether ``source`` names a folder, or is a pattern of file names such as ``cells/*.csv``."""
    if not is_path(source):
        return False
    path = os.path.expanduser(source)
    if os.path.exists(path) or "://" in path:
        return os.path.isdir(path)
    return "*" in path or "?" in path or ("[" in path and bool(_matches(path)))


def _matches(pattern: str) -> list[str]:
    """The paths that fit a pattern. Brackets stand for themselves if some name has them, and else are as in [0-9]."""
    if found := glob.glob(pattern.replace("[", "[[]"), recursive=True):
        return found
    folder = next((parent for parent in Path(pattern).parents if os.path.isdir(parent)), Path())
    return glob.glob(os.path.join(glob.escape(str(folder)), Path(pattern).relative_to(folder)), recursive=True)


def stem_of(path: Path) -> str:
    """A file's name without its ending, or its two endings if it is packed."""
    return Path(path.stem).stem if path.suffix.lower() in _PACKED else path.stem


def files_in(source: Any) -> list[Path]:
    """The files of a folder or a pattern, less hidden ones, Office's lock files and those that accompany another."""
    path = os.path.expanduser(source)
    found = Path(path).iterdir() if os.path.isdir(path) else _matches(path)
    paths = [each for each in sorted(map(Path, found)) if each.is_file() and not each.name.startswith((".", "~$"))]
    return [each for each in paths if each.suffix.lower() not in _SIDECARS]


def named_files(source: Any, others: Collection[Any] = ()) -> dict[str, Path]:
    """The files of a list, a pattern or a folder by their names without the ending, less the ``others``.

    Files that have one name in several folders go by the names of those folders.
    """
    paths = files_in(source) if is_path(source) else [Path(each) for each in source]
    excluded = {os.path.realpath(os.path.expanduser(other)) for other in others}
    paths = [path for path in dict.fromkeys(paths) if os.path.realpath(path) not in excluded]
    names = [stem_of(path) for path in paths]
    if len(paths) > 1 and len(set(names)) == 1:
        # Go up from the files' own folders to the first level at which all the names differ.
        levels = zip(*(path.absolute().parts[-2::-1] for path in paths), strict=False)
        names = next((list(level) for level in levels if len(set(level)) == len(paths)), names)
    files: dict[str, Path] = {}
    for name, path in zip(names, paths, strict=True):
        if files.setdefault(name, path) != path:
            raise InputError(
                f"{str(files[name])!r} and {str(path)!r} would both be called {name!r}. Rename one, or choose the "
                f"files by a pattern such as {str(path.with_name('*' + path.suffix))!r}."
            )
    return files


def _words(name: str) -> tuple[str, ...]:
    """A name's runs of letters and of digits, such that "img 1" is no part of "img 10"."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _own_words(names: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Each name without the words that all of them begin or end with."""
    words = [_words(name) for name in names]
    start = len(os.path.commonprefix(words))  # noqa: RUF071
    end = len(os.path.commonprefix([each[start:][::-1] for each in words]))  # noqa: RUF071
    return {name: each[start : len(each) - end] for name, each in zip(names, words, strict=True)}


def _count_matches(way: dict[str, list[str]]) -> tuple[int, int]:
    """How many labels have exactly one file, and how many have any."""
    counts = [len(found) for found in way.values()]
    return counts.count(1), len(counts) - counts.count(0)


def pair_names(labels: Collection[str], files: Collection[str]) -> dict[str, str]:
    """The file of each label: the one of that name, or whose name agrees once common prefixes and suffixes are cut.

    So "A1_cells" and "A2_cells" find "mask_A1" and "mask_A2". A label with no file keeps its own name.
    """
    if any(label in files for label in labels):
        return {label: label for label in labels}
    # Each way to match gives every label its candidate files. Either side may keep or lose its common words.
    ways = []
    for ours in ({label: _words(label) for label in labels}, _own_words(labels)):
        for theirs in ({file: _words(file) for file in files}, _own_words(files)):
            ways.append({label: [file for file in files if own and theirs[file] == own] for label, own in ours.items()})
    # A few labels among many files have more in common than the files do. So also seek each label within the names.
    wholes = {file: f" {' '.join(_words(file))} " for file in files}
    ways.append({label: [file for file in files if f" {' '.join(_words(label))} " in wholes[file]] for label in labels})
    best = max(ways, key=_count_matches)
    for label, found in best.items():
        if len(found) > 1:
            raise InputError(
                f"The window of {label!r} could be {list_rows(list(map(repr, found)), 3)}. Choose the files by a "
                "pattern such as '*_mask.tif'."
            )
    return {label: found[0] if found else label for label, found in best.items()}
