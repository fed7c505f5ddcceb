"""Finding R, starting it, and loading the functions of ``r/``."""

import logging
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from importlib import metadata
from multiprocessing.util import get_temp_dir
from pathlib import Path
from typing import Any

from pyspatavg.engines.spatstat.profile import NO_PROFILES, environment, read_profiles
from pyspatavg.errors import MissingDependencyError

INSTALL_R = (
    "On Debian or Ubuntu run `sudo apt-get install r-base-core r-base-dev r-cran-spatstat`; "
    "elsewhere install R and run `Rscript -e 'install.packages(\"spatstat\")'`."
)
# rpy2 3.6 calls functions that came with this R.
_R_FOR_NEW_RPY2 = (4, 5)

# A roomy first heap spares most garbage collections, which are slow once spatstat is loaded. It must not be
# much roomier: joblib restarts a worker that grows by 300 MB.
_R_OPTIONS = ("rpy2", "--quiet", "--no-save", "--no-restore", "--min-vsize=64M", "--min-nsize=3M")


def r_folder() -> Path:
    """Where the R functions are: inside an installed package, or at the top of a checkout."""
    here = Path(__file__).parent
    return here / "r" if (here / "r").is_dir() else here.parents[2] / "r"


def check_r_present() -> None:
    """Raise unless an R installation can be found."""
    home = os.environ.get("R_HOME")
    if home and not Path(home, "library", "base").is_dir():
        raise MissingDependencyError(
            f"R_HOME is {home!r}, which is not R's home folder. Unset it, or set it to the last line of `R RHOME`."
        )
    # On Windows rpy2 also looks in the registry.
    if not home and not shutil.which("R") and sys.platform != "win32":
        raise MissingDependencyError(f"R was not found on the PATH. {INSTALL_R}")


def r_is_present() -> bool:
    """Whether :func:`check_r_present` passes."""
    try:
        check_r_present()
    except MissingDependencyError:
        return False
    return True


def _r_version() -> tuple[int, ...] | None:
    """R's major and minor version, without embedding it."""
    home = os.environ.get("R_HOME")
    try:
        command = [str(Path(home, "bin", "R")) if home else "R", "--version"]
        text = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    except OSError:
        return None
    found = re.search(r"R version (\d+)\.(\d+)", text)
    return tuple(map(int, found.groups())) if found else None


def _installed(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


def _rpy2_error(error: Exception) -> MissingDependencyError:
    """Why rpy2 does not start, and the one command that gives this Python an rpy2 that suits this R."""
    rpy2 = _installed("rpy2")
    r_version = _r_version()
    is_old_r = r_version is not None and r_version < _R_FOR_NEW_RPY2
    if rpy2.startswith("3.5.") and _installed("rpy2-rinterface"):
        cause = f"rpy2 {rpy2} is installed over parts of a later rpy2"
    elif r_version and is_old_r and rpy2 and not rpy2.startswith("3.5."):
        cause = "rpy2 {} needs R {}.{} or later, and this is R {}.{}".format(rpy2, *_R_FOR_NEW_RPY2, *r_version)
    else:
        cause = f"rpy2 cannot start R ({error})"
    # From 3.6 on rpy2 is three packages, whose files pip would leave among those of 3.5.
    pip = f"{shlex.quote(sys.executable)} -m pip"
    return MissingDependencyError(
        f"{cause}. Run `{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && "
        f"{pip} install --no-cache-dir {'rpy2==3.5.17' if is_old_r else 'rpy2'}`."
    )


def _temporary_folder() -> str:
    """The folder for R's temporary files. Workers share their parent's, which removes it even if they are killed."""
    try:
        return get_temp_dir()
    except OSError as error:
        raise MissingDependencyError("R needs a temporary folder. Set TMPDIR to one that you can write.") from error


def _initialise(folder: str) -> tuple[Any, bool]:
    """Import rpy2 and, unless R is running already, start it with ``folder`` for its temporary files.

    Returns what :func:`import_rinterface` does.
    """
    with environment(**NO_PROFILES):
        from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

    if embedded.isinitialized():
        return rinterface, False
    embedded.set_initoptions((*_R_OPTIONS, "--no-site-file", "--no-init-file"))
    # initr asks a second R process for its settings, and that one must read no profile. The embedded R must still read
    # .Renviron, so only the function that asks is wrapped, and not all of initr.
    ask_r = getattr(rinterface, "_getrenvvars", None)
    if ask_r:
        rinterface._getrenvvars = environment(**NO_PROFILES)(ask_r)
    with environment(TMPDIR=folder):
        rinterface.initr(interactive=False)
    return rinterface, not embedded.is_r_externally_initialized()


def import_rinterface() -> tuple[Any, bool]:
    """rpy2's low-level interface with R running, and whether R was started here, and so has read no profile.

    That interface has no converters, so the user's stay as they are.
    """
    folder = _temporary_folder()
    on_interrupt = signal.getsignal(signal.SIGINT)
    logger = logging.getLogger("rpy2")
    level = logger.level
    library_path = os.environ.get("LD_LIBRARY_PATH")
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _initialise(folder)
    except Exception as error:
        raise _rpy2_error(error) from error
    finally:
        logger.setLevel(level)
        # rpy2 puts the system's libraries first, so a worker could come up on another Python's shared library.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)


def load_functions(rinterface: Any, *, profiles: bool) -> tuple[Any, list[str]]:
    """A private R environment that holds the functions of ``r/`` and sees spatstat, but not the user's globals.

    With ``profiles``, R's profiles are read first. What went wrong in them is the second value.
    """
    base = rinterface.baseenv
    imports = base["new.env"](parent=base)
    functions = base["new.env"](parent=imports)
    for path in sorted(r_folder().glob("*.R")):
        base["sys.source"](str(path), envir=functions)
    failures = read_profiles(functions) if profiles else []
    fault = list(functions["faulty_release"]())
    if fault:
        description, package = fault
        raise MissingDependencyError(f"{description} Run `Rscript -e 'install.packages(\"{package}\")'`.")
    problems = list(functions["import_packages"](imports))
    if problems:
        reason = " ".join(problems[0][0].split())
        raise MissingDependencyError(f"R cannot load spatstat 3 or later ({reason}). {' '.join(failures) or INSTALL_R}")
    return functions, failures
