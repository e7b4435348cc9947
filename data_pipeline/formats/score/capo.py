"""Chord symbols that name a guitarist's shapes above a capo, and not the chords that sound."""

import re
import statistics
from collections.abc import Iterable, Iterator

from data_pipeline.formats.score.playing import merge_parts
from data_pipeline.formats.score.written import WrittenNote, WrittenScore
from data_pipeline.music.chord_symbols import Chord, parse_chord
from data_pipeline.music.line_of_fifths import ENHARMONIC, SHARP, place_of

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi")
CAPO = re.compile(
    r"(?<!da )\b[ck]apo(?:dast[a-z]*)?\W{0,3}(?:(?:on|at|the|fret|bund)\W{1,2}){0,3}(\d\d?|[ivx]{1,4}\b)", re.IGNORECASE
)


def follow_capo(score: WrittenScore, texts: Iterable[str]) -> None:
    """Raises the score's chords by the capo that one of the texts asks for, if its notes fit them better then.

    The notes may be written in the key of the shapes too, or the symbols at the pitch that sounds.
    """
    frets = (found[1].lower() for text in texts if (found := CAPO.search(text)))
    fret = next((int(fret) if fret.isdigit() else _numeral(fret) for fret in frets), 0)
    if not fret or not score.parts:
        return
    accompanied = list(_accompanied_notes(score))
    if _time_in_chords(accompanied, fret) <= _time_in_chords(accompanied, 0):
        return
    # Of the two spellings of the interval, the one that brings the roots nearest to the notes.
    distance = statistics.fmean(note.fifths - place_of(chord.root) for note, chord in accompanied)
    upward = SHARP * fret % ENHARMONIC
    score.capo = min(upward, upward - ENHARMONIC, key=lambda fifths: abs(fifths - distance))
    for bar in (bar for part in score.parts for bar in part.bars):
        for tick, text in bar.chords.items():
            if chord := parse_chord(text):
                bar.chords[tick] = chord.transposed(score.capo).text


def _numeral(text: str) -> int:
    return _NUMERALS.index(text) + 1 if text in _NUMERALS else 0


def _accompanied_notes(score: WrittenScore) -> Iterator[tuple[WrittenNote, Chord]]:
    """Yields each pitched note with the chord under which it starts."""
    chord = None
    for bar in merge_parts(score.parts):
        coming = sorted(bar.chords.items(), reverse=True)
        for note in bar.notes:
            while coming and coming[-1][0] <= note.start:
                chord = parse_chord(coming.pop()[1])
            if chord and not note.is_drum:
                yield note, chord
        if coming:
            chord = parse_chord(coming[0][1])


def _time_in_chords(accompanied: list[tuple[WrittenNote, Chord]], fret: int) -> int:
    return sum(note.end - note.start for note, chord in accompanied if chord.tones >> (note.pitch - fret) % 12 & 1)
