"""Strings and frets for the new notes of a tablature."""

import itertools
from collections.abc import Collection, Sequence
from xml.etree.ElementTree import Element

from data_pipeline.formats.musicxml.builder.elements import branch
from data_pipeline.formats.musicxml.builder.notes import notations_of
from data_pipeline.formats.musicxml.measures import Measure
from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.formats.score.values import whole_number
from data_pipeline.render.notation.patching.staff_writer import NewHead

_GUITAR = (64, 59, 55, 50, 45, 40)


def open_strings(measures: Sequence[Measure], staff: int) -> Sequence[int]:
    """Returns the pitches of a tablature's strings, from string 1. Without a stated tuning they are a guitar's."""
    for measure in measures:
        for details in measure.element.findall("attributes/staff-details[staff-tuning]"):
            if whole_number(details.get("number"), staff) == staff:
                lines = sorted(details.findall("staff-tuning"), key=lambda line: -whole_number(line.get("line")))
                return [tuned_pitch(line) + whole_number(details.findtext("capo")) for line in lines]
    return _GUITAR


def add_frets(notes: Sequence[NewHead], strings: Sequence[int]) -> None:
    """Gives each note that has no fret the lowest one on a string that its chord leaves free."""
    heads = sorted(((item, each.pitch) for item, each in notes if each), key=lambda head: (head[0].tick, -head[1]))
    for _, group in itertools.groupby(heads, lambda head: head[0].tick):
        chord = list(group)
        taken = {whole_number(item.element.findtext(".//string")) for item, _ in chord}
        new = [(item, pitch) for item, pitch in chord if pitch >= min(strings) and not item.has(".//fret")]
        places = lowest_frets([pitch for _, pitch in new], strings, taken)
        for (item, _), (string, fret) in zip(new, places, strict=True):
            notations_of(item.element).append(branch("technical", string=string, fret=fret))


def lowest_frets(pitches: Sequence[int], strings: Sequence[int], taken: Collection[int] = ()) -> list[tuple[int, int]]:
    """Returns a string and a fret for each pitch of a chord in turn: the lowest fret on a string that is still free."""
    places, busy = [], set(taken)
    for pitch in pitches:
        reachable = [(string, pitch - low) for string, low in enumerate(strings, 1) if low <= pitch]
        places.append(min(reachable, key=lambda place: (place[0] in busy, place[1])))
        busy.add(places[-1][0])
    return places


def tuned_pitch(tuning: Element) -> int:
    """Returns the pitch of a <staff-tuning>."""
    step, alter, octave = (tuning.findtext(f"tuning-{name}", "") for name in ("step", "alter", "octave"))
    return read_pitch(branch("pitch", step=step, alter=whole_number(alter), octave=whole_number(octave)))[0]
