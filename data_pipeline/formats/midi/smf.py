"""Standard MIDI File bytes to timed messages, forgiving the damage that real files have."""

import operator
import re
from typing import NamedTuple

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.music.midi import BEND, END_OF_TRACK, ESCAPE, LYRIC, META, PROGRAM, SYSEX, read_number

# The length in a piece, whose notes all have one, of a note that is released at the tick of its strike.
INSTANT = 1
# The bit of the time division that says that ticks count SMPTE frames, and not quarters.
IN_SECONDS = 0x8000

_HEADER, _TRACK, _END = b"MThd", b"MTrk", b"\xff\x2f\x00"
# Yamaha's XF format may keep its lyrics in a chunk of this name, after the tracks.
_KARAOKE = b"XFKM"
_HEADER_BYTES, _LONGEST_WRAPPER = 14, 4096
_CHUNK_NAME = re.compile(rb"[A-Za-z][ -~]{3}")
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_LOOKALIKES = {
    "a web page": (b"<",),
    "an archive; unpack it first": (b"PK\x03\x04", b"\x1f\x8b", b"Rar!", b"7z\xbc\xaf", b"BZh"),
    "recorded audio": (b"ID3", b"OggS", b"fLaC", b"\xff\xfb"),
    "a Git LFS pointer; run `git lfs pull`": (b"version https://git-lfs",),
}


class Track(NamedTuple):
    """One track's messages, at absolute ticks of the file's own resolution.

    Attributes:
      voice: channel messages as (tick, track, status, first data byte, second data byte or 0).
      other: meta and system-exclusive messages as (tick, META or SYSEX, meta type or 0, payload).
      end: the tick at which the track ends.
    """

    voice: list[tuple[int, int, int, int, int]]
    other: list[tuple[int, int, int, bytes]]
    end: int


class Scan(NamedTuple):
    """A whole file. In a `sequential` one (type 2), each track's ticks go on from the end of the one before."""

    division: int
    sequential: bool
    tracks: list[Track]
    warnings: list[str]


def scan(data: bytes) -> Scan:
    """Returns every complete message of a MIDI file."""
    limits.MIDI_BYTES.check(len(data))
    data = _unwrap(data)
    kind, declared, division = (int.from_bytes(data[i : i + 2]) for i in (8, 10, 12))
    if division == 0 or (division & IN_SECONDS and not division & 0xFF):
        raise DataError("its time division is 0, so its notes have no times. Export it again")
    warnings = [f"its type is {kind}, which does not exist; read as type 1"] if kind > 2 else []
    tracks: list[Track] = []
    position, messages = _HEADER_BYTES, 0
    while (start := _next_track(data, position, search=len(tracks) < max(declared, 1))) is not None:
        limits.TRACKS.check(len(tracks) + 1)
        first_tick = tracks[-1].end if kind == 2 and tracks else 0
        track, position, faults = _read_chunk(data, start, len(tracks), first_tick, messages)
        warnings += [f"track {len(tracks)} {fault}" for fault in faults]
        messages += len(track.voice) + len(track.other)
        tracks.append(track)
    if len(tracks) != declared:
        warnings.append(f"its header announces {declared} tracks, and it has {len(tracks)}")
    if tracks and (karaoke := data.find(_KARAOKE, position)) >= 0:
        tracks[0] = _with_lyrics(tracks, _read_chunk(data, karaoke, 0, 0, messages)[0])
    return Scan(division, kind == 2, tracks, warnings)


def _with_lyrics(tracks: list[Track], karaoke: Track) -> Track:
    """Returns the first track with the messages of a karaoke chunk, unless the tracks have the words already."""
    first = tracks[0]
    if any(kind == LYRIC for track in tracks for _, _, kind, _ in track.other):
        return first
    return first._replace(other=sorted([*first.other, *karaoke.other], key=operator.itemgetter(0)))


def _unwrap(data: bytes) -> bytes:
    """Drops whatever precedes the header, such as a RIFF or MacBinary wrapper."""
    start = 0
    if not data.startswith(_HEADER):
        head = data[:256].removeprefix(b"\xef\xbb\xbf").lstrip()
        for what, beginnings in _LOOKALIKES.items():
            if head.startswith(beginnings):
                raise DataError(f"not a MIDI file: it starts like {what}")
        start = data.find(_HEADER + b"\0\0\0\6", 0, len(data) if data.startswith(b"RIFF") else _LONGEST_WRAPPER)
    if start < 0:
        raise DataError(f"not a MIDI file: {'it has no MIDI header' if data else 'it is empty'}")
    if len(data) < start + _HEADER_BYTES:
        raise DataError("the file is cut short inside its MIDI header. Copy or export it again")
    return data[start:]


def _next_track(data: bytes, position: int, search: bool) -> int | None:
    """Returns the position of the next track's chunk, or None if there is none.

    Only a track that the header announces is searched for: stale bytes after the last one may hold old tracks.
    """
    here = position
    for _ in range(limits.TRACKS.most):
        if data.startswith(_TRACK, here):
            return here
        if not (search and _CHUNK_NAME.match(data, here)):
            break
        here += 8 + int.from_bytes(data[here + 4 : here + 8])
    found = data.find(_TRACK, position) if search else -1
    return found if found >= 0 else None


def _read_chunk(data: bytes, chunk: int, number: int, tick: int, messages: int) -> tuple[Track, int, list[str]]:
    """Returns the track, where to look for the next one, and its faults."""
    start = chunk + 8
    stop = start + int.from_bytes(data[chunk + 4 : start])
    trusted = stop == len(data) or data.startswith(_TRACK, stop) or data[stop - 3 : stop] == _END
    declared_stop = stop
    if not trusted:
        following = data.find(_TRACK, start)
        stop = following if following >= 0 else len(data)
    track, used, faults = _read_messages(data[start:stop], number, tick, messages)
    position = start + used
    if position < stop and trusted and not data.startswith(_TRACK, position):
        if data[position:stop].strip(b"\0"):
            faults.append(f"has {stop - position} bytes that were not read")
        return track, stop, faults
    if position != declared_stop:
        faults.append("is cut short" if declared_stop > len(data) == stop else "has a wrong length")
    return track, position, faults


def _read_messages(data: bytes, number: int, tick: int, messages: int) -> tuple[Track, int, list[str]]:
    """Returns the track, the bytes used, and its faults. `messages` counts those of earlier tracks."""
    voice: list[tuple[int, int, int, int, int]] = []
    other: list[tuple[int, int, int, bytes]] = []
    faults: dict[str, None] = {}
    at = running = 0
    try:
        for _ in range(limits.MESSAGES.most - messages + 1):
            delta = data[at]
            at += 1
            if delta > 0x7F:
                delta, at = read_number(data, at - 1)
            tick += delta
            status = data[at]
            if status > 0x7F:
                at += 1
            elif running:
                status = running
            else:
                faults["has data bytes that belong to no message"] = None
                at += 1
                continue
            if status < SYSEX:
                running = status
                if PROGRAM <= status < BEND:
                    voice.append((tick, number, status, data[at], 0))
                    at += 1
                else:
                    voice.append((tick, number, status, data[at], data[at + 1]))
                    at += 2
            elif status in (META, SYSEX, ESCAPE):
                kind = data[at] if status == META else 0
                if kind == END_OF_TRACK:
                    at += 2
                    break
                length, at = read_number(data, at + 1 if status == META else at)
                if at + length > len(data):
                    raise IndexError
                other.append((tick, status, kind, data[at : at + length]))
                at += length
            else:
                faults["has stray system messages"] = None
                at += _SYSTEM_DATA_BYTES.get(status, 0)
        else:
            limits.MESSAGES.check(limits.MESSAGES.most + 1)
    except IndexError:
        faults["has no end-of-track message"] = None
        at = len(data)
    except OverflowError:
        faults[f"is damaged from its byte {at} on"] = None
    return Track(voice, other, tick), min(at, len(data)), list(faults)
