"""A chart as a staff of slashes, one to a beat."""

import dataclasses
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.musicxml.builder.elements import leaf, put, remove
from data_pipeline.music.charts import end_of
from data_pipeline.music.markings import KeySignature, Spelling
from data_pipeline.music.pieces import Part, Piece
from data_pipeline.music.timing import beat_starts

_MIDDLE_LINE, _LETTER = 71, "B"


def with_beats(chart: Piece) -> Piece:
    """Returns a chart with a note on the middle line for each beat."""
    end, old = end_of(chart), chart.arrangement
    start = beat_starts(old, end)
    arrangement = dataclasses.replace(
        old,
        parts=(Part(1, 0, "Chords"),),
        key_signatures=old.key_signatures or (KeySignature(0, 0),),
        spellings=tuple(Spelling(0, tick, _MIDDLE_LINE, _LETTER) for tick in start.tolist()),
    )
    beats = Piece.from_notes(_MIDDLE_LINE, start, np.append(start[1:], end), name=chart.name)
    return dataclasses.replace(beats, arrangement=arrangement)


def as_slashes(root: Element) -> Element:
    """Makes slashes of the pitched notes of a score, and returns it."""
    for note in root.iterfind("part/measure/note[pitch]"):
        remove(note, "accidental", "stem", "beam")
        note.attrib.pop("id", None)
        put(note, leaf("stem", "none"))
        put(note, leaf("notehead", "slash"))
    return root
