"""The saved form of a result: a zip archive of ``result.json`` and ``arrays/N.npy``. Nothing in it is ever run."""

import json
import math
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pyspatavg.errors import InputError
from pyspatavg.files import PathLike, atomic_path
from pyspatavg.io.sources import check_bytes, file_kind, local_file, open_zip, reading
from pyspatavg.limits import check_limit
from pyspatavg.results.base import Result
from pyspatavg.results.codec import ARRAY_KINDS, Decoder, Encoder, UnknownPartError
from pyspatavg.results.schema.convert import from_records, to_records
from pyspatavg.results.schema.records import VERSION
from pyspatavg.version import __version__

FORMAT = "pyspatavg result"
_INDEX = "result.json"
_MAX_INDEX_BYTES = 64 * 1024**2
_NPY_VERSION = (1, 0)
_NPY_HEADER_BYTES = 256


def _member(name: str) -> zipfile.ZipInfo:
    """An entry without a date, so that equal results give equal files."""
    entry = zipfile.ZipInfo(name)
    entry.compress_type = zipfile.ZIP_DEFLATED
    entry.external_attr = 0o644 << 16
    return entry


def _check_index(size: int) -> None:
    check_limit("bytes of text in a saved result", size, _MAX_INDEX_BYTES, "Keep bulky values in arrays.")


def save(result: Result, path: PathLike) -> None:
    """Write the whole result. An earlier file of that name is replaced only once the new one is complete."""
    encoder = Encoder()
    tree = encoder.encode(to_records(result))
    document = {"format": FORMAT, "version": VERSION, "written_by": __version__, "result": tree}
    index = json.dumps(document, indent=1, allow_nan=False)
    _check_index(len(index))
    check_bytes(Path(path), len(index) + sum(array.nbytes + _NPY_HEADER_BYTES for array in encoder.arrays))
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_member(_INDEX), index)
        for number, array in enumerate(encoder.arrays):
            with archive.open(_member(f"arrays/{number}.npy"), "w") as member:
                np.lib.format.write_array(member, array, _NPY_VERSION, allow_pickle=False)


def _read_array(archive: zipfile.ZipFile, number: int) -> np.ndarray:
    entry = archive.getinfo(f"arrays/{number}.npy")
    with archive.open(entry) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        # numpy would allocate whatever the header claims.
        if dtype.kind not in ARRAY_KINDS or math.prod(shape) * dtype.itemsize != entry.file_size - member.tell():
            raise ValueError(f"{entry.filename} is not the plain array that its header describes")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _too_new(path: Path, document: dict[str, Any], what: str) -> InputError:
    return InputError(
        f"{path.name!r} was written by pyspatavg {str(document.get('written_by'))[:20]} and has {what}, which "
        f"pyspatavg {__version__} cannot read. Upgrade pyspatavg."
    )


def load(path: PathLike) -> Any:
    """Open what a result's ``save`` wrote, in this release or an earlier one. This needs no R.

    Parameters
    ----------
    path : file name
        Usually it ends in .psa. Nothing in the file is ever run.

    Returns
    -------
    result
        Of the class that was saved. It is whole, bootstrap included, so that ``reweight`` works on it.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.average([10.0, 13.0], [[1.0, 0.0], [0.0, 2.0]]).save("result.psa")
    >>> psa.load("result.psa").estimate.round(6).to_dict()
    {'theta': 11.0}
    """
    file = local_file(path)
    foreign = InputError(f"{file.name!r} is not a saved result. Write one with result.save() or --out FILE.psa.")
    if file_kind(file) != "zip":
        raise foreign
    with reading(file, "a saved result"), open_zip(file) as archive:
        if _INDEX not in archive.namelist():
            raise foreign
        _check_index(archive.getinfo(_INDEX).file_size)
        document = json.loads(archive.read(_INDEX))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise foreign
        if document["version"] > VERSION:
            raise _too_new(file, document, f"format version {document['version']}")
        try:
            stored = Decoder(partial(_read_array, archive)).decode(document["result"])
            result = from_records(stored, document["version"])
        except UnknownPartError as error:
            raise _too_new(file, document, str(error)) from error
    if not isinstance(result, Result):
        raise foreign
    return result
