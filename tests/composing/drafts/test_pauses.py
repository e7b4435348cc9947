import dataclasses

import jax
import numpy as np
import pytest
from helpers import Q

from data_pipeline import Piece, Wishes, read_piece, write_midi
from data_pipeline.music.markings import Fermata
from data_pipeline.music.pieces import take
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.drafts.pauses import pauses_of, struck_after
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.adding_parts import draft_parts
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.models.parts.spans import IMPOSSIBLE, Spans
from walder_jax.sampling.parts.limits import PartCursor, cut_lengths


@pytest.fixture
def tune(tmp_path):
    (tmp_path / "tune.abc").write_text("X:1\nM:4/4\nL:1/4\nK:C\nG |: c e Hd G | e d c Hz :| g f e d | Hc4 |]\n")
    return read_piece(tmp_path / "tune.abc")


def spans(piece):
    return np.stack([piece.start / Q, piece.end / Q, piece.pitch], 1).tolist()


def lengths_from(draft, quarter):
    """Which of some lengths in quarters the sampler allows the added voice, for a middle C."""
    plan, quanta = plan_draft(draft), np.array([48, 96, 144, 192, 288, 384])
    plan = jax.tree.map(jax.numpy.asarray, plan)
    row = int((plan.given.start <= 96 * quarter).sum())
    cursor = PartCursor(True, False, int(96 * quarter), 1, 0, 0, row, 0, None)
    allowed = cut_lengths(plan, cursor, 60, Spans(quanta, quanta, np.zeros(6))).log_prob > IMPOSSIBLE
    return set(quanta[np.asarray(allowed)] / 96)


def test_a_scores_fermatas_are_found_in_each_pass_and_not_on_rests(tune):
    assert pauses_of(tune, tune) == ((3 * Q, 4 * Q), (11 * Q, 12 * Q), (21 * Q, 25 * Q))


@pytest.mark.parametrize(
    ("voices", "pause"),
    [("V:1\nefed|Hd4|c4|]\nV:2\nC4|HG,2z2|C4|]", (4 * Q, 8 * Q)), ("L:1/8\n(5:4:5cdHefg c4|]", (1925, 2875))],
    ids=["of two lengths", "in a quintuplet"],
)
def test_pauses_are_apart_and_on_the_samplers_grid(tmp_path, voices, pause):
    (tmp_path / "score.abc").write_text(f"X:1\nM:4/4\nL:1/4\nK:C\n{voices}\n")
    score = read_piece(tmp_path / "score.abc")
    assert pauses_of(score, score) == (pause,)


def test_a_pause_waits_for_the_last_chord_under_its_note(tune):
    draft = draft_voices(tune, Wishes(add_voices=1, chords="C | G | C | G | G | F C"))
    assert draft.pauses[-1] == (23 * Q, 25 * Q)


def test_the_fermatas_of_a_written_chorale_are_found_in_its_midi_file(tmp_path):
    piece = Piece.from_notes([72, 74, 72, 48, 43, 48], [0, Q, 3 * Q] * 2, [Q, 3 * Q, 4 * Q] * 2, [0, 0, 0, 1, 1, 1])
    arrangement = dataclasses.replace(piece.arrangement, fermatas=(Fermata(3 * Q - 9),))
    write_midi(dataclasses.replace(piece, arrangement=arrangement), tmp_path / "chorale.mid")
    again = read_piece(tmp_path / "chorale.mid")
    assert pauses_of(again, again) == ((Q, 3 * Q),)


def test_a_line_is_struck_again_after_a_pause():
    piece = Piece.from_notes([48, 52, 60], [0, Q, 0], [Q, 8 * Q, 8 * Q], [0, 0, 1])
    assert spans(struck_after(piece, [0], [(2 * Q, 6 * Q)])) == [[0, 1, 48], [1, 6, 52], [6, 8, 52], [0, 8, 60]]


def test_an_added_voice_gets_a_cadence_and_one_note_under_a_fermata(tune):
    draft = draft_voices(tune, Wishes(add_voices=1))
    assert draft.hinted_chords.bass[draft.hinted_chords.start == 3 * Q].tolist() == [7]
    assert lengths_from(draft, 3) == {1, 1.5, 2, 3, 4}
    assert lengths_from(draft, 2.5) == {0.5, 1.5, 2, 3, 4}
    assert lengths_from(draft, 4) == {0.5, 1, 1.5, 2, 3, 4}


def test_a_note_is_not_held_into_the_second_pause_from_now(tune):
    draft = dataclasses.replace(draft_voices(tune, Wishes(add_voices=1)), pauses=((Q, 2 * Q), (3 * Q, 5 * Q)))
    assert lengths_from(draft, 0) == {0.5, 1, 2, 3}


def test_a_chord_that_changes_within_a_pause_leaves_the_voice_a_length(tune):
    draft = draft_voices(tune, Wishes(add_voices=1, chords="C G | C"))
    assert lengths_from(dataclasses.replace(draft, pauses=((Q, 5 * Q),)), 1) == {2}


def test_a_figure_gives_way_under_a_fermata_and_goes_on_after_it(tune):
    draft = draft_parts(tune, Wishes(add_parts="piano", pattern="alberti", chords="C | G | C | G | G | C"))
    pitch = np.where(draft.kept, draft.piece.pitch, draft.allowed.argmax(1))
    piece, kept = finish(draft, pitch, take(tune, np.zeros(len(tune), bool)))
    onsets = np.unique(piece.start[~kept]) / Q
    assert onsets[(onsets >= 2) & (onsets < 5)].tolist() == [2, 2.5, 3, 4, 4.5]
