"""numba's compiler, without the work that this package does not need.

The fallback is numba's own compiler, which takes longer.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# How numba's names begin: for the wrapper through which Python calls a function, and for any function.
_FROM_PYTHON = "_ZN7cpython"
_FROM_NUMBA = "_ZN"


class _LeanLibrary(JITCodeLibrary):
    """Optimises, and turns into machine code, only the functions that Python calls.

    Each of those gets a copy of all that it calls. numba would also do so for each inner function by itself, and again
    for each function between it and Python.
    """

    is_called_from_python = False
    is_a_function = False

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if function.is_declaration:
                continue
            if function.name.startswith(_FROM_PYTHON):
                self.is_called_from_python = True
            elif function.name.startswith(_FROM_NUMBA):
                self.is_a_function = True
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self.is_called_from_python or not self.is_a_function:
            super()._optimize_final_module()
            return
        self._shared_module = self._final_module.clone()
        # Callers link the shared module. The final one is only marked as available, so it yields no machine code.
        _set_linkage(self._shared_module, Linkage.linkonce_odr)
        _set_linkage(self._final_module, Linkage.available_externally)


def _set_linkage(module: Any, linkage: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage in (Linkage.external, Linkage.linkonce_odr):
            function.linkage = linkage


@contextmanager
def _lean(codegen: Any) -> Iterator[None]:
    """Compiling makes millions of objects, so the garbage collector waits too. numba's lock keeps other threads out."""
    usual = codegen._library_class
    was_collecting = gc.isenabled()
    codegen._library_class = _LeanLibrary
    gc.disable()
    try:
        yield
    finally:
        codegen._library_class = usual
        if was_collecting:
            gc.enable()


class LeanCompiler(Compiler):
    """numba's usual passes, into the lean library."""

    def compile_extra(self, func: Any) -> Any:
        """Compile a function, and all that it calls."""
        with _lean(self.state.targetctx.codegen()):
            return super().compile_extra(func)


def try_out() -> None:
    """A mistake in linking would crash the process instead of raising, so an untested version is never tried."""
    raise NotImplementedError("The lean compiler is for the tested versions of numba.")
