"""MIDI files to pieces: pairing notes, the sustain pedal, percussion and the change of resolution."""

import bisect
import dataclasses
import operator
import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError, require_one_of
from data_pipeline.files import decode_text
from data_pipeline.formats import smf
from data_pipeline.formats.channels import NUM_CHANNELS, Channels
from data_pipeline.formats.cleaning import clean
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import PEDALS, Pedal
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Event, Part, Piece
from data_pipeline.music.timing import DEFAULT_TEMPO

Clock = Callable[[int], int]

_SUSTAIN = 64
# These would lengthen, glide from or cut off the notes of a sample: pedals, portamento source, channel modes.
_NOTE_CONTROLLERS = frozenset({_SUSTAIN, 66, 69, 84, 120, 123, 124, 125, 126, 127})
_KEPT_META = (smf.COPYRIGHT, smf.TRACK_NAME, smf.INSTRUMENT_NAME, smf.DEVICE_NAME, smf.PORT)
_WHOLE_SYSEX = re.compile(rb"[\x00-\x7f]*\xf7")
_TUNING = re.compile(rb"[\x7e\x7f].\x08", re.DOTALL)
# 7D is the manufacturer number for non-commercial use, and 1 the version of this label.
_LABEL = b"\x7dwalder1 %d %d"
_LABEL_PATTERN = re.compile(rb"\x7dwalder1 (\d{1,2}) (\d{1,9})")


def read(data: bytes, pedal: Pedal = "restrike") -> Contents:
    """The cleaned piece of a MIDI file, with its arrangement. `ReadOptions` explains `pedal`."""
    require_one_of(PEDALS, pedal, "pedal")
    scan = smf.scan(data)
    # Checked before the slower pairing, so that a refusal is quick.
    limits.NOTES.check(sum(m[2] & 0xF0 == smf.NOTE_ON and m[4] > 0 for track in scan.tracks for m in track.voice))
    warnings = list(scan.warnings)
    tempos, signatures = _tempos_and_signatures(scan.tracks, warnings)
    clock = _clock(scan.division, tempos)
    events = [event for number, track in enumerate(scan.tracks) for event in _kept_events(track, number, clock)]
    channels = Channels(events)
    performance = _Performance(channels, clock, pedal)
    for tracks in [[track] for track in scan.tracks] if scan.sequential else [scan.tracks]:
        performance.play(sorted((message for track in tracks for message in track.voice), key=operator.itemgetter(0)))
    warnings += [f"{what}: {count}" for what, count in performance.oddities.items()]

    place, pitch, start, end, velocity = np.array(performance.notes, np.int64).reshape(-1, 5).T
    labels = _labels(scan.tracks)
    labelled = set(labels) == set(place.tolist()) if labels else False
    piece, dropped = clean(Piece("", place, pitch, start, end, velocity), keep_tiny_parts=labelled)
    dropped += Counter(percussion=performance.drum_notes)
    events = sorted(events + performance.drum_events, key=lambda event: (event.file_track, event.tick))
    places, first, track = np.unique(piece.track, return_index=True, return_inverse=True)
    parts = _parts(places.tolist(), piece.start[first].tolist(), events, channels)
    if labelled:
        numbers = [labels[place] for place in places.tolist()]
        track, parts = np.array(numbers, np.int64)[track], _renumbered(parts, numbers)
    latest = limits.TICKS.most
    arrangement = Arrangement(
        parts,
        tuple((clock(tick), tempo) for tick, tempo in tempos if clock(tick) <= latest),
        tuple((clock(tick), *signature) for tick, signature in signatures if clock(tick) <= latest),
        tuple(event for event in events if event.tick <= latest),
    )
    piece = dataclasses.replace(piece, track=track, arrangement=arrangement)
    return Contents((piece,) if len(piece) else (), (), dict(dropped), tuple(warnings))


def label(channel: int, track: int) -> bytes:
    """A message that gives a part its track number, for pieces that plain MIDI would renumber or thin out."""
    return smf.meta_message(smf.SEQUENCER, _LABEL % (channel, track))


class _Performance:
    """Plays channel messages in order, and collects notes as [place, pitch, start, end, velocity].

    A place is a (file track, channel) pair as one number. A line is a (port, channel) pair likewise.
    """

    def __init__(self, channels: Channels, clock: Clock, pedal: Pedal) -> None:
        self.notes: list[list[int]] = []
        self.drum_notes = 0
        self.drum_events: list[Event] = []
        self.oddities: Counter[str] = Counter()
        self._channels, self._clock, self._pedal = channels, clock, pedal

    def play(self, messages: Sequence[tuple[int, int, int, int, int]]) -> None:
        """Plays one sequence. Whatever still sounds at its last note message ends there."""
        held: dict[tuple[int, int], deque[list[int] | None]] = defaultdict(deque)
        # Only a line whose pedal is down has an entry: the notes that the pedal holds, by pitch.
        ringing: dict[int, dict[int, list[list[int]]]] = {}
        last_strike: dict[tuple[int, int], int] = {}
        lines: dict[int, tuple[int, bool]] = {}
        restrike_cuts = self._pedal == "restrike"
        last_tick = now = last_note = 0
        for tick, track, status, key, value in messages:
            if tick != last_tick:
                last_tick, now = tick, self._clock(tick)
            kind, channel = status & 0xF0, status & 0x0F
            place = track * NUM_CHANNELS + channel
            if place not in lines:
                port = self._channels.port(track)
                lines[place] = port * NUM_CHANNELS + channel, self._channels.ever_plays_drums(port, channel)
            line, may_drum = lines[place]
            if kind == smf.NOTE_ON and value:
                last_note = now
                if value > 127:
                    self.oddities["velocities clamped to 127"] += 1
                    value = 127
                if may_drum and self._channels.plays_drums(line // NUM_CHANNELS, channel, now):
                    self.drum_notes += 1
                    self._keep_drum(track, now, status, key, value)
                    held[place, key].append(None)
                    continue
                self.notes.append([place, key, now, now, value])
                held[place, key].append(self.notes[-1])
                last_strike[line, key] = now
                if line in ringing and restrike_cuts:
                    _end(ringing[line].pop(key, ()), now)
            elif kind <= smf.NOTE_ON:
                if not held[place, key]:
                    continue
                last_note, note = now, held[place, key].popleft()
                if note is None:
                    self._keep_drum(track, now, status, key, value)
                elif line in ringing and (last_strike[line, key] == note[2] or not restrike_cuts):
                    ringing[line].setdefault(key, []).append(note)
                else:
                    note[3] = now
            elif kind == smf.CONTROL and key == _SUSTAIN and self._pedal != "ignore":
                if value >= 64:
                    ringing.setdefault(line, {})
                else:
                    for notes in ringing.pop(line, {}).values():
                        _end(notes, now)
        unreleased = [note for notes in held.values() for note in notes if note]
        _end(unreleased, last_note)
        _end((note for keys in ringing.values() for notes in keys.values() for note in notes), last_note)
        self.oddities += Counter({"notes never released, and closed at the end": len(unreleased)})

    def _keep_drum(self, track: int, tick: int, status: int, key: int, value: int) -> None:
        if key <= 127:
            self.drum_events.append(Event(track, tick, bytes([status, key, min(value, 127)])))


def _end(notes: Iterable[list[int]], tick: int) -> None:
    for note in notes:
        note[3] = tick


def _tempos_and_signatures(
    tracks: Sequence[smf.Track], warnings: list[str]
) -> tuple[list[tuple[int, int]], list[tuple[int, tuple[int, int]]]]:
    """Both by the file's own ticks. Of several at one tick, the last holds."""
    tempos, signatures, impossible = {}, {}, 0
    for tick, _, kind, payload in (message for track in tracks for message in track.other):
        if kind == smf.TEMPO and len(payload) >= 3 and any(payload[:3]):
            tempos[tick] = int.from_bytes(payload[:3])
        elif kind == smf.TIME_SIGNATURE and len(payload) >= 2 and payload[0] and payload[1] <= 7:
            signatures[tick] = payload[0], 2 ** payload[1]
        elif kind in (smf.TEMPO, smf.TIME_SIGNATURE):
            impossible += 1
    if impossible:
        warnings.append(f"impossible tempos or time signatures ignored: {impossible}")
    return sorted(tempos.items()), sorted(signatures.items())


def _clock(division: int, tempos: Sequence[tuple[int, int]]) -> Clock:
    """Maps the file's absolute ticks to ours."""
    if not division & 0x8000:
        return lambda tick: (2 * tick * TICKS_PER_QUARTER + division) // (2 * division)
    # SMPTE ticks count seconds, which the tempo map turns into quarters.
    frames = 256 - (division >> 8)
    if frames not in (24, 25, 29, 30):
        raise DataError(f"its time division claims {frames} frames a second, which MIDI lacks. Export it again")
    per_second = (30_000 / 1001 if frames == 29 else frames) * (division & 0xFF)
    changes = [0, *(tick for tick, _ in tempos)]
    rates = [TICKS_PER_QUARTER * 1e6 / (per_second * tempo) for _, tempo in [(0, DEFAULT_TEMPO), *tempos]]
    reached = [0.0, *np.cumsum(np.diff(changes) * rates[:-1]).tolist()]

    def clock(tick: int) -> int:
        i = bisect.bisect_right(changes, tick) - 1
        return int(min(reached[i] + (tick - changes[i]) * rates[i] + 0.5, 2**62))

    return clock


def _kept_events(track: smf.Track, number: int, clock: Clock) -> Iterable[Event]:
    """The messages, apart from notes, that stay true whatever the pitches. At one tick, resets come before settings."""
    for tick, status, kind, payload in track.other:
        if status == smf.META and kind in _KEPT_META:
            yield Event(number, clock(tick), smf.meta_message(kind, payload))
        elif status == smf.SYSEX and _WHOLE_SYSEX.fullmatch(payload) and not _TUNING.match(payload):
            yield Event(number, clock(tick), bytes([status]) + payload)
    for tick, _, status, first, second in track.voice:
        if not smf.CONTROL <= status < smf.BEND or first > 127:
            continue
        if status >= smf.PROGRAM:
            yield Event(number, clock(tick), bytes([status, first]))
        elif first not in _NOTE_CONTROLLERS:
            yield Event(number, clock(tick), bytes([status, first, min(second, 127)]))


def _parts(places: list[int], starts: list[int], events: Sequence[Event], channels: Channels) -> tuple[Part, ...]:
    """Each part with its track's first name, and the program in force at its first note."""
    names: dict[int, str] = {}
    own: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    shared: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for track, tick, data in sorted(events, key=lambda event: event.tick):
        if data[0] & 0xF0 == smf.PROGRAM:
            own[track, data[0] & 0x0F].append((tick, data[1]))
            shared[channels.port(track), data[0] & 0x0F].append((tick, data[1]))
        elif data[0] == smf.META and data[1] == smf.TRACK_NAME and track not in names:
            names[track] = decode_text(smf.meta_payload(data).rstrip(b"\0")).strip()

    def part(track: int, channel: int, start: int) -> Part:
        for changes in (own[track, channel], shared[channels.port(track), channel]):
            if passed := bisect.bisect_right(changes, start, key=operator.itemgetter(0)):
                return Part(track, channel, names.get(track, ""), changes[passed - 1][1])
        return Part(track, channel, names.get(track, ""))

    return tuple(part(*divmod(place, NUM_CHANNELS), start) for place, start in zip(places, starts, strict=True))


def _labels(tracks: Sequence[smf.Track]) -> dict[int, int]:
    """The track number of each place, in a file that `write_midi` labelled."""
    labels = {
        number * NUM_CHANNELS + int(match[1]): int(match[2])
        for number, track in enumerate(tracks)
        for _, _, kind, payload in track.other
        if kind == smf.SEQUENCER and (match := _LABEL_PATTERN.fullmatch(payload))
    }
    return labels if len(set(labels.values())) == len(labels) else {}


def _renumbered(parts: Sequence[Part], numbers: Sequence[int]) -> tuple[Part, ...]:
    """Parts indexed by their labels. A number without notes repeats a part, which nothing then refers to."""
    by_number = dict(zip(numbers, parts, strict=True))
    count = min(max(numbers, default=-1) + 1, limits.TRACKS.most)
    return tuple(by_number.get(number, parts[0]) for number in range(count))
