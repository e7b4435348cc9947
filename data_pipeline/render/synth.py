"""The plain tone: a soft electric piano, and drums of tones and noise, which need no set-up."""

import functools

import numpy as np
from numpy.typing import NDArray

from data_pipeline.music.drum_names import GENERAL_KEYS
from data_pipeline.music.midi.pedal import as_pedalled
from data_pipeline.music.pieces import Piece
from data_pipeline.music.timing import seconds

SAMPLE_RATE = 32_000

_PARTIALS = (1.0, 0.45, 0.2, 0.12, 0.05, 0.03)
_A4, _A4_HERTZ, _MIDDLE_C_HERTZ = 69, 440, 262
_RING_SECONDS = 8
_ATTACK_SECONDS = 0.006
# By their keys, the hertz of the drums and the seconds in which they fade.
_DRUMS = {
    (35, 36): (55, 0.08),
    (41, 43): (90, 0.12),
    (45, 47): (125, 0.12),
    (48, 50): (170, 0.12),
    (37, 38, 39, 40): (600, 0.05),
    (46, 51, 53, 59): (7000, 0.12),
    (49, 52, 55, 57): (4000, 0.35),
}
_SHORT_HISS = (7000, 0.02)
# A drum of fewer hertz is a tone, which falls from the octave above in about these seconds.
_LOWEST_NOISE, _FALL_SECONDS = 300, 0.02
# After so many times its fading, a drum is 60 dB down.
_FADINGS = 7
_RELEASE = (np.linspace(1, 0, SAMPLE_RATE // 8) ** 3).astype(np.float32)


def synthesise(piece: Piece) -> NDArray[np.float32]:
    """Returns the notes and drums as mono samples at `SAMPLE_RATE`, not yet scaled to fit."""
    piece = as_pedalled(piece)
    start, end = (np.rint(seconds(piece.arrangement, t) * SAMPLE_RATE).astype(int) for t in (piece.start, piece.end))
    struck = np.rint(seconds(piece.arrangement, [hit.tick for hit in piece.hits]) * SAMPLE_RATE).astype(int).tolist()
    drums = [_drum(GENERAL_KEYS.get(hit.key, hit.key)) for hit in piece.hits]
    last_sound = max([end.max(initial=0), *(first + len(drum) for first, drum in zip(struck, drums, strict=True))])
    sound = np.zeros(last_sound + len(_RELEASE), np.float32)
    for first, drum, hit in zip(struck, drums, piece.hits, strict=True):
        sound[first : first + len(drum)] += drum * _amplitude(hit.velocity)
    for pitch, first, last, velocity in zip(piece.pitch, start, end, piece.velocity, strict=True):
        note = _tone(int(pitch))[: last - first + len(_RELEASE)] * _amplitude(velocity)
        note[-len(_RELEASE) :] *= _RELEASE
        sound[first : first + len(note)] += note
    return sound


def _amplitude(velocity: int) -> np.float32:
    return np.float32((velocity / 127) ** 1.5)


@functools.cache
def _drum(key: int) -> NDArray[np.float32]:
    """Returns a falling tone for a kick or a tom, and for all else noise above a frequency."""
    hertz, fading = next((sound for keys, sound in _DRUMS.items() if key in keys), _SHORT_HISS)
    time = np.arange(round(_FADINGS * fading * SAMPLE_RATE)) / SAMPLE_RATE
    if hertz < _LOWEST_NOISE:
        sound = 2 * np.sin(2 * np.pi * hertz * (time + _FALL_SECONDS * (1 - np.exp(-time / _FALL_SECONDS))))
    else:
        spectrum = np.fft.rfft(np.random.default_rng(key).uniform(-1, 1, len(time)))
        sound = np.fft.irfft(spectrum * (np.fft.rfftfreq(len(time), 1 / SAMPLE_RATE) > hertz), len(time))
    return (sound * np.exp(-time / fading)).astype(np.float32)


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
