import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, ConstraintError, Piece, Wishes, read_piece
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import Event
from walder_jax.composing.jobs.rewriting import draft_extension, draft_passage
from walder_jax.composing.jobs.varying import draft_variation

UPBEAT = ((0, 1, 4), (Q, 4, 4))


def line(*times, **arrangement):
    piece = Piece.from_notes(60 + np.arange(len(times) - 1) % 5, np.multiply(times[:-1], Q), np.multiply(times[1:], Q))
    return dataclasses.replace(piece, arrangement=Arrangement(**arrangement))


@pytest.mark.parametrize(
    ("piece", "span"),
    [
        (line(*range(9)), (8, 16)),
        (line(*range(8)), (8, 16)),
        (line(*range(6)), (8, 16)),
        (line(*range(9), time_signatures=UPBEAT), (8, 16)),
        (line(*range(10), time_signatures=UPBEAT), (9, 17)),
        (line(*range(3, 12)), (11, 19)),
        (line(*range(7, 16)), (15, 23)),
        (line(*range(9), time_signatures=(*UPBEAT, (5 * Q, 3, 4))), (8, 16)),
    ],
    ids=[
        "whole bars",
        "a last rest",
        "broken off",
        "upbeat",
        "upbeat and full bar",
        "padded upbeat",
        "silent bar",
        "short last bar",
    ],
)
def test_where_two_more_bars_begin_and_end(piece, span):
    assert draft_extension(piece, Wishes(extend_bars=2)).span == (span[0] * Q, span[1] * Q)


def test_an_extension_is_in_tempo_again_after_a_closing_ritardando():
    tempos = ((0, 500_000), (14 * Q, 900_000))
    draft = draft_extension(line(*range(17), tempos=tempos), Wishes(extend_bars=1))
    assert draft.piece.arrangement.tempos == (*tempos, (16 * Q, 500_000))


def test_notes_that_are_held_into_or_out_of_a_passage_stay():
    draft = draft_passage(line(0, 3, 5, 6, 7, 9, 12), Wishes(redo_bars="2"))
    assert (draft.piece.start // Q).tolist() == [0, 3, 7, 9]


def test_a_bar_inside_one_note_is_refused():
    with pytest.raises(ConstraintError, match="in bar 2: a note is held"):
        draft_passage(line(0, 3, 9, 12), Wishes(redo_bars="2"))


def test_an_extension_is_heard_after_a_fade():
    fade = tuple(Event(1, beat * Q, bytes([0xB0, 7, level])) for beat, level in ((0, 100), (6, 50), (7, 0)))
    events = draft_extension(line(*range(9), events=fade), Wishes(extend_bars=1)).piece.arrangement.events
    assert events == (*fade, Event(1, 8 * Q, bytes([0xB0, 7, 100])))


@pytest.mark.parametrize(("chart", "is_bound"), [(None, False), ("G", True)])
def test_the_last_chord_holds_on_only_if_a_chart_repeats_it(chart, is_bound):
    source = line(*range(9), chord_symbols=(ChordSymbol(0, "G"),))
    draft = draft_extension(source, Wishes(extend_bars=1, chords=chart))
    assert (draft.chords.tones_at(np.array([9 * Q]))[0] > 0) == is_bound
    assert len(draft.piece.arrangement.chord_symbols) == 2 - is_bound


def test_only_a_passage_that_repeats_an_earlier_one_starts_afresh():
    # The line goes round in five notes, so it repeats after five bars.
    for job in (draft_passage, draft_variation):
        assert [job(line(*range(33)), Wishes(redo_bars=bars)).recalled_from for bars in ("3:4", "6:7")] == [0, 20 * Q]


def test_rewritten_voices_keep_the_cadences_and_fermatas_of_their_phrases(tmp_path):
    voices = ["efed|cHd3|efed|c4", "GAGG|EB3|GAGB|G4", "CCCB,|G,G3|CCCF|E4", "C,F,C,G,|A,G,3|C,F,G,G,|C,4"]
    lines = "".join(f"V:{number}\n{voice}|]\n" for number, voice in enumerate(voices, 1))
    (tmp_path / "hymn.abc").write_text(f"X:1\nM:4/4\nL:1/4\nK:C\n{lines}")
    draft = draft_passage(read_piece(tmp_path / "hymn.abc"), Wishes(redo_bars="1:3", redo_tracks=[1, 2, 3]))
    g_major = 1 << 7 | 1 << 11 | 1 << 2
    assert draft.hinted_chords.tones_at(Q * np.array([4, 5, 7, 8])).tolist() == [0, g_major, g_major, 0]
    assert draft.pauses == ((5 * Q, 8 * Q),)
