"""The outline that each job asks for. The Ode to Joy is A A' B A', in phrases of four bars."""

import dataclasses

import numpy as np
import pytest
from helpers import Q, random_piece

from data_pipeline import Piece, WalderError, Wishes, read_piece
from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.encoding.parts.outline import Likeness, Phrase
from data_pipeline.music.pieces import note_keys
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.agenda import jobs_of

ODE = read_piece("ode_to_joy")


def drafted(piece, **wishes):
    (job,) = jobs_of(Wishes(**wishes))
    return job(piece, Wishes(**wishes))


def over_an_ostinato():
    start = np.arange(64) * Q
    fields = (np.append(a, b) for a, b in ((ODE.pitch, 40 + start // Q % 4), (ODE.start, start), (ODE.end, start + Q)))
    return Piece.from_notes(*fields, np.repeat([0, 1], [len(ODE), 64]))


def test_a_rewritten_passage_keeps_its_onsets_and_is_no_copy():
    outline = drafted(over_an_ostinato(), redo_bars="5:8").outline
    assert outline.onsets[4:8, :2].T.tolist() == [[4, 4, 4, 3], [4] * 4]
    assert outline.likeness[4:7, :2].T.tolist() == [[Likeness.NEW] * 3, [Likeness.VARIED] * 3]
    # The last phrase stays, so it must not pull the new one back to what it was.
    assert (outline.likeness[12:, 0] == UNKNOWN).all()


def test_rewritten_voices_are_not_shown_the_bars_that_they_repeated():
    fields = (np.tile(field, 3) for field in (ODE.start, ODE.end))
    track = np.repeat([0, 1, 2], len(ODE))
    trio = Piece.from_notes(np.tile(ODE.pitch, 3) - 12 * track, *fields, track)
    outline = drafted(trio, redo_bars="5:8", redo_tracks=[1, 2]).outline
    assert (outline.lag[4:8] == 0).all()
    assert (outline.likeness[4:8, :3] == Likeness.NEW).all()
    assert (drafted(over_an_ostinato(), redo_bars="5:8", redo_tracks=[1]).outline.lag[4:7] > 0).all()


@pytest.mark.parametrize(("density", "onsets"), [(0.5, [2, 2, 2, 2]), (2, [8, 8, 8, 6])])
def test_density_reaches_only_the_rewritten_bars_and_tracks(density, onsets):
    outline = drafted(over_an_ostinato(), redo_bars="5:8", redo_tracks=[0], density=density).outline
    assert outline.onsets[3:9, :2].T.tolist() == [[4] * 6, [3, *onsets, 4]]


def test_a_whole_variation_keeps_the_form_and_a_short_one_only_the_rhythm():
    assert drafted(ODE).outline.likeness[4:7, 0].tolist() == [Likeness.SAME] * 3
    assert drafted(ODE, redo_bars="5:8", closeness=0).outline.likeness[4:7, 0].tolist() == [Likeness.SAME_RHYTHM] * 3


@pytest.mark.parametrize(("closeness", "count"), [(0, 9), (0.5, 8), (0.8, 3)])
def test_a_short_variation_must_change_its_share_of_the_tune_and_spares_the_barlines(closeness, count):
    piece = over_an_ostinato()
    draft = drafted(piece, redo_bars="5:8", closeness=closeness)
    must_change = ~draft.kept & ~draft.allowed[np.arange(len(piece)), piece.pitch]
    assert (must_change.sum(), must_change[piece.track == 1].sum()) == (count, 0)
    assert (piece.start[must_change] % (4 * Q) > 0).all()
    assert drafted(piece, closeness=closeness).allowed[np.arange(len(piece)), piece.pitch].all()


def test_a_passage_in_free_time_keeps_its_players_rhythm_and_one_to_a_click_does_not():
    def played(ticks):
        return Piece.from_notes(ODE.pitch, ticks[:-1], ticks[1:] - 70)

    written, rng = np.append(ODE.start, ODE.end[-1]), np.random.default_rng(0)
    free = played(np.cumsum(np.diff(written, prepend=0) * rng.uniform(0.95, 1.3, len(written))).astype(int))
    draft = drafted(free, redo_bars="5:8")
    assert (bool(draft.free_rhythms), len(draft.piece), 12 < (~draft.kept).sum() < 17) == (False, len(free), True)
    with pytest.raises(WalderError, match="nothing left to rewrite"):
        drafted(free, redo_bars="5:8", keep_notes=note_keys(free))
    assert drafted(played(written + 4 * Q + rng.integers(-550, 550, len(written))), redo_bars="5:8").free_rhythms
    assert drafted(free, redo_bars="5:8", density=2).free_rhythms
    assert drafted(played(written + rng.integers(0, 150, len(written))), redo_bars="5:8").free_rhythms


def test_added_voices_repeat_with_the_tune():
    outline = drafted(ODE, add_voices=3, style="hymn").outline
    repeats = np.flatnonzero((outline.likeness[:, 1:4] == Likeness.SAME).all(1)) + 1
    assert repeats.tolist() == [5, 6, 7, 13, 14, 15]
    assert (outline.onsets[:, 1:4] == UNKNOWN).all()
    assert drafted(ODE, add_voices=1, density=0.5).outline.onsets[:, 1].tolist() == [2] * 16


def test_an_extension_of_eight_bars_has_new_music_before_it_recalls_the_opening():
    outline = drafted(ODE, extend_bars=8, density=2).outline
    assert outline.likeness[16:, 0].tolist() == [Likeness.NEW] * 4 + [Likeness.NEAR] * 2 + [Likeness.NEW] * 2
    assert (outline.start - outline.lag)[20:22].tolist() == outline.start[:2].tolist()
    assert outline.onsets[-2:, 0].tolist() == [8, 1]


def test_an_extension_recalls_the_opening_and_closes():
    outline = drafted(ODE, extend_bars=16).outline
    assert outline.onsets[16:, 0].tolist() == [*outline.onsets[8:16, 0], *outline.onsets[:7, 0], 1]
    assert (outline.start - outline.lag)[24:30].tolist() == outline.start[:6].tolist()
    assert (outline.likeness[24:30, 0] >= Likeness.VARIED).all()
    ends = {bar + 1: end for bar, end in enumerate(outline.phrase) if bar >= 16 and end}
    assert ends == {20: Phrase.OPEN, 24: Phrase.CLOSED, 28: Phrase.OPEN, 32: Phrase.CLOSED}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("wishes", [{}, {"redo_bars": "2"}, {"extend_bars": 1}, {"extend_bars": 11}, {"add_voices": 2}])
def test_any_piece_gets_an_outline_whose_repeats_lie_on_barlines(seed, wishes):
    piece = random_piece(seed, 20 + 20 * seed, 1 + seed % 3)
    piece = dataclasses.replace(piece, start=piece.start + seed * Q, end=piece.end + seed * Q)
    wishes = {"redo_bars": str(2 + seed // 4)} if "redo_bars" in wishes else wishes
    outline = plan_draft(drafted(piece, **wishes), outlines=True).setting.outline
    assert (np.diff(outline.start) >= 0).all()
    assert np.isin(outline.start - np.maximum(outline.lag, 0), outline.start).all()


def test_density_needs_a_new_rhythm():
    with pytest.raises(WalderError, match="needs a job that writes a new rhythm"):
        Wishes(density=2, closeness=0.5, redo_bars="1")
