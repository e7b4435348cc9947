"""The drums of a plain score. They are laid out as one more track, whose pitches then become places on the staff."""

import dataclasses
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from data_pipeline.formats.musicxml.pitches import read_pitch
from data_pipeline.music.midi.channels import DRUM_CHANNEL
from data_pipeline.music.midi.drum_hits import drum_hits
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Part, Piece, joined
from data_pipeline.music.timing import beat_starts
from data_pipeline.render.notation.marking_elements import add
from data_pipeline.render.notation.note_elements import put, remove, text_element

# Strokes that are closer than this are played together.
_TOGETHER = TICKS_PER_QUARTER // 16


class Drum(NamedTuple):
    """Its name, where it would stand under a treble clef, and the shape of its head."""

    name: str
    place: str
    head: str = "normal"


# By General MIDI's keys. The kit stands as in most drum books.
_DRUMS = dict(
    enumerate(
        (
            Drum("Acoustic bass drum", "E4"),
            Drum("Bass drum", "F4"),
            Drum("Side stick", "C5", "x"),
            Drum("Snare", "C5"),
            Drum("Hand clap", "B4", "x"),
            Drum("Electric snare", "C5"),
            Drum("Low floor tom", "G4"),
            Drum("Closed hi-hat", "G5", "x"),
            Drum("High floor tom", "A4"),
            Drum("Pedal hi-hat", "D4", "x"),
            Drum("Low tom", "B4"),
            Drum("Open hi-hat", "G5", "circle-x"),
            Drum("Low-mid tom", "D5"),
            Drum("High-mid tom", "E5"),
            Drum("Crash cymbal", "A5", "x"),
            Drum("High tom", "F5"),
            Drum("Ride cymbal", "F5", "x"),
            Drum("Chinese cymbal", "B5", "circle-x"),
            Drum("Ride bell", "F5", "diamond"),
            Drum("Tambourine", "D5", "diamond"),
            Drum("Splash cymbal", "C6", "x"),
            Drum("Cowbell", "E5", "triangle"),
            Drum("Crash cymbal 2", "B5", "x"),
            Drum("Vibraslap", "A4", "diamond"),
            Drum("Ride cymbal 2", "E5", "x"),
        ),
        start=35,
    )
)
_OTHER_PLACES = ("F4", "G4", "A4", "B4", "C5", "D5")


def with_drum_track(piece: Piece) -> tuple[Piece, int | None]:
    """Returns the piece with the strokes of all its drums as the notes of a last track, and that track if it has any.

    A stroke lasts until the next one or to the end of its beat, whatever length its file gave it.
    """
    if not (hits := drum_hits(piece.arrangement)):
        return piece, None
    parts = piece.arrangement.parts
    track = max(int(piece.track.max()) + 1, len(parts))
    start, key, velocity = np.array([(hit.tick, hit.key, hit.velocity) for hit in hits]).T
    stops = np.union1d(start, beat_starts(piece.arrangement, start[-1] + 8 * TICKS_PER_QUARTER))
    stops = np.append(stops, stops[-1] + TICKS_PER_QUARTER)
    end = stops[np.searchsorted(stops, start + _TOGETHER)]
    drums = Piece("drums", np.full(len(hits), track), key, start, end, velocity)
    if track == len(parts):
        parts = (*parts, Part(hits[0].file_track, hits[0].channel))
    arrangement = dataclasses.replace(piece.arrangement, parts=parts)
    return dataclasses.replace(joined(piece, drums), arrangement=arrangement), track


def make_drum_part(part: Element, entry: Element) -> None:
    """Turns a <part> whose pitches are the keys of drums into a percussion staff, and lists those in its entry."""
    remove(part, "measure/attributes/key", "measure/attributes/clef", "measure/note/accidental")
    add(put(part.findall("measure/attributes")[0], Element("clef")), "sign", "percussion")
    ids: dict[int, str] = {}
    for note in part.findall("measure/note[pitch]"):
        key = read_pitch(note.findall("pitch")[0])[0]
        drum = _drum(key)
        remove(note, "pitch", "stem")
        unpitched = put(note, Element("unpitched"))
        add(unpitched, "display-step", drum.place[0])
        add(unpitched, "display-octave", drum.place[1])
        put(note, Element("instrument", id=ids.setdefault(key, f"{part.get('id')}-I{key + 1}")))
        put(note, text_element("stem", "up" if note.findtext("voice") == "1" else "down"))
        if drum.head != "normal":
            put(note, text_element("notehead", drum.head))
    remove(entry, "score-instrument", "midi-instrument")
    for key, its_id in sorted(ids.items()):
        add(add(entry, "score-instrument", id=its_id), "instrument-name", _drum(key).name)
    for key, its_id in sorted(ids.items()):
        sound = add(entry, "midi-instrument", id=its_id)
        add(sound, "midi-channel", DRUM_CHANNEL + 1)
        add(sound, "midi-unpitched", key + 1)


def _drum(key: int) -> Drum:
    return _DRUMS.get(key) or Drum(f"Percussion {key}", _OTHER_PLACES[key % len(_OTHER_PLACES)], "triangle")
