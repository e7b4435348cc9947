import pytest

from data_pipeline import Form, WalderError
from data_pipeline.constraints.forms import ENSEMBLES, plan_form
from data_pipeline.music.pieces import STYLES


@pytest.mark.parametrize("style", STYLES)
def test_a_plan_has_the_styles_parts_and_the_forms_hints(style):
    plan = plan_form(Form(5, style, " 3 / 8", "F# minor"))
    seats = ENSEMBLES[style][0]
    assert (plan.end, plan.setting.end, plan.setting.tonic, plan.setting.minor) == (720, 720, 6, 1)
    assert plan.allowed.any(1).sum() == (plan.setting.parts.role > 1).sum() == len(seats)
    assert plan.one_line[: len(seats)].tolist() == [not seat.plays_chords for seat in seats]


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
