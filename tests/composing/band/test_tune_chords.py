import dataclasses

import numpy as np
import pytest

from benchmarks.tune_chords import pop_tunes, row, rubs_of
from data_pipeline import Piece, Wishes, read_piece
from walder_jax.composing.band.tune_chords import with_band_chords
from walder_jax.composing.jobs.found_chords import with_found_chords

BAR = 9600
POP = Wishes(groove="pop")
LOOP = "E2EE G2EC|D2DD B,2DG|E2EE A2EC|C2CC A,2CF|"
BLUES = 3 * "zG _Bc _ec _BG|c4 z4|" + "zG _Bc _ec _BG|_e2 c2 z4|g2 gf d2 Bd|f2 _ec _e2 c2|_BG _Bc- c4|c4 z4|"


def tune(music, key="C"):
    return read_piece(f"X:1\nM:4/4\nL:1/8\nK:{key}\n{music}]\n".encode())


def chart(piece):
    bars = range(-(-piece.end.max() // BAR))
    symbols = piece.arrangement.chord_symbols
    return [" ".join(text for tick, text in symbols if tick // BAR == bar) or "%" for bar in bars]


@pytest.mark.parametrize(
    ("music", "key", "chords"),
    [
        (2 * LOOP + "C8|", "C", "C G Am F C G Am F C"),
        (2 * "A2AA E2EA|A2AA c2AF|G2GG c2GE|D2DD G2B2|" + "c8|", "C", "Am F C G Am F C G C"),
        (2 * "A2AA c2ec|=G2GB d2B2|F2FA d2A2|E2A2 c4|" + "A8|", "A", "A G D A % G D A %"),
    ],
)
def test_a_pop_tune_gets_its_loop(music, key, chords):
    assert chart(with_band_chords(tune(music, key), POP)) == chords.split()


def test_a_syncopated_note_counts_with_the_beat_that_it_anticipates():
    found = with_band_chords(tune("E2G2 E2CD-|D4 B,2DE-|E4 A2EF-|F4 A2cc-|c8|"), POP)
    assert chart(found) == ["C", "G", "Am", "F", "C"]
    # Heard before the barline, the F would rub against the E of any chord that suits that bar.
    assert not any(rubs_of(found))


def test_a_section_that_returns_keeps_its_chords_unless_its_tune_forbids():
    chorus = "A2Ac A2F2|B2Bd B2G2|c2ce c2A2|G8|"
    # By itself, the second verse's third bar would get another chord.
    varied = LOOP.replace("E2EE A2EC", "E2EE E2EC").replace("C2CC A,2CF", "B,8")
    found = chart(with_band_chords(tune(f"P:Verse\n{LOOP}\nP:Chorus\n{chorus}\nP:Verse\n{varied}\nP:Tag\nC8|"), POP))
    assert found[:4] == ["C", "G", "Am", "F"]
    assert found[8:12] == ["C", "G", "Am", "G"]


@pytest.mark.parametrize("groove", ["pop", "swing"])
def test_no_long_note_of_a_random_tune_rubs(groove):
    rng = np.random.default_rng(0)
    for _ in range(6):
        edges = 1200 * np.cumsum(np.append(0, rng.integers(1, 7, 30)))
        melody = Piece.from_notes(rng.integers(60, 73, 30), edges[:-1], edges[1:])
        melody = dataclasses.replace(melody, arrangement=tune("C8|").arrangement)
        found = with_band_chords(melody, Wishes(groove=groove))
        assert not any(rubs_of(found))
        with_more = np.mean([text[-1] in "67" for _, text in found.arrangement.chord_symbols])
        assert with_more > 0.4 if groove == "swing" else not with_more


@pytest.mark.parametrize(("groove", "choruses"), [("shuffle", 1), ("shuffle", 2), ("rock", 1), ("swing", 1)])
def test_a_blues_gets_its_twelve_bars_in_any_groove(groove, choruses):
    found = chart(with_band_chords(tune(choruses * BLUES), Wishes(groove=groove)))
    assert found[0] == "C7"
    assert " ".join(found[-11:]) == "F7 C7 % F7 % C7 % G7 F7 C7 %"


@pytest.mark.parametrize(
    ("music", "key", "chords"),
    [
        # A minor blues, twelve bars that are no blues, blue thirds in a shorter form, and a major seventh over IV.
        (
            "A4 c4|A2 E6|c4 A4|A8|d4 f4|d8|c4 A4|A8|e4 ^G4|d4 f4|c4 A4|A8|",
            "Am",
            "Am7 % % % Dm7 % Am7 % E7 Dm7 Am7 %",
        ),
        (2 * LOOP + "A2 c2 A2 F2|B4 G4|d4 B4|c8|", "C", "C7 G7 Am7 F7 C7 G7 Am7 % F7 G7 % C7"),
        ("_e4 c2 G2|_B2 G2 c4|_e2 c2 A2 F2|c8|", "C", "C7 % F7 C7"),
        ("c4 G4|A2 F2 FE F2|G4 B4|c8|", "C", "C7 F G7 C7"),
    ],
)
def test_a_shuffle_has_dominants_where_the_tune_allows(music, key, chords):
    assert chart(with_band_chords(tune(music, key), Wishes(groove="shuffle"))) == chords.split()


def test_written_chords_stay_unless_they_are_to_be_found():
    written = tune('"Dm"' + LOOP)
    assert with_band_chords(written, POP) is written
    assert chart(with_band_chords(written, Wishes(groove="pop", chords="auto", energy=3)))[:3] == ["C", "G", "Am"]


def test_several_parts_get_the_chords_that_they_spell():
    assert chart(with_band_chords(tune("[CEG]8|[^CEA]8|[DFA]8|"), POP)) == ["C", "A", "Dm"]


def test_pop_tunes_get_more_of_their_chords_than_from_the_plain_finder():
    finders = with_found_chords, lambda piece: with_band_chords(piece, Wishes(groove="pop", chords="auto"))
    plain, pop = (int(row(pop_tunes()[::2], finder)[0].rstrip("%")) for finder in finders)
    assert pop >= plain + 8
