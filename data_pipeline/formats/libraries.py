"""Objects of mido, pretty_midi and music21, as the files that they write. Only an object's own library is imported."""

import copy
import io
from collections.abc import Callable
from typing import Any

from data_pipeline.errors import DataError
from data_pipeline.formats.music21_streams import stream_bytes


def _class_names(music: Any) -> set[str]:
    """Returns the library and the name of each class of an object, such as "mido.MidiFile"."""
    return {f"{each.__module__.partition('.')[0]}.{each.__name__}" for each in type(music).__mro__}


def exported(music: Any) -> bytes | None:
    """Returns the object as a MIDI or MusicXML file, and leaves it as it is. For an unknown object it returns None."""
    classes = _class_names(music)
    if "music21.Opus" in classes:
        raise DataError("it holds several pieces. Give one of its scores")
    try:
        return next((export(music) for name, export in _EXPORTERS.items() if name in classes), None)
    except Exception as error:  # Each library has errors of its own, and lets Python's through too.
        raise DataError(f"its own library cannot write it out ({error}). Mend that first") from error


def _mido_bytes(midi_file: Any) -> bytes:
    file = io.BytesIO()
    midi_file.save(file=file)
    return file.getvalue()


def _pretty_midi_bytes(music: Any) -> bytes:
    music = copy.deepcopy(music)
    # A note within one tick would be released before it is struck, and then take the release of the next.
    for instrument in music.instruments:
        for note in instrument.notes:
            first_tick = int(music.time_to_tick(note.start))
            if music.time_to_tick(note.end) <= first_tick:
                note.end = music.tick_to_time(first_tick + 1)
    file = io.BytesIO()
    music.write(file)
    return file.getvalue()


_EXPORTERS: dict[str, Callable[[Any], bytes]] = {
    "mido.MidiFile": _mido_bytes,
    "pretty_midi.PrettyMIDI": _pretty_midi_bytes,
    "music21.Stream": stream_bytes,
}
