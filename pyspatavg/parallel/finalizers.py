"""Keeping a Ctrl-C that comes while an object is being freed.

Python cannot raise an exception out of a finalizer, so it prints it and goes on. Pools of workers and progress bars
have finalizers, which run whenever the garbage collector gets to them. A long run would then ignore the key.
"""

import _thread
import sys
import threading
from functools import cache
from typing import Any


@cache
def repeat_lost_interrupts() -> None:
    """From here on, raise a KeyboardInterrupt again if a finalizer swallows it. Other exceptions are left alone."""
    usual_hook = sys.unraisablehook

    def hook(lost: Any) -> None:
        is_ctrl_c = lost.exc_type is KeyboardInterrupt and threading.current_thread() is threading.main_thread()
        if is_ctrl_c and not sys.is_finalizing():
            # It must arrive after this hook has returned, or it is lost again. So another thread sends it, and one
            # that is started without the wait of threading.Thread.start.
            _thread.start_new_thread(_thread.interrupt_main, ())
        else:
            usual_hook(lost)

    sys.unraisablehook = hook
