"""Progress bars with the time left, and stopping a run cleanly on a signal."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from time import monotonic
from types import FrameType
from typing import Any

import tqdm

import walder_jax as wj
from launch.common import cli, interrupts, runtime

_STEPS_TIMED = 2
_LONG_HOURS = 1.5


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields a function that takes the share done, and optionally a remark. The bar appears at its first call."""
    bars: list[Any] = []

    def show(share: float, remark: str = "") -> None:
        if not bars:
            layout = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left{postfix}"
            pause = 0.2 if sys.stderr.isatty() else 30
            settings = {"bar_format": layout, "mininterval": pause, "maxinterval": pause, "miniters": 0, "leave": False}
            bars.append(tqdm.tqdm(desc=label, total=1.0, initial=share, postfix=remark, smoothing=0.05, **settings))
        bars[0].set_postfix_str(remark, refresh=False)
        bars[0].update(max(min(share, 0.99999) - bars[0].n, 0))

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


@contextlib.contextmanager
def watch_training() -> Iterator["wj.Watcher"]:
    """Yields a watcher with a progress bar. A Ctrl-C or SIGTERM has the run save and stop, and a second ends it.

    Before the first step there is nothing to save, so a Ctrl-C ends it then too.
    """
    import jax

    signals: list[int] = []
    marks: list[tuple[float, float]] = []
    trim_heap = runtime.heap_trimmer()
    speaks = jax.process_index() == 0
    has_begun = False
    handler = signal.getsignal(signal.SIGINT)
    end_command = handler if callable(handler) else signal.default_int_handler

    def on_signal(number: int, frame: FrameType | None) -> None:
        if signals or (number == signal.SIGINT and not has_begun):
            end_command(number, frame)
        signals.append(number)
        if number == signal.SIGTERM:
            interrupts.SAVES_FIRST.clear()

    def begin() -> None:
        nonlocal has_begun
        has_begun = True
        interrupts.SAVES_FIRST.set()

    def on_step(step: int, spent: float, train: float) -> None:
        if not has_begun:
            begin()
        trim_heap()
        if not speaks:
            return
        # The warning redraws the bar, which must have counted this step by then.
        show(spent, f"step {step}, train {train:.3f}")
        if len(marks) <= _STEPS_TIMED:
            marks.append((monotonic(), spent))
            if len(marks) > _STEPS_TIMED:
                _warn_if_long(marks[0], marks[-1])

    # The processes of a cluster must stop together.
    if jax.process_count() > 1:
        begin()
    before = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with progress_bar("Training") as show:
            yield wj.Watcher(cli.say if speaks else lambda message: None, on_step, lambda: bool(signals))
    finally:
        interrupts.SAVES_FIRST.clear()
        for number, old_handler in before.items():
            signal.signal(number, old_handler)


def _warn_if_long(first: tuple[float, float], last: tuple[float, float]) -> None:
    import jax

    (began, share_before), (now, share) = first, last
    hours = (now - began) / max(share - share_before, 1e-12) * (1 - share) / 3600
    if hours >= _LONG_HOURS:
        cli.say(
            f"This run will take up to {hours:.0f} hours on this {jax.default_backend().upper()}. For a quicker one, "
            "start it in a new folder with --flagfile=motif.flags --max_minutes=10, in that order. "
            "Ctrl-C saves, and the same command resumes."
        )
