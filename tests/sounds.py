"""Pieces for the tests of sound, and ways to measure what is heard."""

import dataclasses
import importlib.util
import wave

import numpy as np
import pytest
from helpers import Q

from data_pipeline.formats.midi.drum_messages import split_hits
from data_pipeline.music.midi.channels import Channels
from data_pipeline.music.pieces import Arrangement, Event, Part, Piece
from data_pipeline.render.audio import write_wav

PIANO, XYLOPHONE, ORGAN, STRINGS, CHOIR, ALTO_SAX, CLARINET, FLUTE = 0, 13, 19, 48, 52, 65, 71, 73
KICK, SNARE, CLOSED_HI_HAT, OPEN_HI_HAT = 36, 38, 42, 46

needs_extra = pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ("midirenderer", "pretty_midi"))),
    reason="needs the sound extra: pip install '.[sound]'",
)


def hide(monkeypatch, *missing):
    """Makes it seem that FluidSynth and these packages are not installed."""
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        "importlib.util.find_spec", lambda name, *rest: None if name in missing else find_spec(name, *rest)
    )
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.delenv("WALDER_SOUNDFONT", raising=False)


def band(*notes, events=(), **arrangement):
    """A part for each (program, pitch, start, end), and events as (time, *bytes). Times are seconds."""
    programs, pitch, start, end = np.reshape(notes, (-1, 4)).T
    parts = tuple(Part(n + 1, n + (n >= 9), "", int(program)) for n, program in enumerate(programs))
    events = tuple(Event(1, round(2 * Q * time), bytes(data)) for time, *data in events)
    piece = Piece.from_notes(pitch, 2 * Q * start, 2 * Q * end, np.arange(len(parts)))
    events, hits = split_hits(events, Channels(events))
    return dataclasses.replace(piece, arrangement=Arrangement(parts, events=events, hits=hits, **arrangement))


def drum(key, time, channel=9):
    return [(time, 0x90 | channel, key, 100), (time + 0.125, 0x80 | channel, key, 0)]


def play(piece, folder):
    """The [frame, channel] samples of the piece's WAV file, and their rate."""
    write_wav(piece, folder / "a.wav")
    with wave.open(str(folder / "a.wav")) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2").reshape(-1, file.getnchannels())
        return samples / 32768, file.getframerate()


def spectrum(samples, rate, start, length=0.5):
    """The amplitude at each whole number of hertz, and 0 below hearing."""
    heard = samples[int(start * rate) :][: int(length * rate)].mean(1)
    return np.abs(np.fft.rfft(heard * np.hanning(len(heard)), rate)) * (np.arange(rate // 2 + 1) > 30)


def loudness(samples, rate, start, length=0.25):
    return samples[int(start * rate) :][: int(length * rate)].std()


def hertz(pitch):
    return 440 * 2 ** ((pitch - 69) / 12)


def strength(amplitudes, pitch):
    """The greatest amplitude within a quarter of a semitone."""
    return amplitudes[round(hertz(pitch - 0.25)) : round(hertz(pitch + 0.25)) + 1].max()
