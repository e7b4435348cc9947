"""Chords for tunes whose usual harmony is known, and for textures that spell theirs out."""

import dataclasses

import numpy as np
import pytest
from helpers import Q
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline import Piece, read_piece
from data_pipeline.formats import abc
from data_pipeline.music.chord_finding import find_chord_symbols
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.markings import KeySignature
from data_pipeline.music.pieces import Arrangement
from data_pipeline.music.timing import beat_starts
from walder_jax.composing.jobs.found_chords import with_found_chords


def tune(notes, key, metre="4/4"):
    return abc.read(f"X:1\nM:{metre}\nL:1/4\nK:{key}\n{notes}\n".encode()).music[0]


def names(piece, scale=None):
    return " ".join(symbol.text for symbol in find_chord_symbols(piece, scale))


def in_force(symbols, ticks):
    return [[text for tick, text in symbols if tick <= at][-1] for at in ticks]


@pytest.mark.parametrize(
    ("key", "notes", "expected"),
    [
        ("C", "CEGE | FAcA | GBdf | c4 |]", "C F G7 C"),
        ("Gb", "GBdB | cege | dfaf | g4 |]", "Gb Cb Db Gb"),
        ("F#m", "FAcA | Bdfd | c^eg^e | f4 |]", "F#m Bm C# F#m"),
        ("Ddor", "DFAF | CEGE | DFAB | GECE | D4 |]", "Dm C Dm C Dm"),
    ],
)
def test_broken_chords_are_named_as_the_key_spells_them(key, notes, expected):
    assert names(tune(notes, key)) == expected


@pytest.mark.parametrize("name", ["greensleeves", "irish_washerwoman"])
def test_most_beats_of_an_example_tune_get_its_written_chord(name):
    piece = read_piece(name)
    written, found = piece.arrangement.chord_symbols, find_chord_symbols(piece)
    beats = [tick for tick in beat_starts(piece.arrangement, piece.end.max()) if tick >= written[0].tick]
    assert found[0].tick == piece.arrangement.upbeat > 0
    assert np.mean(np.equal(in_force(found, beats), in_force(written, beats))) >= 0.7


def test_a_tune_closes_on_its_tonic_from_the_dominant_only_if_it_ends_there():
    assert names(tune("G2 A | B A G | d2 c | A3 | G B d | c B A | G2 ^F | G3 |]", "Gm", "3/4")).endswith("Gm D Gm")
    assert names(tune("BBcd | dcBA | GGAB | B>A A2 |]", "G")).endswith(" D")


def test_several_parts_get_the_chords_that_they_spell_out():
    piece = tune("[C,EGc]4 | [F,,FAc]2 [A,,EGc]2 | [B,,DFG]4 | [_A,,_E_Ac]4 | [C,EGc]4 |]", "C")
    assert names(piece) == "C F Am7 G7/B Ab C"


def test_a_tune_in_octaves_is_a_bare_melody():
    one = tune("EDCD | EEE2 | DDD2 | EGG2 | EDCD | EEEE | DDED | C4 |]", "C")
    both = Piece.from_notes(np.append(one.pitch, one.pitch - 12), np.tile(one.start, 2), np.tile(one.end, 2))
    # "Mary had a little lamb", which songbooks give the dominant in bars 3 and 7.
    assert names(both) == "C G C G C"


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.sampled_from([(4, 4), (3, 4), (6, 8), (5, 8), (1, 4)]), st.integers(1, 5))
def test_a_strain_that_returns_gets_the_same_chords_in_any_key(seed, metre, between):
    bar, rng = 4 * Q * metre[0] // metre[1], np.random.default_rng(seed)
    strain, other = (rng.choice([60, 62, 64, 65, 67, 69, 71], bars * bar * 2 // Q) for bars in (4, between))
    pitch = np.concatenate([strain, other, strain])
    start = np.arange(len(pitch)) * Q // 2

    def found(semitones, sharps):
        arrangement = Arrangement(time_signatures=((0, *metre),), key_signatures=(KeySignature(0, sharps),))
        piece = dataclasses.replace(Piece.from_notes(pitch + semitones, start, start + Q // 2), arrangement=arrangement)
        return find_chord_symbols(piece, "C major" if not semitones else "Eb major")

    symbols, ticks = found(0, 0), start[: len(strain)]
    assert in_force(symbols, ticks) == in_force(symbols, ticks + (4 + between) * bar)
    moved = [(tick, (parse_chord(text).bass_class - 3) % 12) for tick, text in found(3, -3)]
    assert moved == [(tick, parse_chord(text).bass_class) for tick, text in symbols]


def test_one_note_or_none():
    assert names(Piece.from_notes([62], [Q // 3], [Q // 2])) == "D"
    assert names(Piece.from_notes([], [], [], track=[])) == ""


def broken_chords():
    """Returns eight bars that spell out one chord each, and the tick and the name of each chord."""
    piece = tune("CEGE | FAcA | GBdf | ecGE | FAcA | ecGE | GBdf | c4 |]", "C")
    return piece, np.arange(8) * 4 * Q, ("C", "F", "G7", "C", "F", "C", "G7", "C")


def test_loose_timing_leaves_the_symbols_on_the_barlines():
    piece, barlines, chords = broken_chords()
    late = np.random.default_rng(0).integers(0, Q // 12, len(piece))
    played = dataclasses.replace(piece, start=piece.start + late, end=piece.end - Q // 10)
    assert with_found_chords(played).arrangement.chord_symbols == tuple(zip(barlines, chords, strict=True))


def test_without_a_click_the_symbols_stand_at_their_notes():
    piece, barlines, chords = broken_chords()
    slower = Piece.from_notes(piece.pitch, np.rint(piece.start * 1.137), np.rint(piece.end * 1.137))
    ticks, texts = zip(*with_found_chords(slower).arrangement.chord_symbols, strict=True)
    assert texts == chords
    np.testing.assert_allclose(ticks, 1.137 * barlines, atol=Q // 4)


def test_a_jigs_first_strain_gets_the_tonic_under_its_closing_note():
    strain = "D3 DEF | E3 EFA | BAA dAA | BAF AFE | D3 DEF | E3 EFA | BAA dAF | EDC D3 |"
    jig = abc.read(f"X:1\nM:6/8\nL:1/8\nK:D\n{strain} FEF AFA | BdB AFE | dcd ede | fdc d3 |]\n".encode()).music[0]
    assert in_force(find_chord_symbols(jig), [21 * Q, 22.5 * Q]) == ["A", "D"]


def test_a_bar_that_spells_out_a_minor_chord_gets_it():
    symbols = find_chord_symbols(tune("GABG | dBGB | Acec | d2D2 | GABG | Acec | BdAF | G4 |]", "G"))
    assert in_force(symbols, [8 * Q, 11 * Q, 20 * Q]) == ["Am"] * 3


def test_chords_follow_a_tune_into_a_far_key_and_are_spelt_in_it():
    home = "CEGE | FAGE | DFEB, | C4 |"
    symbols = find_chord_symbols(tune(home + "_A_Bc_e | _d_BG_B | _Ac_BG | _A4 |" + home, "C"))
    assert in_force(symbols, [16 * Q, 27 * Q, 28 * Q, 32 * Q]) == ["Ab", "Eb", "Ab", "C"]


def test_a_fermata_on_the_second_degree_gets_the_dominant():
    symbols = find_chord_symbols(tune("F2 G | A2 c | d c A | HG2 A | F2 D | C2 D | F A G | HF3 |]", "F", "3/4"))
    assert in_force(symbols, [9 * Q]) == ["C"]
