import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece, WalderError
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.requests.chord_charts import (
    bars_of,
    beats_of,
    key_of_chart,
    progression_of,
    with_chart,
)
from data_pipeline.requests.typed_charts import parse_chart


def charted(chart, span, old=(), metres=((0, 3, 4),), quarters=12):
    """The symbols of a piece with a chart, as (quarter, text)."""
    arrangement = Arrangement(time_signatures=metres, chord_symbols=tuple(ChordSymbol(t * Q, s) for t, s in old))
    piece = dataclasses.replace(Piece.from_notes([60], [0], [quarters * Q]), arrangement=arrangement)
    result = with_chart(piece, chart, bars_of(piece, quarters * Q), (span[0] * Q, span[1] * Q))
    return [(tick / Q, text) for tick, text in result.arrangement.chord_symbols]


@pytest.mark.parametrize("chart", ["G | G | C D7 | N.C.", "| G | % | C D7 | nc ||", "G\n| |Cmaj  D7|N.C.|"])
def test_the_ways_to_write_one_chart(chart):
    assert parse_chart(chart) == [["G"], ["G"], ["C", "D7"], ["N.C."]]


@pytest.mark.parametrize(
    ("chart", "played"),
    [
        ("| C | Am |\n| Em | F |", "C|Am|Em|F"),
        ("C | Am\r\n\nEm | F\n", "C|Am|Em|F"),
        (r"C | Am |\n Em | F", "C|Am|Em|F"),
        ("|: C | G :| F", "C|G|C|G|F"),
        ("C | G:| F |]", "C|G|C|G|F"),
        ("F |\n||: C :||\n|: G :|", "F|C|C|G|G"),
        ("F | |: C :| |: G :|: D :: E :|", "F|C|C|G|G|D|D|E|E"),
        ("|: C | G :| x3 F", "C|G|C|G|C|G|F"),
        ("|: C :| (3x)\n| G | (x2)", "C|C|C|G|G"),
        ("|: C |1 G :|2 F | D", "C|G|C|F|D"),
        ("|: C | 1. G | D :|\n| 2. F | E", "C|G|D|C|F|E"),
        ("|: C |[1,2 G :|[3 F", "C|G|C|G|C|F"),
        ("Verse 1: C | G\n[Chorus]\nF | [C]\n[B]\nA: D", "C|G|F|C|D"),
        ("[A] C | G\n[B] F\n[D] [E]", "C|G|F|D E"),
        ("Intro | C |\nVerse 1\nF | G\nPre-chorus D", "C|F|G|D"),
        ("[Verse 1]\nC\n[Chorus]\nF | G\n[Verse 2]\nChorus:\nOutro: D", "C|F|G|C|F|G|D"),
        ("C | G\nAm | F x2\n| D | (x3)", "C|G|Am|F|Am|F|D|D|D"),
        ("|: C | G |\n| F :| x3", "C|G|F|C|G|F|C|G|F"),
        ("C - G - Am - F x2", "C|G|Am|F|C|G|Am|F"),
        ("C - G -\nC - - G\nC - G | F", "C C G G|C C C G|C C G|F"),
        ("C, G7(b9, #11), Am", "C|G7b9#11|Am"),
        ("C G | ./. | Am//G", "C G|C G|Am Am Am G"),
        ("am | /G | D7/f#", "Am|Am/G|D7/F#"),
        ("Do | Sol7/Si | Lam | Fa", "C|G7/B|Am|F"),
        ("G7susb9 | B♭⁷ | CMA | Dsus(9)", "G7sus4b9|Bb7|C|Dsus4add9"),
        ("C G | % | | F %", "C G|C G|G|F F"),
        ("C/// | G/B / D/ | C6/9 - . A7(b9, #11)", "C C C C|G/B G/B D D|C6/9 C6/9 C6/9 A7b9#11"),
        ("CM6 | Fadd#11 | Bh7 | C^ | A7(5+) | Bdim(maj7)", "C6|Fadd#11|Bm7b5|Cmaj7|A7#5|Bdim(maj7)"),
    ],
)
def test_a_chart_is_played_as_it_is_typed(chart, played):
    assert "|".join(map(" ".join, parse_chart(chart))) == played


@pytest.mark.parametrize("word", ["Fine", "4", "f", "vi"])
def test_a_wrong_symbol_is_named_with_its_bar(word):
    with pytest.raises(WalderError, match=f'bar 2: "{word}"'):
        parse_chart(f"G | {word}")


def test_chords_share_a_bars_beats_and_a_short_chart_leaves_the_rest_free():
    assert charted("G D | C / Am", (0, 12)) == [(0, "G"), (2, "D"), (3, "C"), (5, "Am"), (6, "N.C.")]


def test_a_chart_starts_after_the_upbeat():
    assert charted("G | D", (0, 7), metres=((0, 1, 4), (Q, 3, 4)), quarters=7) == [(1, "G"), (4, "D")]


def test_a_chart_for_a_passage_leaves_the_symbols_around_it():
    old = [(0, "C"), (3, "F"), (9, "G")]
    assert charted("Dm", (3, 6), old) == [(0, "C"), (3, "Dm"), (6, "F"), (9, "G")]
    assert charted("C | Dm | E | A", (3, 6), old) == [(0, "C"), (3, "Dm"), (6, "F"), (9, "G")]
    assert charted("none", (3, 6), old) == [(0, "C"), (3, "N.C."), (6, "F"), (9, "G")]


def test_a_chart_for_an_extension_starts_after_the_upbeat_that_completes_the_source():
    assert charted("F | G", (5, 12), [(0, "C")]) == [(0, "C"), (5, "N.C."), (6, "F"), (9, "G")]


def test_text_that_is_no_chord_frees_the_notes():
    chords = progression_of([ChordSymbol(5, "C/E"), ChordSymbol(Q - 9, "N.C."), ChordSymbol(2 * Q, "Fine")])
    assert np.array(chords).T.tolist() == [[0, 0b10010001, 4], [Q, 0, 0]]


@pytest.mark.parametrize(
    ("chart", "key"),
    [
        ("A | D | E7 | A | F#m | D | E7 | A", (3, "major")),
        ("G | C D7 | G", (1, "major")),
        ("Dm | Gm A7 | Dm", (-1, "minor")),
    ],
)
def test_a_charts_key(chart, key):
    assert key_of_chart(chart)[1:] == key


def test_the_beats_of_an_upbeat_count_back_from_the_barline():
    arrangement = Arrangement(time_signatures=((0, 3, 8), (3 * Q // 2, 4, 4)))
    piece = dataclasses.replace(Piece.from_notes([60], [0], [Q]), arrangement=arrangement)
    assert (beats_of(piece, 3 * Q) / Q).tolist() == [0.5, 1.5, 2.5]
