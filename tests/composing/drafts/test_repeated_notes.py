import numpy as np
from helpers import Q
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline import Form, Piece, Wishes, load_dataset, read_piece
from data_pipeline.music.pieces import take
from walder_jax.composing.drafts.repeated_notes import with_repeated_notes, with_repeats_tied
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.composing.jobs.whole_piece import draft_form


def line(pitches, eighths, track=1):
    ends = np.cumsum(eighths) * Q // 2
    return Piece.from_notes(pitches, np.append(0, ends[:-1]), ends, [track] * len(ends))


def struck(voice, melody):
    voice = with_repeated_notes(voice, np.ones(len(voice), bool), melody)
    return voice.pitch.tolist(), ((voice.end - voice.start) * 2 // Q).tolist()


def test_a_held_note_is_struck_under_the_melodys_notes_on_beats_only():
    assert struck(line([60], [8]), line([72, 74, 76, 77], [1, 1, 4, 2])) == ([60, 60, 60], [2, 4, 2])


def test_a_suspension_stays_tied_and_a_rising_note_does_not():
    melody = line([72, 74], [2, 2])
    assert struck(line([60, 59], [3, 1]), melody) == ([60, 59], [3, 1])
    assert struck(line([60, 62], [3, 1]), melody) == ([60, 60, 62], [2, 1, 1])


@given(st.lists(st.tuples(st.integers(58, 62), st.integers(1, 7)), min_size=1, max_size=9))
def test_the_same_pitch_sounds_at_every_time(notes):
    pitches, eighths = zip(*notes, strict=True)
    after = struck(line(pitches, eighths), line([72] * 9, [2, 1, 1, 4, 3, 1, 2, 2, 8]))
    assert np.repeat(*after).tolist() == np.repeat(pitches, eighths).tolist()


def test_it_gives_back_most_of_the_repeated_notes_of_bachs_scores():
    def onsets(piece):
        return {(track, start) for track, start in zip(piece.track, piece.start, strict=True) if track}

    tied_away = wrong = 0
    for chorale in (piece for piece in load_dataset("chorales:12", "parts").select("all") if piece.track.max() == 3):
        held, covered = with_repeats_tied(take(chorale, chorale.track > 0))
        held = take(held, ~covered)
        again = with_repeated_notes(held, held.track > 0, take(chorale, chorale.track == 0))
        tied_away, wrong = tied_away + covered.sum(), wrong + len(onsets(again) ^ onsets(chorale))
    assert wrong < tied_away / 2


def test_added_voices_and_whole_chorales_get_them_and_hymns_keep_their_own():
    tune, held = read_piece("ode_to_joy"), Piece.from_notes(48, 0, 4 * Q, track=1)
    for style, count in ((None, 4), ("hymn", 1)):
        _, kept = finish(draft_voices(tune, Wishes(add_voices=1, style=style)), tune.pitch, held)
        assert (~kept).sum() == count
    chorale = Piece.from_notes([72, 74, 48], [0, Q, 0], [Q, 2 * Q, 2 * Q], [0, 0, 1])
    for style, starts in (("chorale", [0, 0, Q, Q]), ("hymn", [0, 0, Q])):
        piece, _ = finish(draft_form(Form(1, style, "2/4")), np.zeros(0, int), chorale)
        assert piece.start.tolist() == starts


def test_a_pitch_is_tied_over_a_breath_and_not_over_a_neighbour_note():
    start = np.array([0, 2, 3, 6, 1]) * Q // 4
    piece = Piece.from_notes([71, 72, 71, 71, 48], start, start + np.array([2, 1, 2, 2, 4]) * Q // 4, [0, 0, 0, 0, 1])
    held, covered = with_repeats_tied(piece)
    assert (covered.tolist(), (held.end * 4 // Q).tolist()[:3]) == ([False, False, False, True, False], [2, 3, 8])
