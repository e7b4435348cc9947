"""Tells the user when a command is compiling, and lets it use that wait."""

import threading
from collections.abc import Callable
from typing import Any

from launch.common import cli

# A program that JAX finds in its cache, or a small one, is ready sooner than this.
_SECONDS = 1.5
_BEGINS, _ENDS = "/jax/compilation_cache/compile_requests_use_cache", "/jax/core/compile/backend_compile_duration"


class CompileNotice:
    """Follows JAX's events, and speaks at the first compilation that takes long.

    Attributes:
      meanwhile: is then called, to start compiling what the command will need next.
    """

    def __init__(self) -> None:
        self.meanwhile: Callable[[], object] = lambda: None
        self._timers: dict[int, threading.Timer] = {}
        self._has_spoken = threading.Event()

    def listen(self) -> None:
        """Starts to follow the events."""
        import jax

        jax.monitoring.register_event_listener(self._on_event)
        jax.monitoring.register_event_duration_secs_listener(self._on_duration)

    def _on_event(self, event: str, **details: Any) -> None:
        if event == _BEGINS and not self._has_spoken.is_set() and threading.get_ident() not in self._timers:
            timer = self._timers[threading.get_ident()] = threading.Timer(_SECONDS, self._speak)
            timer.start()

    def _on_duration(self, event: str, duration_secs: float, **details: Any) -> None:
        if event == _ENDS and (timer := self._timers.pop(threading.get_ident(), None)):
            timer.cancel()

    def _speak(self) -> None:
        if not self._has_spoken.is_set():
            self._has_spoken.set()
            cli.say("Compiling the model for this machine. That happens once, and can take a minute.")
            self.meanwhile()
