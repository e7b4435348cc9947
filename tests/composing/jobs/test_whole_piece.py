import pytest

from data_pipeline import Form, WalderError
from data_pipeline.music.styles import STYLES, style_named
from walder_jax.composing.drafts.arrays import plan_draft
from walder_jax.composing.jobs.whole_piece import draft_form


@pytest.mark.parametrize("style", STYLES)
def test_a_plan_has_the_styles_parts_and_the_forms_hints(style):
    plan = plan_draft(draft_form(Form(5, style, " 3 / 8", "F# minor")))
    seats = style_named(style).ensemble
    assert (plan.end, plan.setting.end, plan.setting.tonic[0], plan.setting.minor[0]) == (720, 720, 6, 1)
    assert plan.free_rhythms.pitches.any(1).sum() == (plan.setting.parts.role > 1).sum() == len(seats)
    assert plan.free_rhythms.one_line[: len(seats)].tolist() == [not seat.plays_chords for seat in seats]


def test_a_piece_opens_on_its_tonic_and_closes_from_its_dominant():
    start, tones, bass = draft_form(Form(4, key="D minor")).hinted_chords
    d_minor, a_major = 1 << 2 | 1 << 5 | 1 << 9, 1 << 9 | 1 << 1 | 1 << 4
    assert ((start // 2400).tolist(), tones.tolist()) == ([0, 1, 11, 12], [d_minor, 0, a_major, d_minor])
    assert bass[tones > 0].tolist() == [2, 9, 2]


@pytest.mark.parametrize(
    ("wish", "cause"),
    [
        ({"bars": 0}, "`bars`"),
        ({"bars": 2.5}, "`bars`"),
        ({"style": "jazz"}, "chorale"),
        ({"time_signature": "4/5"}, "such as 4/4"),
        ({"key": "H major"}, "tonic"),
        ({"key": "D dorian"}, "major or a minor"),
        ({"tempo": 0}, "`tempo`"),
    ],
)
def test_an_impossible_form_is_refused(wish, cause):
    with pytest.raises(WalderError, match=cause):
        Form(**wish)


@pytest.mark.parametrize(("upbeat", "chords", "pulse"), [(0, None, 3), (1, None, 3), (0, "C G | C", 1)])
def test_a_folk_tunes_chords_enter_on_the_first_barline_and_last_a_bar_unless_charted(upbeat, chords, pulse):
    rhythm = draft_form(Form(8, "folk", "3/4", chords=chords, upbeat=upbeat)).free_rhythms[1]
    assert (rhythm.enter_by, rhythm.pulse) == (2400 * upbeat, 2400 * pulse)


def test_a_folk_tunes_last_dominant_has_a_whole_bar():
    start, _, bass = draft_form(Form(4, "folk", "3/4")).hinted_chords
    assert ((start[-2:] // 2400).tolist(), bass[-2:].tolist()) == ([6, 9], [7, 0])


def test_a_choir_holds_the_last_bar_of_each_section_until_the_next_upbeat():
    pauses = draft_form(Form(8, "hymn", "3/4", form="AB", upbeat=1)).pauses
    assert [(start / 2400, end / 2400) for start, end in pauses] == [(10, 12), (22, 24)]
    assert not draft_form(Form(8, "tune", form="AB")).pauses
