import re
from pathlib import Path

import pytest

from data_pipeline.errors import WalderError
from data_pipeline.music.timing import Bar
from data_pipeline.requests.groove_figures import read_figure
from data_pipeline.requests.grooves import GROOVES, find_groove, groove_files, why_unsuited

EIGHTH = 1200


def bar_of(metre, start=0, missing=0):
    return Bar(start, start + Bar(0, 0, 0, metre).full_length - missing, 1, metre, missing)


def in_eighths(steps):
    return [(step.start / EIGHTH, step.end / EIGHTH, step.sign) for step in steps]


def test_the_signs_of_a_word_share_its_beat():
    figure = read_figure("1- -5 . 1.8>", (4, 4), "158>")
    assert in_eighths(figure.steps) == [(0, 3, "1"), (3, 4, "5"), (6, 6.5, "1"), (7, 7.5, "8"), (7.5, 8, ">")]
    assert in_eighths(read_figure("1-5 .-8", (6, 8), "158").steps) == [(0, 2, "1"), (2, 3, "5"), (5, 6, "8")]


@pytest.mark.parametrize(
    ("metre", "place", "expected"),
    [
        ((4, 4), 0, [(0, 4, "1"), (4, 8, "5")]),
        ((4, 4), 3, [(0, 2, "3"), (6, 8, "7")]),
        ((2, 2), 0, [(0, 4, "1"), (4, 8, "5")]),
        ((2, 4), 1, [(0, 4, "5")]),
        ((4, 8), 0, [(0, 2, "1"), (2, 4, "5")]),
        ((3, 4), 0, [(0, 4, "1"), (4, 6, "5")]),
        ((5, 4), 0, [(0, 4, "1"), (4, 8, "5"), (8, 10, "3")]),
    ],
)
def test_a_figure_is_adapted_to_the_bar(metre, place, expected):
    figure = read_figure("1 - 5 - | 3 . . 7", (4, 4), "1357")
    assert in_eighths(figure.over(bar_of(metre), place)) == expected


def test_an_upbeat_has_the_end_of_a_figure():
    figure = read_figure("1 3 5 7", (4, 4), "1357")
    assert in_eighths(figure.over(bar_of((4, 4), missing=6 * EIGHTH))) == [(0, 2, "7")]


@pytest.mark.parametrize("name", GROOVES)
def test_a_copy_of_a_bundled_groove_is_the_same_groove(name, tmp_path):
    (copy := tmp_path / "mine.toml").write_bytes(GROOVES[name].read_bytes())
    assert find_groove(copy) == find_groove(name)._replace(name="mine.toml")
    assert (groove_files(copy), groove_files(name)) == ([copy], [])


def test_a_groove_that_does_not_suit_names_those_that_do():
    for name, metre in [("rock", (2, 2)), ("pop", (2, 4)), ("ballad", (12, 8)), ("ballad", (3, 4)), ("waltz", (3, 8))]:
        assert why_unsuited(find_groove(name), metre) is None
    assert re.search("does not suit 3/4. Choose from ballad, .*waltz", why_unsuited(find_groove("funk"), (3, 4)))
    assert why_unsuited(find_groove("waltz"), (6, 8))
    assert '["7/8"]' in why_unsuited(find_groove("rock"), (7, 8))


def test_add_parts_picks_the_players():
    assert find_groove("country").band(["Bass", "flute", "piano"]) == ("double_bass", "piano")
    assert find_groove("pop").band(["bass", "Bass guitar"]) == ("bass_guitar",)
    assert find_groove("pop").band(["flute"]) == ("drums", "bass_guitar", "piano", "guitar")


def test_written_drums_lie_on_the_beats_of_the_bar():
    ballad = find_groove("ballad")
    assert ballad.drum_strokes(1, bar_of((4, 4), 9600)) == [(12000, 37, "x"), (16800, 37, "x")]
    assert ballad.drum_strokes(3, bar_of((12, 8))) == [(3600, 38, "X"), (10800, 38, "X")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ("version = 1", "version 1", "no TOML file.*line 2"),
        ("tempo = 108", "tempi = 108", 'Perhaps you mean "tempo"'),
        ("tempo = 108", "", "lacks tempo"),
        ("tempo = 108", "tempo = nan", "from 30 to 300"),
        ('"piano", "guitar"]', '"piano", "flute"]', "players cannot be 'flute'"),
        ('"grand piano"', '"grand pinao"', r'\[keys\] sound .* "grand piano"'),
        ("[0.8, 1.0, 1.2]", "[0.8, 1.0]", "2 values"),
        ('"B3", "D4"', '"B7", "D4"', 'register cannot be .B7.*"G3" to "C5"'),
        ('"x t t t"', '"x t t"', r'\["4/4".keys\] 1, "x t t" needs 4 words'),
        ('"x t t t"', '"x t t z"', "has the sign z"),
        ('"x t t t"', '"x t t ttttt"', "5 signs in one beat"),
        ('"x t t t"', '". . . ."', "has no note"),
        ('"x t t t"', "4", "in quotes"),
        ("1 = []", '1 = "strum"', "square brackets"),
        ('["4/4".guitar]', '["4/4".guitars]', 'Perhaps you mean "guitar"'),
    ],
)
def test_a_mistyped_groove_is_refused_with_the_place_and_the_remedy(old, new, message, tmp_path):
    text = GROOVES["pop"].read_text()
    assert old in text
    (path := tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    with pytest.raises(WalderError, match=f"mine.toml as `groove`: .*{message}"):
        find_groove(path)


def test_an_unknown_name_gets_the_list():
    with pytest.raises(WalderError, match="Give a file, or one of ballad, "):
        find_groove("polka")


def test_the_groove_of_the_manual_is_whole(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/band.md").read_text()
    (path := tmp_path / "mine.toml").write_text(re.search(r"```toml\n(version.*?)```", manual, re.DOTALL)[1])
    assert find_groove(path).metres == ((4, 4),)
