"""MIDI files to pieces: which notes make up which part, at our resolution, and what is kept beside them.

A place is a (file track, channel) pair as one number.
"""

import bisect
import contextlib
import dataclasses
import itertools
import operator
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError, require_one_of
from data_pipeline.formats.cleaning import clean, every_note
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.midi import smf, sustain
from data_pipeline.formats.midi.bends import read_bends, read_expressions
from data_pipeline.formats.midi.drum_messages import split_hits
from data_pipeline.formats.midi.key_switches import find_key_switches, may_pass_for_switches
from data_pipeline.formats.midi.labels import Labels, is_ours, read_labels
from data_pipeline.formats.midi.lyrics import read_lyrics
from data_pipeline.formats.midi.markings import CHORD_SYSEX, read_key_signatures, read_markers_and_chords
from data_pipeline.formats.midi.mpe_zones import Zone, find_zones, without_members
from data_pipeline.formats.midi.named_drums import with_drums_on_their_channel
from data_pipeline.formats.midi.names_and_programs import Instruments
from data_pipeline.formats.midi.parameters import Parameters
from data_pipeline.formats.midi.performance import Performance
from data_pipeline.formats.midi.sign_labels import is_sign_label, split_signs
from data_pipeline.formats.midi.texts import plain_texts
from data_pipeline.formats.midi.titles import without_title
from data_pipeline.formats.options import PEDALS, READER_VERSION, Pedal
from data_pipeline.music import midi
from data_pipeline.music.charts import closed, has_music
from data_pipeline.music.midi.channels import NUM_CHANNELS, Channels
from data_pipeline.music.midi.pedal import NOT_IN_LENGTHS, is_pedal
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Event, Ints, Mask, Part, Piece
from data_pipeline.music.timing import DEFAULT_TEMPO

Clock = Callable[[int], int]

# A piece holds these as its markings and its timing, or `plain_texts` keeps them.
_READ_META = frozenset(
    {midi.TEXT, midi.LYRIC, midi.MARKER, midi.CUE_POINT, midi.PROGRAM_NAME, midi.CHANNEL_PREFIX}
    | {midi.KEY_SIGNATURE, midi.TEMPO, midi.TIME_SIGNATURE}
)
_WHOLE_SYSEX = re.compile(rb"[\x00-\x7f]*\xf7")
# Other programs refuse a whole file for an offset that is no time of day.
_VALID_SMPTE_OFFSET = re.compile(rb"[\x00-\x7f][\x00-\x3b]{2}[\x00-\x1d][\x00-\x63]")


class _SortedNotes(NamedTuple):
    """The notes of a file, sorted into parts.

    Attributes:
      piece: the notes, with an arrangement that has only the parts.
      place: where each of them was played.
      zones: the parts that were played at several places.
      switches: (place, key) of the notes that are key switches.
      dropped: how many notes are not in the piece, by cause.
    """

    piece: Piece
    place: Ints
    zones: Sequence[Zone]
    switches: set[tuple[int, int]]
    dropped: Counter[str]


def read(
    data: bytes, pedal: Pedal | None = None, cleaned: bool = True, reader_version: int = READER_VERSION
) -> Contents:
    """Returns the piece of a MIDI file, with its arrangement. `ReadOptions` explains the arguments."""
    pedal = pedal or ("restrike" if cleaned else "ignore")
    require_one_of(PEDALS, pedal, "pedal")
    scan = smf.scan(data)
    tracks, warnings = scan.tracks, list(scan.warnings)
    # Checked before the slower pairing, so that a refusal is quick.
    if sum(len(track.voice) for track in tracks) > limits.NOTES.most:
        voice = (message for track in tracks for message in track.voice)
        limits.NOTES.check(sum(status & 0xF0 == midi.NOTE_ON and velocity > 0 for _, _, status, _, velocity in voice))
    tempos, signatures = _tempos_and_signatures(tracks, warnings)
    clock = _clock(scan.division, tempos)
    events = _all_kept_events(tracks, clock)
    channels, labels = Channels(events), read_labels(tracks)
    if reader_version > 1 and not labels.numbers and (moved := with_drums_on_their_channel(tracks, channels)) != tracks:
        tracks, events = moved, _all_kept_events(moved, clock)
    parameters = Parameters(events, channels)
    zones = [] if labels.numbers else find_zones(tracks, channels, parameters)

    if (pedal == "ignore" or sustain.has_label(tracks)) and any(map(is_pedal, events)):
        pedal, events = "ignore", [NOT_IN_LENGTHS, *events]
    cuts = sustain.labelled_cuts(tracks, clock)
    performance = Performance(channels, clock, pedal, zones, cuts)
    sequences = [[track] for track in tracks] if scan.sequential else [tracks]
    for together in sequences:
        performance.play(sorted((message for track in together for message in track.voice), key=operator.itemgetter(0)))
    warnings += [f"{what}: {count}" for what, count in performance.oddities.items()]
    found = _sort_into_parts(performance, zones, labels, channels, Instruments(events, channels), cleaned)
    markers, chord_symbols = read_markers_and_chords(tracks, clock, warnings)
    if not len(found.piece) and (cleaned or not (chord_symbols or performance.drum_events)):
        return Contents((), (), dict(found.dropped), tuple(warnings))

    events, of_single_notes = without_members(events, found.zones)
    events += _switch_events(tracks, found, clock)
    events += _idle_wheel_events(tracks, found, channels, clock)
    if pedal != "ignore" and (cuts or found.dropped["overlap"]):
        events += sustain.cut_labels(found.piece, events)
    events += plain_texts(tracks, clock, chord_symbols)
    timed: dict[str, Sequence[Any]] = {
        "tempos": [(clock(tick), tempo) for tick, tempo in tempos],
        "time_signatures": [(clock(tick), *signature) for tick, signature in signatures],
        "key_signatures": read_key_signatures(tracks, clock, labels.modes),
        "chord_symbols": chord_symbols,
        "markers": markers,
    }
    latest = limits.TICKS.most
    fields = {name: tuple(row for row in rows if row[0] <= latest) for name, rows in timed.items()}
    events = sorted((event for event in events if event.tick <= latest), key=operator.itemgetter(0, 1))
    fields["events"], fields["fermatas"], fields["repeats"] = split_signs(events)
    _, hits = split_hits([event for event in performance.drum_events if event.tick <= latest], channels)
    fields["hits"] = tuple(hit for hit in hits if hit.tick + hit.length <= latest)
    with _left_out_if_too_many("lyrics", warnings):
        fields["lyrics"] = tuple(lyric for lyric in read_lyrics(found.piece, tracks, clock) if lyric.tick <= latest)
    with _left_out_if_too_many("bends", warnings):
        fields["bends"] = read_bends(found.piece, found.place, found.zones, tracks, clock, channels, parameters)
    with _left_out_if_too_many("pressure and timbre", warnings):
        fields["expressions"] = read_expressions(found.piece, found.place, of_single_notes)
    parts = found.piece.arrangement.parts
    if reader_version > 1:
        parts = without_title(parts, tracks)
    piece = dataclasses.replace(found.piece, arrangement=Arrangement(parts, **fields))
    # A track often ends a few ticks after its last beat.
    end = min(clock(max(track.end for track in tracks)), latest)
    piece = closed(piece, end - end % TICKS_PER_QUARTER)
    return Contents((piece,) if has_music(piece) else (), (), dict(found.dropped), tuple(warnings))


@contextlib.contextmanager
def _left_out_if_too_many(markings: str, warnings: list[str]) -> Iterator[None]:
    """Turns an error about too many markings into a warning, since the notes are worth having without them."""
    try:
        yield
    except DataError as error:
        warnings.append(f"its {markings} are left out, since {error}")


def _sort_into_parts(
    performance: Performance,
    zones: Sequence[Zone],
    labels: Labels,
    channels: Channels,
    instruments: Instruments,
    cleaned: bool,
) -> _SortedNotes:
    notes = np.fromiter(itertools.chain.from_iterable(performance.notes), np.int64)
    place, pitch, start, end, velocity, release = notes.reshape(-1, 6).T
    is_switch = np.zeros(len(pitch), bool)
    if labels.switches:
        is_switch[:] = [note in labels.switches for note in zip(place.tolist(), pitch.tolist(), strict=True)]
    # The labels of a file that we wrote settle what is otherwise inferred, unless it has been edited since.
    labelled = bool(labels.numbers) and set(labels.numbers) == set(place[~is_switch].tolist())
    zones = _labelled_zones(labels) if labelled else zones
    homes = _homes(zones)
    home = np.array([homes.get(each, each) for each in place.tolist()], np.int64) if homes else place
    if not labelled:
        is_switch |= _inferred_switches(Piece("", home, pitch, start, release, velocity), channels, instruments)

    # Cleaning sorts and drops notes, so each one's index travels in place of its velocity.
    music = np.flatnonzero(~is_switch)
    if not cleaned:
        end = np.maximum(end, start + smf.INSTANT)
    played = Piece("", home[music], pitch[music], start[music], end[music], music)
    piece, dropped = clean(played, keep_tiny_parts=labelled) if cleaned else every_note(played)
    dropped += Counter(percussion=performance.drum_notes, key_switch=len(pitch) - len(music))
    index = piece.velocity
    places, first, track = np.unique(piece.track, return_index=True, return_inverse=True)
    parts = tuple(map(instruments.part, places.tolist(), piece.start[first].tolist()))
    if labelled:
        numbers = [labels.numbers[each] for each in places.tolist()]
        track, parts = np.array(numbers, np.int64)[track], _renumbered(parts, numbers)
    piece = Piece("", track, piece.pitch, piece.start, piece.end, velocity[index], Arrangement(parts))
    switches = set(zip(place[is_switch].tolist(), pitch[is_switch].tolist(), strict=True))
    return _SortedNotes(piece, place[index], zones, switches, dropped)


def _tempos_and_signatures(
    tracks: Sequence[smf.Track], warnings: list[str]
) -> tuple[list[tuple[int, int]], list[tuple[int, tuple[int, int]]]]:
    """Returns the tempos and the time signatures, by the file's own ticks. Of several at one tick, the last holds."""
    tempos, signatures, impossible = {}, {}, 0
    for tick, _, kind, payload in (message for track in tracks for message in track.other):
        if kind == midi.TEMPO and len(payload) >= 3 and any(payload[:3]):
            tempos[tick] = int.from_bytes(payload[:3])
        elif kind == midi.TIME_SIGNATURE and len(payload) >= 2 and payload[0] and payload[1] <= 7:
            signatures[tick] = payload[0], 2 ** payload[1]
        elif kind in (midi.TEMPO, midi.TIME_SIGNATURE):
            impossible += 1
    if impossible:
        warnings.append(f"impossible tempos or time signatures ignored: {impossible}")
    return sorted(tempos.items()), sorted(signatures.items())


def _clock(division: int, tempos: Sequence[tuple[int, int]]) -> Clock:
    """Returns a function from the file's absolute ticks to ours."""
    if not division & smf.IN_SECONDS:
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


def _all_kept_events(tracks: Sequence[smf.Track], clock: Clock) -> list[Event]:
    return [event for number, track in enumerate(tracks) for event in _kept_events(track, number, clock)]


def _kept_events(track: smf.Track, number: int, clock: Clock) -> Iterable[Event]:
    """Yields the messages that a piece holds in no other form. At one tick, resets come before settings."""
    for tick, status, kind, payload in track.other:
        if status == midi.META and _is_kept_meta(kind, payload):
            yield Event(number, clock(tick), midi.meta_message(kind, payload))
        elif status == midi.SYSEX and _WHOLE_SYSEX.fullmatch(payload) and not payload.startswith(CHORD_SYSEX):
            yield Event(number, clock(tick), bytes([status]) + payload)
    for tick, _, status, first, second in track.voice:
        if not midi.KEY_PRESSURE <= status < midi.BEND or first > 127:
            continue
        if status >= midi.PROGRAM:
            yield Event(number, clock(tick), bytes([status, first]))
        else:
            yield Event(number, clock(tick), bytes([status, first, min(second, 127)]))


def _is_kept_meta(kind: int, payload: bytes) -> bool:
    if kind == midi.SEQUENCER:
        # `split_signs` takes those of fermatas and repeats. The writer makes our other labels anew.
        return is_sign_label(payload) or not is_ours(payload)
    if kind == midi.SMPTE_OFFSET:
        return bool(_VALID_SMPTE_OFFSET.fullmatch(payload))
    return kind < 128 and kind not in _READ_META


def _idle_wheel_events(
    tracks: Sequence[smf.Track], found: _SortedNotes, channels: Channels, clock: Clock
) -> Iterable[Event]:
    """Yields the moves of the wheel that bend none of the piece's notes, as on a drum channel. `bends` has the rest."""
    places = {*found.place.tolist(), *(place for zone in found.zones for place in zone.places)}
    pitched = {(channels.port(place // NUM_CHANNELS), place % NUM_CHANNELS) for place in places}
    for number, track in enumerate(tracks):
        for tick, _, status, low, high in track.voice:
            if status >= midi.BEND and (channels.port(number), midi.channel_of(status)) not in pitched:
                yield Event(number, clock(tick), bytes([status, min(low, 127), min(high, 127)]))


def _homes(zones: Sequence[Zone]) -> dict[int, int]:
    """Returns, for each place of a zone, the place that stands for the zone's part."""
    return {member: zone.places[0] for zone in zones for member in zone.places}


def _labelled_zones(labels: Labels) -> list[Zone]:
    """Returns the parts that `write_midi` spread over several channels, to keep their notes' bends apart."""
    places = defaultdict(list)
    for place, number in labels.numbers.items():
        places[number].append(place)
    return [Zone(tuple(own)) for own in places.values() if len(own) > 1]


def _inferred_switches(keys: Piece, channels: Channels, instruments: Instruments) -> Mask:
    """Returns a mask of the key switches. A channel that ever plays drums has none, since its keys are not in a row."""
    if not may_pass_for_switches(keys):
        return np.zeros(len(keys), bool)
    places, which = np.unique(keys.track, return_inverse=True)
    lines = [(channels.port(place // NUM_CHANNELS), place % NUM_CHANNELS) for place in places.tolist()]
    line = np.array([port * NUM_CHANNELS + channel for port, channel in lines], np.int64)[which]
    melodic = np.array([not channels.ever_plays_drums(*each) for each in lines], bool)[which]
    return find_key_switches(keys, line, instruments.family) & melodic


def _switch_events(tracks: Sequence[smf.Track], found: _SortedNotes, clock: Clock) -> Iterable[Event]:
    """Yields the strikes and releases of the key switches as they are in the file, at the place of their part."""
    switches, homes = found.switches, _homes(found.zones)
    for number in sorted({place // NUM_CHANNELS for place, _ in switches}):
        for tick, _, status, key, velocity in tracks[number].voice:
            place = number * NUM_CHANNELS + midi.channel_of(status)
            if status < midi.KEY_PRESSURE and (place, key) in switches:
                track, channel = divmod(homes.get(place, place), NUM_CHANNELS)
                yield Event(track, clock(tick), bytes([midi.kind_of(status) | channel, key, min(velocity, 127)]))


def _renumbered(parts: Sequence[Part], numbers: Sequence[int]) -> tuple[Part, ...]:
    """Returns the parts, indexed by their labels. A number without notes repeats a part, which nothing refers to."""
    by_number = dict(zip(numbers, parts, strict=True))
    count = min(max(numbers, default=-1) + 1, limits.TRACKS.most)
    return tuple(by_number.get(number, parts[0]) for number in range(count))
