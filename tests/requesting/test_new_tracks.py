import dataclasses
import io

import mido
import numpy as np
import pytest
from helpers import Q

from data_pipeline.formats import midi_bytes
from data_pipeline.music.pieces import Arrangement, Event, Part, Piece
from data_pipeline.requests.added_voices import add_voices


def tune(low=67, track=0, parts=(), events=()):
    piece = Piece.from_notes(low + np.arange(4), np.arange(4) * Q, np.arange(1, 5) * Q, track)
    return dataclasses.replace(piece, arrangement=Arrangement(tuple(parts), events=tuple(events)))


def added(piece, count):
    return add_voices(piece, count)[0].arrangement.parts[-count:]


@pytest.mark.parametrize(
    ("piece", "names"),
    [
        (tune(), ["Alto", "Bass"]),
        (tune(), ["Alto", "Tenor", "Bass"]),
        (tune(55), ["Tenor", "Baritone", "Bass"]),
        (tune(45), ["Baritone", "Bass 1", "Bass 2"]),
        (tune(parts=[Part(1, 0, "Alto")]), ["Alto 2", "Tenor", "Bass"]),
    ],
)
def test_names_follow_the_register(piece, names):
    assert [part.name for part in added(piece, len(names))] == names


@pytest.mark.parametrize("low", [45, 57, 70])
def test_any_number_of_voices_have_names_of_their_own(low):
    assert [len({part.name for part in added(tune(low), count)}) for count in range(1, 9)] == list(range(1, 9))


@pytest.mark.parametrize(("lead", "programs"), [(40, [40, 41, 42]), (52, [52] * 3), (73, [71, 71, 70]), (123, [0] * 3)])
def test_instruments_suit_the_melody(lead, programs):
    assert [part.program for part in added(tune(parts=[Part(1, 0, "", lead)]), 3)] == programs


def test_channels_avoid_parts_controllers_and_drums_and_go_on_to_another_port():
    parts = [Part(track + 1, channel) for track, channel in enumerate([*range(9), *range(10, 14)])]
    piece, _ = add_voices(tune(parts=parts, events=[Event(20, 0, bytes([0xBE, 7, 0]))]), 3)
    places = []
    for track in mido.MidiFile(file=io.BytesIO(midi_bytes(piece))).tracks[21:]:
        (channel,) = {message.channel for message in track if message.type == "note_on"}
        places.append((track.name, [message.port for message in track if message.type == "midi_port"], channel))
    assert places == [("Alto", [], 15), ("Tenor", [1], 0), ("Bass", [1], 1)]


def test_a_table_keeps_its_track_numbers_and_its_gaps_use_no_channels():
    piece, _ = add_voices(tune(track=40), 2)
    assert np.unique(piece.track).tolist() == [40, 41, 42]
    assert [part[1:3] for part in piece.arrangement.parts[40:]] == [(0, "Melody"), (1, "Alto"), (2, "Bass")]
