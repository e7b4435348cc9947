import dataclasses

from helpers import with_pitch

from data_pipeline import read_piece
from data_pipeline.music.editing import new_notes
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import note_keys


def test_a_corrected_note_loses_its_spelling_and_nothing_else_changes():
    tune = read_piece("ode_to_joy")
    old = dataclasses.replace(tune.arrangement, chord_symbols=(ChordSymbol(0, "G"), ChordSymbol(9600, "D")))
    tune = dataclasses.replace(tune, arrangement=old)
    edited = with_pitch(tune, 2, 73)
    assert new_notes(edited, tune).nonzero()[0].tolist() == [2]
    others = tuple(spelling for spelling in old.spellings if spelling[:3] != note_keys(tune)[2])
    assert edited.arrangement == dataclasses.replace(old, spellings=others)
