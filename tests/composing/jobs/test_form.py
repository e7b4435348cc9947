"""Forms and their outlines. No model is needed: stand-in notes show what `Form.finished` does to a sample."""

import dataclasses

import numpy as np
import pytest
from helpers import Q, finish_form
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline import Form, Piece, WalderError, read_piece
from data_pipeline.encoding.parts.notes import UNKNOWN
from data_pipeline.encoding.parts.outline import Likeness, Phrase
from data_pipeline.metrics.form import bars_of
from data_pipeline.music.styles import ALL_STYLES, style_named
from data_pipeline.requests.sections import planned_sections, recalled
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.whole_piece import draft_form


def spelt(sections):
    """With a full stop after those that close."""
    return " ".join(f"{'ABCDEFG'[s.theme]}{s.bars}{chr(39) * s.primes}{'.' * s.closes}" for s in sections)


@pytest.mark.parametrize(
    ("form", "bars", "expected"),
    [
        ("AABA", 32, "A8. A8. B8 A8."),
        ("a a\u2019 b a\u2032", 16, "A4 A4'. B4 A4'."),
        ("A8 A8' B4 A'8", 28, "A8 A8'. B4 A8'."),
        ("X8, Y, X", 20, "A8. B4 A8."),
        ("AA'BA", 8, "A2. A2' B2 A2."),
        (None, 16, "A4 A4'. B4 A4'."),
        (None, 14, "A4 B6 A4'."),
        (None, 7, "A7."),
        (None, 32, "A8 B8 B8'. A8'."),
        (None, 64, "A8 B8 B8'. A8'. C8 C8'. D8 A8'."),
        (" Free", 9, ""),
    ],
)
def test_sections(form, bars, expected):
    assert spelt(planned_sections(form, bars, style_named("piano"))) == expected


@pytest.mark.parametrize(
    ("style", "bars", "expected"),
    [
        ("tune", 32, "A8. A8. B8. B8."),
        ("folk", 16, "A4. A4. B4 A4."),
        ("piano", 8, "A4 A4'."),
        ("piano", 32, "A8 B8 B8'. A8'."),
        ("chorale", 10, "A6 B4."),
        ("chorale", 16, "A4 B4 C4 A4'."),
        ("hymn", 32, "A4 B4 C4 D4 E4 F4 G4 A4'."),
    ],
)
def test_each_style_has_its_usual_form(style, bars, expected):
    assert spelt(planned_sections(None, bars, style_named(style))) == expected


@given(st.sampled_from([("chorale", 1), ("hymn", 2)]), st.integers(16, 200))
def test_a_choir_recalls_only_its_opening(style_and_recalled, bars):
    style, expected = style_and_recalled
    sections = planned_sections(None, bars, style_named(style))
    assert sum(section.bars for section in sections) == bars
    assert sum(recalled(sections, section)[1] for section in sections) == expected


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"form": "ABA"}, "cannot share 16 bars equally. Give `bars=15`"),
        ({"form": "A8 B8", "bars": 20}, "has 16 bars"),
        ({"form": "A0"}, "Give letters"),
        ({"form": "8 A"}, "Give letters"),
        ({"form": ""}, "Give letters"),
        ({"form": "A20000"}, "`form` needs 20,000 bars, and a piece may have 1,000"),
        ({"form": "A600 A600 B", "bars": 1000}, "`form` needs 1,201 bars"),
        ({"form": "AB" * 501}, "`form` needs 1,002 bars"),
        ({"form": "ABCDEF", "bars": 1000}, "Give `bars=996`"),
        ({"form": "AABA", "bars": 5, "chords": "C | F | G | G | C"}, "Give `bars=8`"),
        ({"chords": "C |" * 1001, "bars": 1001}, "`chords` has 1,001 bars, and a piece may have 1,000"),
        ({"upbeat": 4}, "less than the 4 beats"),
        ({"upbeat": 0.3}, "thirty-second"),
        ({"upbeat": float("nan")}, "`upbeat` cannot be"),
        ({"density": 0}, "`density` cannot be"),
        ({"form": "free", "density": 2}, "no `density`"),
    ],
)
def test_a_form_that_cannot_be_is_refused(fields, cause):
    with pytest.raises(WalderError, match=cause):
        Form(**fields)


@given(
    st.sampled_from([name for name in ALL_STYLES if name != "band"]),
    st.integers(1, 70),
    st.sampled_from(["4/4", "3/4", "6/8", "2/2", "5/8", "12/8", "1/4"]),
    st.sampled_from([0, 0.5]),
    st.integers(0, 99),
)
def test_every_style_has_an_outline_for_any_length_and_metre(style, bars, metre, upbeat, seed):
    draft = draft_form(Form(bars, style, metre, upbeat=upbeat), seed)
    outline, parts = draft.outline, len(draft.parts)
    assert len(outline.start) == bars + (upbeat > 0)
    assert (outline.onsets[-bars:, :parts] > 0).all()
    assert outline.phrase[-1] == Phrase.CLOSED
    assert np.isin(outline.start - np.maximum(outline.lag, 0), outline.start).all()
    assert (outline.lag[(outline.likeness > Likeness.NEW).any(1)] > 0).all()
    assert plan_draft(draft, outlines=True).setting.outline.start[0] <= 0


def test_a_prime_opens_alike_and_ends_differently():
    draft = draft_form(Form(form="A8 A8' B4 A8'", style="tune", key="D major"))
    assert (draft.outline.lag[8:16] // 384).tolist() == [8] * 8
    assert draft.outline.likeness[8:16, 0].tolist() == [Likeness.SAME] * 6 + [Likeness.NEW] * 2
    assert (draft.outline.lag[20:] // 384).tolist() == [12] * 8
    assert draft.outline.likeness[20:, 0].tolist() == [Likeness.SAME] * 6 + [UNKNOWN] * 2
    assert draft.outline.onsets[[15, 27], 0].tolist() == [1, 1]
    assert plan_draft(draft, outlines=True).setting.outline.lag[:28].tolist() == draft.outline.lag.tolist()
    last_bars = 4 * Q * np.array([7, 15, 19, 27])
    assert draft.hinted_chords.bass[np.searchsorted(draft.hinted_chords.start, last_bars, "right") - 1].tolist() == [
        9,
        2,
        9,
        2,
    ]


@pytest.mark.parametrize(
    ("key", "form", "roots"),
    [("C major", "ABCA'", "G A G C"), ("A minor", "ABCA'", "E C E A"), ("C major", "ABCBA", "C G G G C")],
)
def test_a_section_that_leads_further_away_may_close_in_the_relative_key(key, form, roots):
    chords = draft_form(Form(4 * len(roots.split()), key=key, form=form)).hinted_chords
    last_bars = 4 * Q * np.arange(3, 4 * len(roots.split()), 4)
    basses = chords.bass[np.searchsorted(chords.start, last_bars, "right") - 1]
    assert " ".join("C D EF G A B"[bass] for bass in basses) == roots


def test_density_multiplies_the_planned_onsets():
    usual, double = (draft_form(Form(style="piano", density=density), 1).outline.onsets for density in (None, 2))
    closes = [7, 15]
    np.testing.assert_array_equal(np.delete(double, closes, 0), 2 * np.delete(usual, closes, 0))
    assert (draft_form(Form(density=3)).outline.onsets[3::4, :4] == 1).all()
    assert double[closes, :2].tolist() == [[1, 1], [1, 1]]


def test_a_whole_number_as_density_does_not_overflow():
    start = np.arange(64) * Q // 8
    run = Piece.from_notes(60 + start % 7, start, start + Q // 8)
    assert draft_form(Form.like(run, density=4)).outline.onsets[:, 0].tolist() == [64, 64]


def all_different(form):
    """A line of quarters, with a note held over each barline."""
    draft = draft_form(form)
    start = np.append(0, np.arange(Q // 2, draft.span[1], Q))
    notes = Piece.from_notes(np.arange(len(start)) % 97, start, np.append(start[1:], draft.span[1]))
    return dataclasses.replace(notes, arrangement=draft.piece.arrangement)


def test_returns_are_made_exact_and_keep_the_pieces_own_ending():
    form = Form(form="A4 A4' B2 A4'", style="tune")
    drawn = all_different(form)
    piece = finish_form(form, drawn)
    bars = bars_of(piece)
    assert (bars[:2], bars[4:8]) == (bars[4:6], bars[10:])
    assert all(bars[n] != bars[n + 4] for n in (2, 3))
    assert piece.pitch[-8:].tolist() == drawn.pitch[-8:].tolist()
    assert [*piece.start[1:], 56 * Q] == piece.end.tolist()


def test_a_return_under_other_chords_stays_as_it_was_drawn():
    form = Form(form="A2 A2", style="tune", chords="C | G | F | C")
    assert finish_form(form, all_different(form)).pitch.tolist() == all_different(form).pitch.tolist()
    assert Likeness.SAME not in draft_form(form).outline.likeness


def test_a_phrase_swells_and_dies_away():
    form = Form(4, "tune")
    velocity = finish_form(form, all_different(form)).velocity
    assert velocity[1] + 5 < velocity[8] > velocity[-1] + 5


def test_a_form_like_another_pieces_has_its_outline_and_timing():
    tune = read_piece("amazing_grace")
    form = Form.like(tune)
    assert (form.bars, form.time_signature, form.upbeat, form.style) == (16, "3/4", 1, "tune")
    draft = draft_form(form)
    assert draft.outline.onsets[:, 0].tolist() == [*map(len, bars_of(tune)), 0]
    assert (len(draft.piece), draft.piece.arrangement.upbeat) == (0, Q)
    hymn = draft_form(Form.like(read_piece("ode_to_joy"), style="hymn", bars=20)).outline
    assert hymn.likeness[12:16, :4].tolist() == [[Likeness.SAME] * 4] * 4
    assert hymn.onsets[19, :4].tolist() == [3, -1, -1, -1]
