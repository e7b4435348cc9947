"""Reads the `sound` extra's SoundFont, and only what that one uses: presets that list instruments, split by key."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import NUM_PITCHES

# Drum kits are numbered on from the 128 programs of General MIDI.
FIRST_KIT = 128
_INSTRUMENT_ID, ROOT_KEY = 41, 58
_WHISTLE, _WHISTLE_KEY = 78, 79

_PRESET = np.dtype([("name", "V20"), ("program", "<u2"), ("bank", "<u2"), ("first_zone", "<u2"), ("rest", "V12")])
_INSTRUMENT = np.dtype([("name", "V20"), ("first_zone", "<u2")])
_SAMPLE = np.dtype("V20, <u4, <u4, <u4, <u4, <u4, u1, i1, V4")

# How one sample plays some keys: a row for each of its generators, with the generator's number and its value.
Zone = NDArray[np.int16]


class Sample(NamedTuple):
    """A recording of 16-bit frames. Its loop counts frames from its start, and `tuning` is in cents."""

    frames: memoryview
    loop: tuple[int, int]
    rate: int
    root_key: int
    tuning: int


class SoundFont(NamedTuple):
    """The file's bytes, the zones of each program, and the samples. The last two are views of the first."""

    content: bytearray
    zones: dict[int, list[Zone]]
    samples: list[Sample]


@functools.cache
def read_soundfont(path: Path) -> SoundFont:
    """Returns the font, mended so that every pitched instrument plays every key, and the whistle the right ones.

    As it comes, its alto saxophone lacks the E above middle C, and its whistle sounds a sixth too low.
    """
    try:
        content = bytearray(path.read_bytes())
        chunks = dict(_chunks(memoryview(content)[12:]))
        presets, instruments = np.frombuffer(chunks[b"phdr"], _PRESET), np.frombuffer(chunks[b"inst"], _INSTRUMENT)
        layers = _zones(presets["first_zone"], chunks[b"pbag"], chunks[b"pgen"])
        splits = _zones(instruments["first_zone"], chunks[b"ibag"], chunks[b"igen"])
        zones = {
            int(preset["bank"] + preset["program"]): [
                zone for layer in own for zone in splits[dict(layer.tolist())[_INSTRUMENT_ID]]
            ]
            for preset, own in zip(presets[:-1], layers, strict=True)
        }
        for program in range(FIRST_KIT):
            _cover_every_key(zones[program])
        whistle = zones[_WHISTLE][0]
        whistle[whistle[:, 0] == ROOT_KEY, 1] = _WHISTLE_KEY
        samples = [
            Sample(chunks[b"smpl"][2 * start : 2 * end], (loop_start - start, loop_end - start), *rest)
            for _, start, end, loop_start, loop_end, *rest, _ in np.frombuffer(chunks[b"shdr"], _SAMPLE).tolist()
        ]
    except (OSError, LookupError, ValueError) as error:
        raise WalderError(f"{path} is damaged. Reinstall pretty_midi, which it comes with.") from error
    return SoundFont(content, zones, samples)


def key_range(zone: Zone) -> NDArray[np.uint8]:
    """Returns a view of a zone's lowest and highest key, which the format puts in its first generator."""
    return zone[0, 1:].view(np.uint8)


def _chunks(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Yields the name and content of each RIFF chunk, and of those in lists."""
    while len(data) >= 8:
        name, size = bytes(data[:4]), int.from_bytes(data[4:8], "little")
        content = data[8 : 8 + size]
        if name == b"LIST":
            yield from _chunks(content[4:])
        else:
            yield name, content
        data = data[8 + size + size % 2 :]


def _zones(first_zones: NDArray[np.uint16], bags: memoryview, generators: memoryview) -> list[list[Zone]]:
    """Returns the zones of each preset, or of each instrument."""
    rows = np.frombuffer(generators, "<i2").reshape(-1, 2)
    zones = [rows[first:stop] for first, stop in itertools.pairwise(np.frombuffer(bags, "<u2")[::2].tolist())]
    return [zones[first:stop] for first, stop in itertools.pairwise(first_zones.tolist())]


def _cover_every_key(zones: list[Zone]) -> None:
    """Gives each key that no zone plays to the zones just below it, and the lowest keys to those above."""
    ranges = np.array([key_range(zone) for zone in zones], int)
    low, high = ranges.T
    for zone, (first, last) in zip(zones, ranges.tolist(), strict=True):
        is_followed = ((low <= last + 1) & (last < high)).any()
        reach = last if is_followed else low[low > last].min(initial=NUM_PITCHES) - 1
        key_range(zone)[:] = 0 if first == low.min() else first, reach
