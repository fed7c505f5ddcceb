"""The image's lists and scripts. `make image-check` builds and runs it."""

import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from pyspatavg.studies.reproduce import FIXED_CODE_PATHS

DOCKER = Path(__file__).parents[1] / "docker"
IMAGE_PYTHON = "3.11"
SOURCES = """Types: deb
# http://past.example/archive/debian/20250520T000000Z
URIs: http://mirror.example/debian
Suites: bookworm bookworm-updates

Types: deb
# http://past.example/archive/debian-security/20250520T000000Z
URIs: http://mirror.example/debian-security
Suites: bookworm-security
"""


def script(name, *arguments, **options):
    return subprocess.run([shutil.which("sh"), DOCKER / name, *arguments], capture_output=True, text=True, **options)


def pins(name):
    """The versions in a list, each line of which must have a version and a hash."""
    lines = [line for line in (DOCKER / name).read_text().replace("\\\n", "").splitlines() if line[0] != "#"]
    found = [re.fullmatch(r"([\w-]+)==(\S+)( +--hash=sha256:[0-9a-f]{64})+", line) for line in lines]
    assert all(found)
    return {match[1]: match[2] for match in found}


def test_the_hashed_lists_hold_what_the_package_needs():
    pinned = pins("requirements.txt")
    for need in map(Requirement, metadata.requires("pyspatavg")):
        if need.marker is None or need.marker.evaluate({"extra": "dask", "python_version": IMAGE_PYTHON}):
            version = pinned.get(canonicalize_name(need.name))
            assert version and version in need.specifier, f"{need} is not in the image: run `make image-lock`"
    assert pinned["rpy2"] == "3.5.17" and "hatchling" in pins("build-requirements.txt")


def test_the_image_fixes_the_code_paths_and_builds_without_buildkit():
    text = re.sub(r"^#.*\n", "", (DOCKER / "Dockerfile").read_text(), flags=re.M).replace("\\\n", "")
    variables = dict(each.split("=", 1) for line in re.findall(r"^ENV (.*)", text, re.M) for each in line.split())
    assert variables.items() >= FIXED_CODE_PATHS.items()
    # The older builder has no flag for RUN, only these two for COPY, and no here-documents.
    assert not re.search(r"^RUN --|^COPY --(?!from|chown)|<<", text, re.M)


def test_the_lowest_versions_are_those_that_the_package_declares():
    lowest = set(script("../.ci/lowest-versions.sh").stdout.split())
    for need in map(Requirement, metadata.requires("pyspatavg")):
        if need.marker is None or need.marker.evaluate({"extra": "all"}):
            assert any(line.startswith(f"{need.name}==") for line in lowest), need


def test_apt_is_pointed_at_the_snapshots_that_the_base_names(tmp_path):
    path = tmp_path / "debian.sources"
    path.write_text(SOURCES)
    assert script("use-snapshot.sh", path).returncode == 0
    assert re.findall(r"URIs: (.*)", path.read_text()) == re.findall(r"# (.*)", SOURCES)
    assert all("\nCheck-Valid-Until: no\nSuites" in entry for entry in path.read_text().split("\n\n"))
    path.write_text(undated := re.sub(r"# .*\n", "", SOURCES))
    done = script("use-snapshot.sh", path)
    assert done.returncode == 1 and "names no snapshot" in done.stderr and path.read_text() == undated


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        (["check-image.sh"], "apt-get install buildah debootstrap qemu-user-static`"),
        (["save-image.sh", "a", "a.tar.gz"], "docker build"),
    ],
)
def test_missing_tools_are_named_with_the_cure(command, cure, tmp_path):
    for tool in ("dirname", "id"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = script(*command, env={"PATH": str(tmp_path)}, cwd=tmp_path)
    assert done.returncode == 1 and cure in done.stderr
