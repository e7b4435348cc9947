# ruff: noqa: E501
"""Keys for tunes whose modulations are plain, and one key for tunes that only seem to wander."""

import dataclasses

import numpy as np
import pytest
from helpers import Q
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline import Piece, read_piece, transpose_piece
from data_pipeline.formats import abc
from data_pipeline.music.markings import ChordSymbol, KeySignature
from data_pipeline.music.passage_keys import keys_by_passage
from data_pipeline.music.pieces import Arrangement
from data_pipeline.music.timing import bar_number
from data_pipeline.requests.chord_charts import progression_of

# In D, with phrases in A, B minor and B flat.
JOURNEY = "DFAF | GE HD2 | FAB^G | AcB^G | HA4 | dcB^A | BFG^A | cdc^A | HB4 | _B=f_ed | =c_BA=c | _Bd=cA | H_B4 | AGFE | DC HD2 |]"


def tune(notes, key, metre="4/4", unit="1/4"):
    return abc.read(f"X:1\nM:{metre}\nL:{unit}\nK:{key}\n{notes}\n".encode()).music[0]


def keys(piece, **options):
    passages = keys_by_passage(piece, **options)
    return {max(bar_number(piece.arrangement, each.start), 1): each.name for each in passages}


def test_each_phrase_gets_its_key():
    assert keys(tune(JOURNEY, "D")) == {1: "D major", 3: "A major", 6: "B minor", 10: "Bb major", 14: "D major"}


def test_a_scale_overrules():
    (passage,) = keys_by_passage(tune(JOURNEY, "D"), "e Dorian")
    assert (passage.name, passage.sharps, passage.key) == ("E dorian", 2, (4, True, 0b101011010110))


def test_a_new_signature_is_a_new_key():
    assert keys(tune("CEGE | FD C2 | [K:Eb] EGBG | AF E2 |]", "C")) == {1: "C major", 3: "Eb major"}


def test_a_last_verse_a_semitone_higher_needs_no_signature():
    verse = tune("CEGE | FAGE | DFEC | DB, C2 | EGcG | AFGE | FDB,D | C4 |]", "C")
    pitch, later = np.concatenate([verse.pitch, verse.pitch + 1]), verse.start + 32 * Q
    both = Piece.from_notes(pitch, np.append(verse.start, later), np.append(verse.end, verse.end + 32 * Q))
    first, second = keys_by_passage(both)
    assert (first.key[:2], second.key[:2], second.start) == ((0, False), (1, False), 32 * Q)


def test_several_parts_change_key_where_the_melody_alone_does_not():
    home = "[C,Ec][F,Fc][G,DB][C,Ec] | [F,Fd][G,DB] H[C,Ec]2 |"
    away = "[C,Ec][D,^FA][G,GB][E,GB] | [C,EA][D,^FA] H[G,,DG]2 |"
    assert keys(tune(home + away + home, "C")) == {1: "C major", 3: "G major", 5: "C major"}
    assert keys(tune("ccBc | dB Hc2 | cABB | AA HG2 | ccBc | dB Hc2 |]", "C")) == {1: "C major"}


def test_chord_symbols_count_as_notes():
    piece = tune("E2G2 | c4 | d2B2 | c4 | c2F2 | G2G2 | c2c2 | c4 | d2B2 | c4 |]", "C")
    chart = ["C", "C", "G7", "C", "Bbm7", "Eb7", "Abmaj7", "Abmaj7", "G7", "C"]
    chords = progression_of([ChordSymbol(4 * Q * bar, text) for bar, text in enumerate(chart)])
    assert keys(piece) == {1: "C major"}
    assert keys(piece, chords=chords) == {1: "C major", 5: "Ab major", 9: "C major"}


@pytest.mark.parametrize(
    ("key", "notes", "name"),
    [
        ("G", "D2GA B2AG | E2DE G4 | B2de d2BA | B2AG D4 | E2GE D2B,D | E4 G2A2 | B2AG E2D2 | G8 |]", "G major"),
        ("Dmix", "A2FA d^cdA | =c2GE c2GE | A2FA d2ef | ed^cA d4 | fdec dBAG | =cBcd c4 | AGFG EFGE | D8 |]", "D mixolydian"),
        ("G", "G^FGA B^ABd | edeg d4 | cedB A^GAB | A4 D4 | G^FGA B^ABd | edeg d4 | cBAG FDEF | G8 |]", "G major"),
        ("Am", "A2c2 e2d2 | c2B2 A4 | B2c2 d2B2 | ^G4 E4 | A2c2 e2f2 | e2d2 c2B2 | A2B2 ^G2B2 | [A,^CEA]8 |]", "A minor"),
    ],
    ids=["pentatonic", "two sevenths", "chromatic neighbours", "a major last chord"],
)  # fmt: skip
def test_a_tune_that_stays_at_home_has_one_key(key, notes, name):
    assert keys(tune(notes, key, unit="1/8"), is_a_tune=True) == {1: name}


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.integers(-5, 5))
def test_notes_of_one_signature_never_wander(seed, sharps):
    rng = np.random.default_rng(seed)
    length = rng.choice([Q // 2, Q, Q, 4 * Q], 80)
    pitch, end = 60 + 7 * rng.permutation(np.resize(np.arange(sharps - 1, sharps + 6), 80)) % 12, np.cumsum(length)
    signed = Arrangement(key_signatures=(KeySignature(0, sharps),))
    (passage,) = keys_by_passage(dataclasses.replace(Piece.from_notes(pitch, end - length, end), arrangement=signed))
    assert passage.sharps == sharps


@pytest.mark.parametrize("last_chord", ["F6", "F7", "C7"])
def test_a_blues_stays_in_its_written_key(last_chord):
    chords = f"F7 Bb9 F7 F7 Bb7 Bb7 F7 D7 Gm7 C7 F7 {last_chord}".split()
    bars = ["F_ABc", "_e2cB", "F_AF_E", "F4", "B_d_ef", "_a2f_e", "c_ecB", "A4", "G2B2", "c_ecB", "_AF_EC", "F4"]
    music = "|".join(f'"{chord}"{bar}' for chord, bar in zip(chords, bars, strict=True))
    blues = read_piece(f"X:1\nM:4/4\nL:1/4\nK:F\n{music}|]\n".encode())
    assert [passage.name for passage in keys_by_passage(blues, is_a_tune=True)] == ["F major"]
    assert (transpose_piece(blues, "G major").pitch == blues.pitch + 2).all()
