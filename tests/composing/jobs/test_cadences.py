import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes, read_piece
from data_pipeline.music.chord_symbols import parse_chord
from walder_jax.composing.jobs.adding_voices import draft_voices


def hints(tune, **wishes):
    """The chords that the model is told of, by quarter."""
    start, tones, bass = draft_voices(tune, Wishes(add_voices=3, **wishes)).hinted_chords
    return {tick / Q: (chord, low) for tick, chord, low in zip(start, tones, bass, strict=True) if chord}


def chords(symbols):
    return {quarter: (parse_chord(text).tones, parse_chord(text).bass_class) for quarter, text in symbols.items()}


def test_the_ode_to_joy_has_two_half_closes_and_two_full_ones():
    assert hints(read_piece("ode_to_joy")) == chords({0: "G", 14: "D", 29: "D", 30: "G", 46: "D", 61: "D", 62: "G"})


@pytest.mark.parametrize(
    ("pitches", "expected"),
    [
        ([69, 72, 76, 74, 72, 71, 68, 71, 69], {0: "Am", 7: "E", 8: "Am"}),
        ([62, 65, 69, 71, 72, 69, 60, 64, 62], {0: "Dm", 4: "Am", 7: "C", 8: "Dm"}),
        ([60, 64, 67, 69, 67, 65, 71, 62, 64], {0: "C", 7: "G", 8: "C"}),
    ],
    ids=["minor", "dorian", "ending on the third"],
)
def test_the_close_suits_the_mode(pitches, expected):
    start = np.arange(9) * Q
    assert hints(Piece.from_notes(pitches, start, [*start[1:], 12 * Q])) == chords(expected)


def test_a_repeated_last_note_has_the_tonic_from_its_barline():
    assert list(hints(read_piece("greensleeves"), chords="none").items())[-2:] == list(
        chords({44: "B", 45.5: "Em"}).items()
    )


def test_a_users_chords_come_first():
    assert hints(read_piece("ode_to_joy"), chords="Em")[0] == chords({0: "Em"})[0]
