"""Plays streams through the program FluidSynth."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_pipeline.render.streams import TICKS_A_SECOND, Stream, channel_groups, length_in_ticks, midi_file

RATE = 32_000


def play(streams: Sequence[Stream], soundfont: Path, scratch: Path, timeout: float) -> NDArray[np.float32]:
    """Returns interleaved stereo samples at `RATE`, not yet scaled to fit. Raises ChildProcessError if it fails."""
    end = length_in_ticks(streams)
    # An hour takes a gigabyte, so the samples stay on disk.
    mix = np.memmap(scratch / "mix.raw", np.float32, "w+", shape=2 * (end * RATE // TICKS_A_SECOND))
    for number, group in enumerate(channel_groups(streams)):
        (midi := scratch / f"{number}.mid").write_bytes(midi_file(group, end))
        sound = _render(midi, soundfont, timeout)[: len(mix)]
        mix[: len(sound)] += sound
    return mix


def _render(midi: Path, soundfont: Path, timeout: float) -> NDArray[np.float32]:
    """Returns the samples as floats, so that nothing clips before it is scaled."""
    raw = midi.with_suffix(".raw")
    options = ["-ni", "-q", "-T", "raw", "-O", "float", "-r", str(RATE), "-F", str(raw)]
    try:
        command = ["fluidsynth", *options, str(soundfont), str(midi)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise ChildProcessError("it did not finish") from None
    if done.returncode or b"Failed to load" in done.stderr or not raw.exists() or not raw.stat().st_size:
        cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise ChildProcessError(cause or f"status {done.returncode}")
    return np.memmap(raw, np.float32, "r")
