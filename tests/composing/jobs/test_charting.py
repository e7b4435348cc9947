import dataclasses

import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece, Wishes
from data_pipeline.music.markings import ChordSymbol
from walder_jax.composing.jobs.agenda import Agenda


def symbols_after(wishes, old=((0, "C"), (4, "G"))):
    """The (quarter, text) of a job's symbols, on three bars of 4/4 that end with a rest."""
    tune = Piece.from_notes([60, 64, 67, 71, 74], [0, 2 * Q, 4 * Q, 6 * Q, 8 * Q], [2 * Q, 4 * Q, 6 * Q, 8 * Q, 11 * Q])
    symbols = tuple(ChordSymbol(quarter * Q, text) for quarter, text in old)
    tune = dataclasses.replace(tune, arrangement=Arrangement(time_signatures=((0, 4, 4),), chord_symbols=symbols))
    draft = Agenda.of(tune, Wishes(**wishes)).first.draft
    return [(tick / Q, text) for tick, text in draft.piece.arrangement.chord_symbols]


@pytest.mark.parametrize(
    ("wishes", "expected"),
    [
        ({"scale": "Ab major"}, []),
        ({"chords": "none"}, []),
        ({"chords": "Am | F"}, [(0, "Am"), (4, "F"), (8, "N.C.")]),
        ({"redo_bars": "3", "chords": "Em"}, [(0, "C"), (4, "G"), (8, "Em")]),
        ({"redo_bars": "2", "chords": "Em"}, [(0, "C"), (4, "Em"), (8, "G")]),
        ({"add_voices": 1, "add_bars": "3", "chords": "Em"}, [(0, "C"), (4, "G"), (8, "Em")]),
        ({"add_voices": 1, "chords": "C | G | G / / D"}, [(0, "C"), (4, "G"), (11, "D")]),
        ({"extend_bars": 1, "chords": "F"}, [(0, "C"), (4, "G"), (12, "F")]),
    ],
    ids=str,
)
def test_an_old_chord_comes_back_only_where_music_follows(wishes, expected):
    assert symbols_after(wishes) == expected


@pytest.mark.parametrize(
    ("wishes", "stays"),
    [
        ({"scale": "D minor"}, True),
        ({"add_voices": 1, "chords": "none"}, False),
        ({"redo_bars": "1", "chords": "none"}, True),
        ({"redo_bars": "3", "chords": "none"}, True),
        ({"chords": "Am"}, True),
    ],
    ids=str,
)
def test_a_chord_after_the_last_note_goes_only_if_all_are_ignored(wishes, stays):
    assert ((12, "D7") in symbols_after(wishes, [(0, "C"), (12, "D7")])) == stays
