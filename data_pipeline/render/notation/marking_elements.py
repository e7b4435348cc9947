"""A piece's tempos and markings as MusicXML elements, each with the tick or the note that it belongs to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from data_pipeline.music.chord_symbols import NO_CHORD, SUFFIXES, Chord, parse_chord
from data_pipeline.music.midi.pedal import LEAST_DOWN, NOT_IN_LENGTHS, pedalled_tracks
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Piece, note_keys
from data_pipeline.music.timing import Bar, seconds
from data_pipeline.render.text import printable

_TEMPO_CHANGE_WORTH_MARKING = 0.15
_BEAT_UNITS = {TICKS_PER_QUARTER * 3 // 2: "quarter", TICKS_PER_QUARTER * 2: "half", TICKS_PER_QUARTER * 3: "half"}
_DEGREE = re.compile(r"(add|no|omit|sus)?([#b+-])?(\d+)|sus")
# Notation programs write 7sus4 and 9sus4 as a suspended fourth with these degrees added.
_SUSPENDED = {"dominant": (7,), "dominant-ninth": (7, 9)}
# In semitones. Anything less is vibrato or tuning.
_SMALLEST_BEND = 0.4
_PEDAL_CHANGE = TICKS_PER_QUARTER // 2


def add(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """Appends a child. Underscores in the attributes' names stand for hyphens."""
    child = SubElement(parent, tag, {name.replace("_", "-"): str(value) for name, value in attributes.items()})
    child.text = None if text is None else str(text)
    return child


def directions(arrangement: Arrangement, bars: Sequence[Bar]) -> list[tuple[int, Element]]:
    """Returns (tick, element) for all that stands above the top staff: rehearsal marks, tempos and chord symbols."""
    markers = [(tick, _direction("rehearsal", text)) for tick, text in arrangement.markers if text.strip()]
    chords = [(tick, _chord_symbol(text)) for tick, text in arrangement.chord_symbols if text.strip()]
    return [*markers, *_tempos(arrangement, bars), *chords]


def bends(piece: Piece) -> dict[int, Element]:
    """Returns each bent note's widest bend, to the nearest quarter tone, and its release if it comes back."""
    curves = defaultdict(list)
    for bend in sorted(piece.arrangement.bends):
        curves[bend[:3]].append(bend)
    elements = {}
    for note, key in enumerate(note_keys(piece)):
        peak = max(curves.get(key, ()), key=lambda bend: abs(bend.semitones), default=None)
        if peak and abs(peak.semitones) >= _SMALLEST_BEND:
            elements[note], semitones = Element("technical"), round(2 * peak.semitones) / 2
            rise = add(elements[note], "bend")
            add(rise, "bend-alter", f"{semitones:g}")
            if peak.offset <= 0:
                add(rise, "pre-bend")
            if abs(curves[key][-1].semitones) < _SMALLEST_BEND:
                fall = add(elements[note], "bend")
                add(fall, "bend-alter", f"{-semitones:g}")
                add(fall, "release")
    return elements


def pedal_marks(piece: Piece, tracks: Sequence[int], staves: int, last_tick: int) -> list[tuple[int, Element]]:
    """Returns (tick, element) for a player's sustain pedal, unless the lengths of the notes hold it already.

    A quick lift and press are marked at one time, and the pedal is up by `last_tick`.
    """
    events, parts = piece.arrangement.events, dict(enumerate(piece.arrangement.parts))
    pedals = (moves for moves, own in pedalled_tracks(parts, events) if set(own) & set(tracks))
    kinds: list[tuple[int, str]] = []
    is_down = False
    for move in next(pedals, []) if NOT_IN_LENGTHS in events else []:
        if (move.data[2] >= LEAST_DOWN) == is_down or move.tick >= last_tick:
            continue
        is_down = not is_down
        if is_down and kinds and move.tick - kinds[-1][0] <= _PEDAL_CHANGE:
            # Verovio draws no later pedal mark once it has met one of the type "change".
            kinds.append((kinds[-1][0], "start"))
        else:
            kinds.append((move.tick, "start" if is_down else "stop"))
    if is_down:
        kinds.append((last_tick, "stop"))
    marks = []
    for tick, kind in kinds:
        direction = Element("direction", placement="below")
        add(add(direction, "direction-type"), "pedal", type=kind, line="yes")
        add(direction, "staff", staves)
        marks.append((tick, direction))
    return marks


def _direction(kind: str, text: str | None = None) -> Element:
    direction = Element("direction", placement="above")
    add(add(direction, "direction-type"), kind, text and printable(text.strip()))
    return direction


def _tempos(arrangement: Arrangement, bars: Sequence[Bar]) -> Iterator[tuple[int, Element]]:
    """Marks the first bar's tempo and each large change, since a performance changes tempo on every beat."""
    ticks = np.linspace([bar.start for bar in bars], [bar.end for bar in bars], 8, axis=1)
    tempos = 60 / TICKS_PER_QUARTER * np.diff(ticks) / np.maximum(np.diff(seconds(arrangement, ticks)), 1e-6)
    marked = 0.0
    for bar, tempo in zip(bars, np.median(tempos, axis=1), strict=True):
        if arrangement.tempos and abs(tempo - marked) > _TEMPO_CHANGE_WORTH_MARKING * marked:
            direction, marked = _direction("metronome"), tempo
            beat, metronome = bar.beat if bar.beat in _BEAT_UNITS else TICKS_PER_QUARTER, direction[0][0]
            add(metronome, "beat-unit", _BEAT_UNITS.get(beat, "quarter"))
            if beat % 9 == 0:
                add(metronome, "beat-unit-dot")
            add(metronome, "per-minute", max(round(tempo * TICKS_PER_QUARTER / beat), 1))
            add(direction, "sound", tempo=f"{tempo:.2f}".removesuffix(".00"))
            yield bar.start, direction


def _chord_symbol(text: str) -> Element:
    """Returns a <harmony>, or plain words if the text is no chord."""
    chord = Chord("C", "none") if text.strip() == NO_CHORD else parse_chord(text)
    if chord is None:
        return _direction("words", text)
    harmony = Element("harmony")
    if chord.kind == "none":
        # The schema asks for a root or a function. MuseScore 3 would print even a root whose text is empty.
        add(harmony, "function")
        add(harmony, "kind", "none", text=NO_CHORD)
        return harmony
    _add_pitch_class(harmony, "root", chord.root)
    kind, degrees = chord.kind, list(_degrees(chord))
    if chord.alterations in ("sus", "sus4") and kind in _SUSPENDED:
        kind, degrees = "suspended-fourth", [(number, 0, "add") for number in _SUSPENDED[kind]]
    add(harmony, "kind", kind, text=SUFFIXES[chord.kind] + chord.alterations)
    if chord.bass:
        _add_pitch_class(harmony, "bass", chord.bass)
    for number, alteration, action in degrees:
        # The kind's text shows them already.
        degree = add(harmony, "degree", print_object="no")
        for tag, value in (("value", number), ("alter", alteration), ("type", action)):
            add(degree, f"degree-{tag}", value)
    return harmony


def _add_pitch_class(harmony: Element, role: str, name: str) -> None:
    element = add(harmony, role)
    add(element, f"{role}-step", name[0])
    if name[1:]:
        add(element, f"{role}-alter", name.count("#") - name.count("b"))


def _degrees(chord: Chord) -> Iterator[tuple[int, int, str]]:
    """Yields (degree, semitones, add or alter or subtract) for each of a chord's alterations."""
    highest = max([5, *map(int, re.findall(r"\d+", SUFFIXES[chord.kind]))])
    for found in _DEGREE.finditer(chord.alterations):
        word, sign, number = found[1], found[2], max(int(found[3] or 4), 1)
        if found[0].startswith("sus"):
            yield from ((number, 0, "add"), (3, 0, "subtract"))
        elif word in ("no", "omit"):
            yield number, 0, "subtract"
        else:
            alteration = 0 if not sign else 1 if sign in "#+" else -1
            yield number, alteration, "alter" if alteration and not word and number % 2 and number <= highest else "add"
