import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from pyspatavg.cli import doctor
from pyspatavg.errors import UnsupportedError

INNER = "from pyspatavg.jit import njit\n@njit(cache=True)\ndef value():\n    return {}\n"
OUTER = "from pyspatavg.jit import njit\nimport inner\n@njit(cache=True)\ndef twice():\n    return 2 * inner.value()\n"


def test_cached_code_follows_a_change_in_another_file(tmp_path):
    def answer(value):
        (tmp_path / "inner.py").write_text(INNER.format(value))
        code = "import outer; print(outer.twice(), len(outer.twice.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    (tmp_path / "outer.py").write_text(OUTER)
    assert answer(1) == ["2", "0"]
    assert answer(1) == ["2", "1"]
    assert answer(21) == ["42", "0"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(21))
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def run(folder, before="", **options):
    """The answer, whether it came from the cache, and whether the cache can be written."""
    code = f"{before}\nimport outer, pyspatavg.jit as jit\n"
    code += "print(outer.twice(), len(outer.twice.stats.cache_hits), jit.can_keep(outer.twice))"
    return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder, text=True, **options).split()


def test_a_damaged_cache_is_compiled_afresh_and_mended(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)

    def anew():
        sys.modules.pop("outer", None)
        twice = importlib.import_module("outer").twice
        return twice, twice(), len(twice.stats.cache_hits)

    def flip_a_bit(content):
        return content[: len(content) // 2] + bytes([content[len(content) // 2] ^ 1]) + content[len(content) // 2 + 1 :]

    try:
        cache = Path(anew()[0].stats.cache_path)
        for kind, damage in [("nbi", lambda _: b""), ("nbc", lambda _: b""), ("nbc", flip_a_bit)]:
            (file,) = cache.glob(f"outer.*.{kind}")
            file.write_bytes(damage(file.read_bytes()))
            assert [anew()[1:] for _ in range(2)] == [(42, 0), (42, 1)]
    finally:
        del sys.modules["outer"], sys.modules["inner"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_only_loses_the_cache(folder):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert run(folder, no_room) == ["42", "0", "False"]
    assert run(folder) == ["42", "0", "True"]


def test_doctor_names_a_full_disk(monkeypatch):
    def no_room(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert doctor._numba_cache() == "can be written"
    monkeypatch.setattr("tempfile.TemporaryFile", no_room)
    with pytest.raises(UnsupportedError, match="NUMBA_CACHE_DIR"):
        doctor._numba_cache()


def test_another_numba_compiles_and_caches_in_its_own_way(folder):
    another = (
        "import sys, numba; numba.version_info = numba.version_info._replace(short=(0, 99))\n"
        "sys.modules['pyspatavg.jit.private.compiler'] = sys.modules['pyspatavg.jit.private.cache'] = None"
    )
    assert [run(folder, another) for _ in range(2)] == [["42", "0", "True"], ["42", "1", "True"]]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_once_and_only_of_compiling(folder):
    screen, terminal = os.openpty()
    for _ in range(2):
        run(folder, stderr=terminal)
    os.write(terminal, b"end\n")
    said = os.read(screen, 1000).decode()
    os.close(screen)
    os.close(terminal)
    assert said.count("Compiling the native code. This happens once") == 1
