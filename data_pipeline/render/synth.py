"""The plain tone: a soft electric piano that needs no set-up."""

import functools

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.midi.pedal import as_pedalled
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import seconds

SAMPLE_RATE = 32_000

_PARTIALS = (1.0, 0.45, 0.2, 0.12, 0.05, 0.03)
_A4, _A4_HERTZ, _MIDDLE_C_HERTZ = 69, 440, 262
_RING_SECONDS = 8
_ATTACK_SECONDS = 0.006
_RELEASE = (np.linspace(1, 0, SAMPLE_RATE // 8) ** 3).astype(np.float32)


def synthesise(piece: Piece) -> NDArray[np.float32]:
    """Returns the pitched notes as mono samples at `SAMPLE_RATE`, not yet scaled to fit."""
    piece = as_pedalled(piece)
    start, end = (np.rint(seconds(piece.arrangement, t) * SAMPLE_RATE).astype(int) for t in (piece.start, piece.end))
    sound = np.zeros(end.max(initial=0) + len(_RELEASE), np.float32)
    for pitch, first, last, velocity in zip(piece.pitch, start, end, piece.velocity, strict=True):
        note = _tone(int(pitch))[: last - first + len(_RELEASE)] * np.float32((velocity / 127) ** 1.5)
        note[-len(_RELEASE) :] *= _RELEASE
        sound[first : first + len(note)] += note
    return sound


@functools.cache
def _tone(pitch: int) -> NDArray[np.float32]:
    """Returns the sound of one key, struck and held. Higher keys and higher partials die sooner."""
    hertz = _A4_HERTZ * 2 ** ((pitch - _A4) / 12)
    count = np.arange(_RING_SECONDS * SAMPLE_RATE)
    time = (count / SAMPLE_RATE).astype(np.float32)
    phase = (2 * np.pi * (count * (hertz / SAMPLE_RATE) % 1)).astype(np.float32)
    decay = 0.7 * (hertz / _MIDDLE_C_HERTZ) ** 0.4
    tone = np.zeros_like(time)
    for number, weight in enumerate(_PARTIALS, 1):
        if number * hertz < SAMPLE_RATE / 2:
            tone += weight * np.sin(number * phase) * np.exp(-decay * number**0.8 * time)
    return tone * np.minimum(time / _ATTACK_SECONDS, 1)
