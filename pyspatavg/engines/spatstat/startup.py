"""Finding R, starting it, and loading the functions of ``r/``."""

import logging
import os
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

from pyspatavg.errors import MissingDependencyError

INSTALL_R = (
    "On Debian or Ubuntu run `sudo apt-get install r-base-core r-base-dev r-cran-spatstat`; "
    "elsewhere install R and run `Rscript -e 'install.packages(\"spatstat\")'`."
)
INSTALL_RPY2 = "Run `pip install --force-reinstall --no-cache-dir --no-deps rpy2==3.5.17`."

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
    if home and not Path(home, "bin").is_dir():
        raise MissingDependencyError(f"R_HOME is {home!r}, where there is no R. Unset it, or set it to `R RHOME`.")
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


def import_rinterface() -> Any:
    """rpy2's low-level interface, with R running. It has no converters, so the user's stay as they are."""
    logger = logging.getLogger("rpy2")
    level, on_interrupt = logger.level, signal.getsignal(signal.SIGINT)
    library_path = os.environ.get("LD_LIBRARY_PATH")
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded

            if not embedded.isinitialized():
                embedded.set_initoptions(_R_OPTIONS)
                rinterface.initr(interactive=False)
    except Exception as error:
        raise MissingDependencyError(f"rpy2 cannot start R ({error}). {INSTALL_RPY2}") from error
    finally:
        logger.setLevel(level)
        # rpy2 puts the system's libraries first, so a worker could come up on another Python's shared library.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)
    return rinterface


def load_functions(rinterface: Any) -> Any:
    """A private R environment that holds the functions of ``r/`` and sees spatstat, but not the user's globals."""
    base = rinterface.baseenv
    imports = base["new.env"](parent=base)
    functions = base["new.env"](parent=imports)
    for path in sorted(r_folder().glob("*.R")):
        base["sys.source"](str(path), envir=functions)
    if problems := list(functions["import_packages"](imports)):
        reason = " ".join(problems[0][0].split())
        raise MissingDependencyError(f"R cannot load spatstat 3 or later ({reason}). {INSTALL_R}")
    return functions
