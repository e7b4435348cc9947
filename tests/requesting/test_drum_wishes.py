"""What is left of a request for the pitched parts, once the drummer has taken its share."""

import pytest

from data_pipeline import WalderError, Wishes
from data_pipeline.requests.drum_wishes import pitched_wishes
from launch.common import sampling_flags
from launch.editor.steps import parse_flags


def wishes_of(words):
    return sampling_flags.wishes_from(parse_flags(["--source=ode_to_joy", *words.split()]))


@pytest.mark.parametrize(
    "words",
    [
        "--add_parts=Drums --add_bars=5:8 --density=0.5 --from_tracks=0 --drum_style=funk",
        "--redo_tracks=drums --redo_bars=2:3 --density=2 --keep_notes=drums:4800:38",
        "--redo_tracks=drums --closeness=0.5",
        "--humanise=0",
        "--humanise=0.7 --redo_bars=5:8",
        "--extend_bars=4 --from_tracks=drums",
    ],
)
def test_drum_jobs_alone_leave_nothing(words):
    assert pitched_wishes(wishes_of(words)) is None


@pytest.mark.parametrize(
    ("words", "left"),
    [
        ("--add_parts=drums,piano --add_bars=5:8 --density=2", "--add_parts=piano --add_bars=5:8 --density=2"),
        ("--redo_tracks=0,drums --redo_bars=2:3 --keep_notes=drums:0:36", "--redo_tracks=0 --redo_bars=2:3"),
        ("--redo_tracks=drums --redo_bars=2:3 --add_voices=2", "--add_voices=2"),
        ("--add_parts=drums --add_bars=2:3 --density=2 --closeness=0.5", "--closeness=0.5"),
        ("--redo_bars=2:3 --keep_tracks=1,drums", "--redo_bars=2:3 --keep_tracks=1"),
        ("--extend_bars=2 --humanise=1", "--extend_bars=2"),
        ("", ""),
    ],
)
def test_the_pitched_parts_get_the_rest(words, left):
    assert vars(pitched_wishes(wishes_of(words))) == vars(wishes_of(left)) | {
        "add_parts": wishes_of(left).pitched_parts()
    }


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"humanise": 2}, "from 0 to 1"),
        ({"drum_style": "polka"}, "rock"),
        ({"add_parts": ["drum"]}, "Did you mean drums"),
        ({"add_parts": ["drums"], "pattern": "waltz"}, "such as piano"),
    ],
)
def test_mistakes_are_refused(wishes, message):
    with pytest.raises(WalderError, match=message):
        Wishes(**wishes)
