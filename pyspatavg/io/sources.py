"""Getting at a user's file: local files only, within the size limit, with errors that name the file."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from pyspatavg.errors import InputError, MissingDependencyError, PyspatavgError
from pyspatavg.files import PathLike
from pyspatavg.limits import MAX_FILE_BYTES, check_limit

# The pip extra that brings each optional package. All the others come with "geo".
_EXTRAS = dict.fromkeys(("h5py", "openpyxl", "pyarrow", "rdata", "xlrd"), "tables")
# A URL, or a path in one of GDAL's virtual file systems.
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+://|/vsi[a-z0-9_]+[/?]", re.IGNORECASE)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# The first bytes of each kind of file. The three of "vector" are GeoPackage, shapefile and FlatGeobuf.
_SIGNATURES = {
    b"PK\x03\x04": "zip",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"SQLite format 3\x00": "vector",
    b"\x00\x00\x27\x0a": "vector",
    b"fgb\x03fgb": "vector",
    **dict.fromkeys((b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"), "tiff"),
    b"\x89PNG": "png",
    **dict.fromkeys((b"X\n\x00\x00", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n"), "r"),
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The Windows-1252 character for each byte that is no UTF-8, by the code that "surrogateescape" gives that byte.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_CHUNK_BYTES = 1 << 21
# These are raised once the bytes have been read, so they are no sign of damage.
_UNEXPECTED_CONTENT = (AssertionError, AttributeError, LookupError, NotImplementedError, TypeError)
# The flag of a zip archive's member that needs a password.
_ENCRYPTED = 0x1


def require(module: str, purpose: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingDependencyError(
            f"{purpose} needs the package {package}, which does not import ({error}). "
            f"Install it with: pip install 'pyspatavg[{_EXTRAS.get(package, 'geo')}]'"
        ) from error


def is_path(source: Any) -> bool:
    """Whether ``source`` is a file name rather than data."""
    return isinstance(source, str | os.PathLike)


def check_bytes(path: Path, size: int) -> None:
    """Refuse a file that is, or unpacks to, more than the limit."""
    check_limit(f"bytes in {path.name!r}", size, MAX_FILE_BYTES, "Cut it down to the part that you need.")


def local_file(path: PathLike) -> Path:
    """The absolute path of an existing, readable, non-empty local file within the size limit."""
    if not is_path(path):
        raise InputError(f"Expected a file name; got {type(path).__name__}.")
    shown = os.fspath(path)
    if _REMOTE.match(shown):
        raise InputError(f"{shown!r} is an address, and only local files are read. Download it first.")
    found = Path(os.path.abspath(os.path.expanduser(shown)))
    try:
        size = found.stat().st_size
        if not found.is_file():
            raise InputError(f"{shown!r} is {'a folder' if found.is_dir() else 'not a regular file'}. Name a file.")
        with found.open("rb") as file:
            start = file.read(4)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {shown!r}: {cause}. Check the name and the folder.") from error
    if not size:
        raise InputError(f"{shown!r} is empty. Export it again.")
    # Of an HDF5 file only a few columns are read, and each has its own limit.
    if _SIGNATURES.get(start) != "hdf5":
        check_bytes(found, size)
    return found


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever is raised on a file that is damaged, or is not what its first bytes promise, into an InputError."""
    try:
        yield
    except (PyspatavgError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        if isinstance(error, _UNEXPECTED_CONTENT):
            advice = (
                "It is incomplete, or holds something that pyspatavg does not read: export the data anew, by itself."
            )
        else:
            advice = (
                "It may be damaged or cut short: copy it anew. If other programs open it, save it in another format."
            )
        raise InputError(f"Cannot read {path.name!r} as {what}: {cause}. {advice}") from error


def _open(path: Path) -> Any:
    """The file as a binary stream, unpacked if it is gzip, bzip2 or xz."""
    with path.open("rb") as file:
        start = file.read(8)
    for signature, packer in _PACKERS.items():
        if start.startswith(signature):
            return packer.open(path, "rb")
    return path.open("rb")


def read_chunks(path: Path) -> Iterator[bytes]:
    """The file's content piece by piece, unpacked if it is gzip, bzip2 or xz."""
    size = 0
    with reading(path, "a compressed file"), _open(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            size += len(chunk)
            check_bytes(path, size)
            yield chunk


def open_zip(path: Path) -> zipfile.ZipFile:
    """A zip archive whose content is within the size limit."""
    archive = zipfile.ZipFile(path)
    if any(member.flag_bits & _ENCRYPTED for member in archive.infolist()):
        archive.close()
        raise InputError(f"{path.name!r} is protected by a password. Unpack it first.")
    check_bytes(path, sum(member.file_size for member in archive.infolist()))
    return archive


def _guess_encoding(data: bytes) -> str:
    """The encoding that a byte order mark names, UTF-16 if mostly every other byte is zero, and otherwise UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:2000]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 5 and min(even_zeros, odd_zeros) < len(start) / 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def _as_utf8(path: Path, encoding: str | None) -> Iterator[bytes]:
    chunks = read_chunks(path)
    first = next(chunks, b"")
    if encoding is None and _guess_encoding(first) == "utf-8":
        yield from chain([first], chunks)
        return
    try:
        texts = codecs.iterdecode(chain([first], chunks), encoding or _guess_encoding(first))
        yield from (text.encode() for text in texts)
    except (LookupError, UnicodeError, TypeError, AttributeError) as error:
        raise InputError(f"Cannot decode {path.name!r}: {error}. Name its encoding (--encoding).") from error


def _tidy(path: Path, data: bytes) -> bytes:
    """The bytes as valid UTF-8, without byte order marks or stray zeros, and with line feeds for line ends."""
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252).encode()
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\x00" in data:
        # Text may have a stray zero byte or two. More than that near its start mean a binary file.
        if data.count(b"\x00", 0, 10_000) > 3:
            raise InputError(f"{path.name!r} is neither text nor a format that pyspatavg reads. Export it as CSV.")
        data = data.replace(b"\x00", b" ")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def read_blocks(path: Path, encoding: str | None = None) -> Iterator[bytes]:
    """The file's text as UTF-8, in blocks of whole lines that each end in a line feed.

    Unmarked bytes that are not UTF-8 are Windows-1252. Digits are the same in every such code page, so this
    guess can only garble a name, and a name that is asked for and not found is an error.
    """
    chunks = _as_utf8(path, encoding)
    rest: list[bytes] = []
    chunk = next(chunks, b"")
    for following in chunks:
        end = chunk.rfind(b"\n") + 1
        if not end:
            # Lines may end in a carriage return alone, but one at the chunk's very end may have its line feed next.
            end = chunk.rstrip(b"\r").rfind(b"\r") + 1
        if end:
            yield _tidy(path, b"".join([*rest, memoryview(chunk)[:end]]))
            rest = []
        rest.append(chunk[end:])
        chunk = following
    # A file may end in padding, or in the end-of-file character of DOS.
    if data := _tidy(path, b"".join([*rest, chunk]).rstrip(b"\x00\x1a")):
        yield data if data.endswith(b"\n") else data + b"\n"


def read_text(path: Path, encoding: str | None = None) -> str:
    """The whole text of :func:`read_blocks`."""
    return b"".join(read_blocks(path, encoding)).decode()


def file_kind(path: Path) -> str:
    """What the file holds, judged by its first bytes, since endings are often wrong.

    One of the values of ``_SIGNATURES``, or "json", "markup", "grid" or "text".
    """
    with reading(path, "a compressed file"), _open(path) as file:
        start = file.read(2000)
        is_packed = not isinstance(file, io.BufferedReader)
    for sign, kind in _SIGNATURES.items():
        if start.startswith(sign):
            if is_packed and kind != "r":
                raise InputError(f"{path.name!r} is compressed, and only text and R's files are read so. Unpack it.")
            return kind
    text = start.decode(_guess_encoding(start), "ignore").lstrip("\ufeff\x1e \t\r\n").lower()
    if re.match(r"(ncols|nrows)\s+\d+\s+(ncols|nrows|xll)", text):
        return "grid"
    if re.match(r"<(\?xml|!doctype|html\b.*<(head|body)|!--|kml|gpx|ogrvrt|vrtdataset)", text, re.DOTALL):
        return "markup"
    if path.suffix.lower() in (".json", ".geojson") or re.match(r'\{\s*"|\[\s*[\[{]', text):
        return "json"
    return "text"


def choose_layer(path: Path, names: Sequence[str], layer: str | None, what: str, likely: Sequence[str] = ()) -> str:
    """The sheet, layer or object to read: the one asked for, the only one, or the only ``likely`` one."""
    listed = ", ".join(map(repr, names[:20])) or "none"
    if layer is not None:
        if layer not in names:
            raise InputError(f"{path.name!r} has no {what} {layer!r}. It has {listed}.")
        return layer
    if not names:
        raise InputError(f"{path.name!r} has no {what} with data. Export it again.")
    if len(names) > 1 and len(likely) != 1:
        raise InputError(f"{path.name!r} has more than one {what}: {listed}. Name one with layer= (--layer).")
    return (likely or names)[0]
