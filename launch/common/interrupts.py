"""Ends a command at once on Ctrl-C, even while JAX compiles.

Python runs a signal's handler only when the main thread is back from compiled code, and at its exit it waits for any
other thread that compiles. So a thread of our own hears of the signal too, and the process ends without that wait.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import NoReturn

INTERRUPTED = 130
# Set while the next Ctrl-C only asks a run to save and stop.
SAVES_FIRST = threading.Event()

_POLL_SECONDS = 0.1
# A checkpoint that is cut short is never taken for a whole one.
_JAX_PACKAGES = ("jax", "orbax")
_CLEAR_LINE = "\r\x1b[K"


@contextlib.contextmanager
def ending_at_once() -> Iterator[None]:
    """Has Ctrl-C end the process, in this block and after it.

    Within JAX it ends on the spot. Elsewhere files may be open, so a KeyboardInterrupt first unwinds the block.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        # A job in the background is meant to ignore it.
        yield
        return
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach())
    threading.Thread(target=_watch, args=[listener], daemon=True).start()
    signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    except KeyboardInterrupt:
        _exit()
    finally:
        signal.signal(signal.SIGINT, lambda number, frame: _exit())


def _interrupt(number: int, frame: FrameType | None) -> None:
    # JAX would report an exception in one of its callbacks, and go on.
    if _is_in_jax(frame):
        _exit()
    raise KeyboardInterrupt


def _watch(listener: socket.socket) -> None:
    """Waits for a Ctrl-C that should end the command, and then ends it if the main thread is held up in JAX."""
    while True:
        if signal.SIGINT in listener.recv(1):
            if not SAVES_FIRST.is_set():
                break
            SAVES_FIRST.clear()
    while True:
        time.sleep(_POLL_SECONDS)
        if _is_in_jax(sys._current_frames().get(threading.main_thread().ident or 0)):
            _exit()


def _is_in_jax(frame: FrameType | None) -> bool:
    callers = traceback.walk_stack(frame) if frame else ()
    return any(caller.f_globals.get("__name__", "").partition(".")[0] in _JAX_PACKAGES for caller, _ in callers)


def _exit() -> NoReturn:
    # The signal may have come in the middle of a write, or after a pipe was closed.
    with contextlib.suppress(OSError, RuntimeError, ValueError):
        sys.stdout.flush()
    with contextlib.suppress(OSError):
        start = _CLEAR_LINE if os.isatty(2) else ""
        os.write(2, f"{start}Interrupted.\n".encode())
    os._exit(INTERRUPTED)
