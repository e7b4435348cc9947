from data_pipeline.formats import read_data
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.formats.unmodelled import describe_unmodelled


def test_grace_notes_are_called_by_their_name_and_drums_are_not_lost():
    tune = b"X:1\nL:1/4\nK:C\nV:1\n{d}c d e f|\nV:2 clef=perc\nF F z2|\n"
    assert describe_unmodelled(read_data(tune, ".abc", EVERY_NOTE).dropped) == [
        "Kept in the score, but not played: 1 grace or zero-length note.",
    ]


def test_a_note_that_is_lost_is_not_said_to_be_kept():
    assert describe_unmodelled({"invalid_pitch": 1}) == ["Left out: 1 note outside MIDI's range."]
    assert describe_unmodelled({}) == []
