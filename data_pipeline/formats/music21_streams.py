"""A stream of music21 as a file, around the places where its own writers would change the music."""

import contextlib
import copy
import itertools
from typing import Any
from xml.etree import ElementTree

from data_pipeline.formats.musicxml.directions import FORTE

# In quarters. music21 holds some times as floats and others as fractions.
_SLACK = 1e-6
_VELOCITY_ID = "velocity-"


def stream_bytes(stream: Any) -> bytes:
    """Returns MusicXML, which keeps spellings, chord symbols and repeats, or MIDI where a score cannot hold the notes.

    music21's MusicXML would silently move notes that overlap in one voice, and refuses lengths that no note value has.
    """
    from music21.musicxml.xmlObjects import MusicXMLExportException

    voices = stream.recurse(streamsOnly=True, includeSelf=True)
    if not any(map(_has_overlaps, voices)):
        with contextlib.suppress(MusicXMLExportException):
            return _musicxml(copy.deepcopy(stream))
    return _midi(copy.deepcopy(stream))


def _has_overlaps(voice: Any) -> bool:
    notes = [note for note in voice.notes if not _is_silent(note)]
    return any(note.offset + note.quarterLength > after.offset + _SLACK for note, after in itertools.pairwise(notes))


def _is_silent(note: Any) -> bool:
    """music21 counts chord symbols and grace notes among the notes."""
    return "Harmony" in note.classes or not note.quarterLength


def _musicxml(stream: Any) -> bytes:
    from music21.musicxml.m21ToXml import GeneralObjectExporter
    from music21.stream import Score

    # Unless told otherwise, it plays a transposing part at the pitches that it has, and yet prints it as transposed.
    if stream.atSoundingPitch == "unknown":
        stream.atSoundingPitch = True
    stream.splitAtDurations(recurse=True)
    # It leaves out the velocities of a chord's own notes, so they travel in their ids.
    for chord in stream["Chord"]:
        for note in chord.notes:
            if note.hasVolumeInformation() and note.volume.velocity:
                note.id = f"{_VELOCITY_ID}{note.volume.velocity}"
    if "Part" in stream.classes:
        stream = Score([stream])
    exporter = GeneralObjectExporter(stream)
    # It would fill a short bar with rests, such as the one before a repeat.
    exporter.makeNotation = not ("Score" in stream.classes and stream["Measure"])
    root = ElementTree.fromstring(exporter.parse())
    for element in root.iter("note"):
        if element.get("id", "").startswith(_VELOCITY_ID):
            velocity = int(element.attrib.pop("id").removeprefix(_VELOCITY_ID))
            element.set("dynamics", f"{100 * velocity / FORTE:.2f}")
    return ElementTree.tostring(root)


def _midi(stream: Any) -> bytes:
    from music21.midi.translate import music21ObjectToMidiFile

    stream.remove(list(filter(_is_silent, stream.recurse().notes)), recurse=True)
    return music21ObjectToMidiFile(stream.toSoundingPitch()).writestr()
