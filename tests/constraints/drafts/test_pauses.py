import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes, read_piece, write_midi
from data_pipeline.constraints.drafts._pauses import held_through, pauses_of
from data_pipeline.constraints.jobs.adding import draft_parts, draft_voices
from data_pipeline.formats.cleaning import take
from data_pipeline.formats.midi._score_signs import fermata_label


@pytest.fixture
def tune(tmp_path):
    (tmp_path / "tune.abc").write_text("X:1\nM:4/4\nL:1/4\nK:C\nG |: c e Hd G | e d c Hz :| g f e d | Hc4 |]\n")
    return read_piece(tmp_path / "tune.abc")


def spans(piece):
    return np.stack([piece.start / Q, piece.end / Q, piece.pitch], 1).tolist()


def test_a_scores_fermatas_are_found_in_each_pass_and_not_on_rests(tune):
    assert pauses_of(tune, tune) == ((3 * Q, 4 * Q), (11 * Q, 12 * Q), (21 * Q, 25 * Q))


def test_a_pause_waits_for_the_last_chord_under_its_note(tune):
    draft = draft_voices(tune, Wishes(add_voices=1, chords="C | G | C | G | G | F C"))
    assert draft.pauses[-1] == (23 * Q, 25 * Q)


def test_the_fermatas_of_a_written_chorale_are_found_in_its_midi_file(tmp_path):
    piece = Piece.from_notes([72, 74, 72, 48, 43, 48], [0, Q, 3 * Q] * 2, [Q, 3 * Q, 4 * Q] * 2, [0, 0, 0, 1, 1, 1])
    arrangement = dataclasses.replace(piece.arrangement, events=(fermata_label(3 * Q - 9),))
    write_midi(dataclasses.replace(piece, arrangement=arrangement), tmp_path / "chorale.mid")
    again = read_piece(tmp_path / "chorale.mid")
    assert pauses_of(again, again) == ((Q, 3 * Q),)


def test_a_line_holds_its_last_note_through_a_pause_and_is_struck_after_it():
    start, end = np.array([[0, 3, 4, 0, 3], [3, 4, 8, 3, 8]]) * Q
    piece = Piece.from_notes([48, 50, 52, 60, 62], start, end, [0, 0, 0, 1, 1])
    held = held_through(piece, [0], [(2 * Q, 6 * Q)], piece)
    assert spans(held) == [[0, 2, 48], [2, 6, 52], [6, 8, 52], [0, 3, 60], [3, 8, 62]]


def test_a_passing_note_is_not_held_under_a_fermata():
    piece = Piece.from_notes([48, 50, 52], [0, Q // 2, Q], [Q // 2, Q, 2 * Q])
    assert spans(held_through(piece, [0], [(0, Q)], piece)) == [[0, 1, 48], [1, 2, 52]]


def test_an_added_voice_gets_a_cadence_and_one_note_under_a_fermata(tune):
    draft = draft_voices(tune, Wishes(add_voices=1))
    assert draft.hinted_chords.bass[draft.hinted_chords.start == 3 * Q].tolist() == [7]
    eighths = Piece.from_notes([48, 50] * 5, np.arange(10) * Q // 2, np.arange(1, 11) * Q // 2, [1] * 10)
    piece, kept = draft.with_sampled_notes(tune.pitch, eighths)
    assert spans(take(piece, ~kept))[5:8] == [[2.5, 3, 50], [3, 4, 48], [4, 4.5, 48]]


def test_a_figure_gives_way_under_a_fermata_and_goes_on_after_it(tune):
    draft = draft_parts(tune, Wishes(add_parts="piano", pattern="alberti", chords="C | G | C | G | G | C"))
    pitch = np.where(draft.kept, draft.piece.pitch, draft.allowed.argmax(1))
    piece, kept = draft.with_sampled_notes(pitch, take(tune, np.zeros(len(tune), bool)))
    onsets = np.unique(piece.start[~kept]) / Q
    assert onsets[(onsets >= 2) & (onsets < 5)].tolist() == [2, 2.5, 3, 4, 4.5]
