"""Plays streams through midirenderer, which has 64 voices and samples that clip."""

import subprocess
import sys
import wave
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from data_pipeline.formats.midi.parameters import NO_PARAMETER, NRPN_HIGH, NRPN_LOW, RPN_HIGH
from data_pipeline.music import midi
from data_pipeline.music.midi.pedal import LEAST_DOWN, is_pedal
from data_pipeline.music.pieces import Event
from data_pipeline.render.streams import TICKS_A_SECOND, Stream, channel_groups, length_in_ticks, midi_file

RATE = 48_000

# It looks at the pedal every 64 samples, and would miss a quicker lift.
_SHORTEST_LIFT = TICKS_A_SECOND // 500
# A note of the strings takes five voices.
_MOST_HELD_NOTES = 12
_FULL_SCALE = 32767
# Native code may abort on a damaged SoundFont, and holds Python's lock as it plays. So it gets a process of its own.
_PROGRAM = """
import pathlib, sys, midirenderer
soundfont, midi, wav = map(pathlib.Path, sys.argv[1:])
wav.write_bytes(midirenderer.render_wave_from(soundfont.read_bytes(), midi.read_bytes()))
"""


def play(streams: Sequence[Stream], soundfont: Path, scratch: Path, timeout: float) -> NDArray[np.float32]:
    """Returns interleaved stereo samples at `RATE`, not yet scaled to fit. Raises ChildProcessError if it fails."""
    end = length_in_ticks(streams)
    mix = np.zeros(2 * (end * RATE // TICKS_A_SECOND), np.float32)
    for group in channel_groups(streams, _MOST_HELD_NOTES):
        # Its 16-bit samples hiss if they are soft, so it is turned down only once it has clipped.
        for scale in (1, 1 / 2, 1 / 4, 1 / 8):
            adapted = {channel: _adapted(stream, scale) for channel, stream in group.items()}
            sound = _render(midi_file(adapted, end), soundfont, scratch, timeout)[: len(mix)]
            if max(int(sound.max()), -int(sound.min())) < _FULL_SCALE:
                break
        # Amplitude goes with the square of a channel's volume.
        mix[: len(sound)] += sound * np.float32(1 / scale**2 / _FULL_SCALE)
    return mix


def _adapted(stream: Stream, scale: float) -> Stream:
    """Returns the stream with its volume multiplied by `scale`, and without what midirenderer would misread."""
    events, lifted = [], 0
    for event in [Event(0, 0, bytes([midi.CONTROL, midi.VOLUME, midi.DEFAULT_VOLUME])), *stream.events]:
        tick, values = event.tick, event.data[1:]
        if midi.controller_of(event.data) == midi.VOLUME:
            values = bytes([midi.VOLUME, round(values[1] * scale)])
        elif midi.controller_of(event.data) in (NRPN_LOW, NRPN_HIGH):
            # It would give the values that follow to the last registered parameter. This chooses none.
            values = bytes([RPN_HIGH, NO_PARAMETER])
        elif is_pedal(event):
            tick = max(tick, lifted)
            lifted = tick + _SHORTEST_LIFT if values[1] < LEAST_DOWN else tick
        events.append(Event(0, tick, event.data[:1] + values))
    return stream._replace(events=events)


def _render(midi_data: bytes, soundfont: Path, scratch: Path, timeout: float) -> NDArray[np.int16]:
    (scratch / "in.mid").write_bytes(midi_data)
    command = [sys.executable, "-P", "-c", _PROGRAM, str(soundfont), str(scratch / "in.mid"), str(scratch / "out.wav")]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise ChildProcessError("it did not finish") from None
    if done.returncode:
        raise ChildProcessError(
            done.stderr.decode(errors="replace").strip().split("\n")[-1] or f"status {done.returncode}"
        )
    with wave.open(str(scratch / "out.wav")) as file:
        return np.frombuffer(file.readframes(file.getnframes()), np.int16)
