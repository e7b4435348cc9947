"""The strings and frets of notes that move."""

import itertools
from collections.abc import Sequence

from data_pipeline.formats.musicxml.builder.directions import direction_element
from data_pipeline.formats.musicxml.builder.elements import branch, leaf, put, remove
from data_pipeline.formats.musicxml.measures import Measure, Timed
from data_pipeline.formats.score.pitches import plainest_transposition
from data_pipeline.formats.score.values import whole_number
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.render.notation.patching.tablature import lowest_frets, open_strings, tuned_pitch

_HIGHEST_FRET = 19


def move_frets(measures: Sequence[Measure], notes: Sequence[Sequence[Timed]], semitones: int) -> None:
    """Gives the moving notes of each bar of a part their new frets. A string without a fret is no longer named."""
    fretted = [[item for item in items if _has_a_fret(item)] for items in notes]
    for item in (item for items in notes for item in items if not _has_a_fret(item)):
        remove(item.element, "notations/technical/string")
    if not any(fretted):
        return
    staff = max(item.staff for items in fretted for item in items)
    strings = open_strings(measures, staff)
    fretted = [[item for item in items if 1 <= _string(item) <= len(strings)] for items in fretted]
    lowest = min((_pitch(item, strings) for items in fretted for item in items), default=max(strings))
    # As a guitarist would, tune down for notes under the lowest string.
    lowered = max(min(strings) - (lowest + semitones), 0)
    if lowered:
        _tune_down(measures, staff, lowered)
    for items in fretted:
        by_time = sorted(items, key=lambda item: (item.staff, item.tick, not item.length))
        for _, chord in itertools.groupby(by_time, lambda item: (item.staff, item.tick, not item.length)):
            _move_chord(list(chord), strings, semitones + lowered)


def _move_chord(chord: Sequence[Timed], strings: Sequence[int], frets: int) -> None:
    """Slides a chord along its strings, or if the neck ends first, takes the lowest frets."""
    places = [(_string(item), _fret(item) + frets) for item in chord]
    if frets and not all(0 <= fret <= _HIGHEST_FRET for _, fret in places):
        chord = sorted(chord, key=lambda item: _pitch(item, strings))
        places = lowest_frets([_pitch(item, strings) + frets for item in chord], strings)
    for item, (string, fret) in zip(chord, places, strict=True):
        item.element.findall(".//string")[0].text = str(string)
        item.element.findall(".//fret")[0].text = str(fret)


def _tune_down(measures: Sequence[Measure], staff: int, semitones: int) -> None:
    for tuning in (tuning for measure in measures for tuning in measure.element.iter("staff-tuning")):
        pitch = tuned_pitch(tuning) - semitones
        letter, alteration, octave = note_name(plainest_transposition(pitch).fifths, pitch)
        tuning[:] = branch("staff-tuning", tuning_step=letter, tuning_alter=alteration or None, tuning_octave=octave)
    direction = direction_element(leaf("words", f"Tune down {semitones} semitone{'s' * (semitones > 1)}"), "above")
    if staff > 1:
        put(direction, leaf("staff", staff))
    bar = measures[0].element
    bar.insert(next((place for place, child in enumerate(bar) if child.tag == "note"), 0), direction)


def _has_a_fret(item: Timed) -> bool:
    return item.has(".//fret") and item.has(".//string")


def _string(item: Timed) -> int:
    return whole_number(item.element.findtext(".//string"))


def _fret(item: Timed) -> int:
    return whole_number(item.element.findtext(".//fret"))


def _pitch(item: Timed, strings: Sequence[int]) -> int:
    """Returns the pitch by string and fret, since a guitar's <pitch> may lie an octave from its sound."""
    return strings[_string(item) - 1] + _fret(item)
