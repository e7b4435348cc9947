"""MusicXML scores as they sound: ties joined, repeats played, transposing instruments at concert pitch."""

import dataclasses
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import smf
from data_pipeline.formats.channels import DRUM_CHANNEL, NUM_CHANNELS
from data_pipeline.formats.cleaning import clean
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.repeats import playing_order
from data_pipeline.formats.score_xml import parse_score
from data_pipeline.music.pieces import DEFAULT_VELOCITY, NUM_PITCHES, TICKS_PER_QUARTER, Arrangement, Event, Part, Piece

# What music21 needs to see of each element. The rest is engraving, which costs time and changes no sound.
_AUDIBLE = {
    "measure": {"note", "backup", "forward", "attributes", "direction", "sound"},
    "note": {
        "grace",
        "chord",
        "pitch",
        "rest",
        "duration",
        "tie",
        "voice",
        "type",
        "dot",
        "time-modification",
        "staff",
    },
    "attributes": {"divisions", "time", "staves"},
    "direction-type": {"metronome", "dynamics"},
}
_VELOCITIES = {"ppp": 20, "pp": 35, "p": 50, "mp": 65, "mf": 80, "f": 95, "ff": 110, "fff": 125}
_MELODIC_CHANNELS = [channel for channel in range(NUM_CHANNELS) if channel != DRUM_CHANNEL]
# Unpitched notes pass through music21 as their drum's key, this many semitones up.
_DRUM_SHIFT = 360
_SIDE_STICK = 37


class _Note(NamedTuple):
    offset: Fraction
    length: Fraction
    pitch: int
    velocity: int
    tied_on: bool


@dataclasses.dataclass
class _Bar:
    """One bar of one staff. Offsets and lengths are in quarters."""

    length: Fraction
    signature: tuple[int, int] | None
    notes: list[_Note] = dataclasses.field(default_factory=list)
    tempos: list[tuple[Fraction, int]] = dataclasses.field(default_factory=list)


class _Staff(NamedTuple):
    name: str
    program: int
    bars: list[_Bar]


class _Column(NamedTuple):
    """One played bar of every staff."""

    bars: list[_Bar]
    begins: Fraction
    length: Fraction


def read(data: bytes) -> Contents:
    """The cleaned piece of a score. Each staff is a part."""
    return read_score(parse_score(data))


def read_score(root: Element) -> Contents:
    """The same, from a <score-partwise> element."""
    parts = root.findall("part[measure]")
    if not parts:
        return Contents(())
    cues = len(root.findall("part/measure/note[cue]"))
    entries = {entry.get("id"): entry for entry in root.iter("score-part")}
    try:
        order = playing_order(parts)
        staves = [staff for part in parts for staff in _staves(part, entries.get(part.get("id"), Element("none")))]
    except DataError:
        raise
    except Exception as error:  # music21 raises many kinds for a malformed score.
        raise DataError(f"music21 cannot read it ({str(error)[:200]}). Export it again, or as MIDI") from error
    columns = [[staff.bars[i] for staff in staves if i < len(staff.bars)] for i in range(max(order, default=-1) + 1)]
    counts = [sum(len(bar.notes) for bar in column) for column in columns]
    limits.NOTES.check(sum(counts[i] for i in order))
    # A staff that rests may be given a whole bar where the others have an upbeat.
    lengths = [
        max(((bool(bar.notes), bar.length) for bar in column), default=(0, Fraction(0)))[1] for column in columns
    ]
    played, now = [], Fraction(0)
    for i in order:
        played.append((i, now))
        now += lengths[i]
    limits.TICKS.check(_ticks(now))

    rows = [(number, *note) for number, staff in enumerate(staves) for note in _sounding(staff, played)]
    notes = np.array(rows, np.int64).reshape(-1, 5)
    is_drum = notes[:, 1] >= _DRUM_SHIFT
    track, pitch, start, end, velocity = notes[~is_drum].T
    piece, dropped = clean(Piece("", track, pitch, start, end, velocity))
    dropped += Counter(percussion=int(is_drum.sum()))
    kept, track = np.unique(piece.track, return_inverse=True)
    timed = [_Column(columns[i], begins, lengths[i]) for i, begins in played]
    arrangement = _arrange([staves[i] for i in kept], notes[is_drum].tolist(), timed)
    piece = dataclasses.replace(piece, track=track, arrangement=arrangement)
    remarks = (f"cue notes, which do not sound: {cues}",) if cues else ()
    return Contents((piece,) if len(piece) else (), (), dict(dropped), remarks)


def _staves(part: Element, entry: Element) -> Iterator[_Staff]:
    """Has music21 work out the times and pitches of one <part>, whose <score-part> is `entry`."""
    from music21.musicxml.xmlToM21 import MusicXMLImporter

    name = (entry.findtext("part-name") or "").strip()
    program = _midi_number(entry.findtext("midi-instrument/midi-program"), 0)
    # music21 would also guess a transposition from the instrument's name, where the score states none.
    shifts = list(_transpositions(part))
    _keep_audible(part, entry)
    _settle_directions(part)
    score = Element("score-partwise")
    SubElement(SubElement(score, "part-list"), "score-part", id="P")
    SubElement(score, "part", id="P").extend(part.findall("measure"))
    importer = MusicXMLImporter()
    with warnings.catch_warnings(action="ignore"):
        importer.xmlRootToScore(score, importer.stream)
    for stream in importer.stream.parts:
        yield _Staff(name, program, list(_bars(list(stream.getElementsByClass("Measure")), shifts)))


def _transpositions(part: Element) -> Iterator[int]:
    """Semitones from written to sounding pitch, for each bar."""
    shift = 0
    for measure in part.iterfind("measure"):
        for change in measure.iterfind("attributes/transpose"):
            shift = round(float(change.findtext("chromatic") or 0)) + 12 * int(change.findtext("octave-change") or 0)
        yield shift


def _keep_audible(part: Element, entry: Element) -> None:
    drums = {sound.get("id"): sound.findtext("midi-unpitched") for sound in entry.iter("midi-instrument")}
    for note in part.iter("note"):
        if note.find("tie") is None:
            for tied in note.findall("notations/tied[@type='start']"):
                SubElement(note, "tie", type=tied.attrib["type"])
        if note.find("unpitched") is not None:
            sound = next((instrument.get("id") for instrument in note.iter("instrument")), next(iter(drums), None))
            octave, alter = divmod(_midi_number(drums.get(sound), _SIDE_STICK) + _DRUM_SHIFT, 12)
            step = "CCDDEFFGGAAB"[alter]
            pitch = SubElement(note, "pitch")
            for tag, text in (("step", step), ("alter", alter - "C D EF G A B".index(step)), ("octave", octave - 1)):
                SubElement(pitch, tag).text = str(text)
        if note.find("cue") is not None:
            note.tag = "forward" if note.find("chord") is None and note.find("grace") is None else "silent"
    for tag, wanted in _AUDIBLE.items():
        for element in list(part.iter(tag)):
            element[:] = [child for child in element if child.tag in wanted]
            element.attrib = {key: value for key, value in element.items() if key in ("dynamics", "implicit")}


def _settle_directions(part: Element) -> None:
    """A stated tempo outranks its printed mark, and dynamics printed by one staff alone hold for all of the part."""
    for direction in part.iterfind("measure/direction/sound[@tempo]/.."):
        for printed in direction.iterfind("direction-type"):
            printed[:] = [mark for mark in printed if mark.tag != "metronome"]
    dynamics = part.findall("measure/direction/direction-type/dynamics/../..")
    if len({direction.findtext("staff") for direction in dynamics}) == 1:
        for direction in dynamics:
            direction[:] = [child for child in direction if child.tag != "staff"]


def _bars(measures: Sequence[Any], shifts: Sequence[int]) -> Iterator[_Bar]:
    velocity, signature = DEFAULT_VELOCITY, None
    offsets = [Fraction(measure.offset) for measure in measures]
    offsets.append(offsets[-1] + Fraction(measures[-1].highestTime))
    for measure, shift, begins, ends in zip(measures, shifts, offsets[:-1], offsets[1:], strict=True):
        bar = _Bar(ends - begins, signature)
        items = [
            (Fraction(voice.elementOffset(item)) + (0 if voice is measure else Fraction(voice.offset)), item)
            for voice in (measure, *measure.voices)
            for item in voice.elements
        ]
        for offset, item in sorted(items, key=lambda pair: (pair[0], "NotRest" in pair[1].classSet)):
            if "TimeSignature" in item.classSet:
                bar.signature = signature = item.numerator, item.denominator
            elif "Dynamic" in item.classSet:
                velocity = _VELOCITIES.get(item.value, velocity)
            elif "MetronomeMark" in item.classSet and (item.number or item.numberSounding):
                bar.tempos.append((offset, min(max(round(60e6 / item.getQuarterBPM()), 1), 2**24 - 1)))
            elif "NotRest" in item.classSet:
                for note in item.notes if item.isChord else [item]:
                    pitch = math.floor(note.pitch.ps + 0.5)
                    pitch = (
                        pitch if 0 <= pitch - _DRUM_SHIFT < NUM_PITCHES else min(max(pitch + shift, -1), NUM_PITCHES)
                    )
                    own = note.volume.velocity if note.hasVolumeInformation() else None
                    tied_on = note.tie is not None and note.tie.type in ("start", "continue")
                    bar.notes.append(_Note(offset, Fraction(item.quarterLength), pitch, own or velocity, tied_on))
        yield bar


def _sounding(staff: _Staff, played: Sequence[tuple[int, Fraction]]) -> list[list[int]]:
    """[pitch, start, end, velocity] of each note, with tied notes joined."""
    notes: list[list[int]] = []
    ties: dict[tuple[int, int], list[int]] = {}
    for i, begins in played:
        for offset, length, pitch, velocity, tied_on in staff.bars[i].notes if i < len(staff.bars) else ():
            start, end = _ticks(begins + offset), _ticks(begins + offset + length)
            limits.TICKS.check(end)
            note = ties.pop((pitch, start), None) if length else None
            if note is None:
                note = [pitch, start, end, velocity]
                notes.append(note)
            note[2] = end
            if tied_on:
                ties[pitch, end] = note
    return notes


def _arrange(staves: Sequence[_Staff], drums: Sequence[list[int]], played: Sequence[_Column]) -> Arrangement:
    """A conductor's track, a track for each staff, and one for all drums."""
    parts, events = [], []
    for number, staff in enumerate(staves):
        port, channel = divmod(number, len(_MELODIC_CHANNELS))
        parts.append(Part(number + 1, _MELODIC_CHANNELS[channel], staff.name, staff.program))
        events += [Event(number + 1, 0, smf.meta_message(smf.PORT, bytes([port % 128])))] if port else []
    for _, key, start, end, velocity in sorted(drums, key=lambda note: note[2]):
        for tick, status, value in ((start, smf.NOTE_ON, velocity), (end, smf.NOTE_OFF, 0)):
            events.append(Event(len(staves) + 1, tick, bytes([status | DRUM_CHANNEL, key - _DRUM_SHIFT, value])))
    tempos = {
        _ticks(column.begins + max(offset, Fraction(0))): tempo
        for column in played
        for bar in column.bars
        for offset, tempo in bar.tempos
    }
    events.sort(key=lambda event: event[:2])
    return Arrangement(tuple(parts), tuple(sorted(tempos.items())), _signatures(played), tuple(events))


def _signatures(played: Sequence[_Column]) -> tuple[tuple[int, int, int], ...]:
    """The metres that put MIDI's barlines where the score's are. An upbeat or odd bar gets one of its own."""
    found: dict[int, tuple[int, int]] = {}
    metre, since = (0, 0), Fraction(0)
    for bars, begins, length in played:
        stated = next((bar.signature for bar in bars if bar.signature), metre)
        stated = stated if _fits_midi(*stated) else metre
        full = Fraction(4 * metre[0], metre[1]) if metre[0] else None
        over = (begins - since) % full if full else Fraction(0)
        # A repeat sign often cuts a bar in two, and the second piece completes it.
        if stated == metre and (not over or over + length == full):
            continue
        if over:
            unit = max(metre[1], (over / 4).denominator)
            if _fits_midi(beats := int(over / 4 * unit), unit):
                found[_ticks(begins - over)] = beats, unit
        metre, since = stated, begins
        found[_ticks(begins)] = metre
    return tuple((tick, *metre) for tick, metre in found.items())


def _fits_midi(beats: int, unit: int) -> bool:
    return 0 < beats < 256 and unit.bit_count() == 1 and unit <= 128


def _midi_number(text: str | None, default: int) -> int:
    """MusicXML counts programs and drums from 1."""
    return int(text) - 1 if text and text.strip().isdecimal() and 1 <= int(text) <= 128 else default


def _ticks(quarters: Fraction) -> int:
    return (2 * quarters.numerator * TICKS_PER_QUARTER + quarters.denominator) // (2 * quarters.denominator)
