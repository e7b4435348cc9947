import pytest

from data_pipeline.datasets.billboard import read_billboard, sections_of_chart
from data_pipeline.errors import DataError

CHART = """# title: {title}
# artist: Nobody
# metre: 4/4
# tonic: D

0.0\tsilence
0.5\tA, intro, | N | D:maj | D:maj | D:maj |, (guitar
8.4\tB, verse, | D:maj | A:7/3 | B:min7 . G:maj9 A:maj | (2/4) C:maj |, (voice
16.0\t| E:5 | G:sus4 . . A:maj | x2
# tonic: E
32.0\tC, pre-chorus, | A:maj D#:hdim7 | x4, voice)
40.0\tD, | E:maj | E:maj | E:maj | E:maj |
48.0\tend
"""


def write_charts(folder, titles):
    for number, title in enumerate(titles):
        (place := folder / "scores" / "billboard" / f"{number:04}").mkdir(parents=True)
        (place / "salami_chords.txt").write_text(CHART.format(title=title) + f"# copy {number}\n")


def test_a_chart_gives_triads_from_the_tonic_for_each_half_bar():
    verse, prechorus = sections_of_chart(CHART)
    assert verse.plan == ("verse", False, 8)
    assert verse.triads == (0, 0, 7, 7, 21, 5, 10, 10, 14, 14, 5, 5, 14, 14, 5, 5)
    assert prechorus == (("prechorus", False, 4), (5, 14) * 4)


@pytest.mark.parametrize("chords", ["D:min | A:maj | D:maj | D:min7", "D:5 | F:5 | G:5 | D:5"])
def test_the_mode_comes_from_the_chords(chords):
    (section,) = sections_of_chart(f"# tonic: D\n0.0\tA, chorus, | {chords} |")
    assert section.plan.is_minor
    assert section.triads[0] == 12


def test_copies_of_a_song_count_once_and_in_one_split(tmp_path):
    write_charts(tmp_path, ["It's Late", "Its late ", "It's Late (Part 2)", *(f"Song {n}" for n in range(40))])
    messages = []
    splits = read_billboard(tmp_path, messages.append)
    songs = [song for split in splits.values() for song in split]
    assert len(songs) == 41
    assert all(splits.values())
    assert {len(song.sections) for song in songs} == {2}
    assert "43 chart(s) here and 890" in messages[0]


def test_without_the_charts_the_message_says_how_to_fetch_them(tmp_path):
    with pytest.raises(DataError, match=r"(?s)CC0.*fetch --depth=1 \S+Billboard-Project 2234489"):
        read_billboard(tmp_path)


def test_another_text_file_is_named(tmp_path):
    write_charts(tmp_path, ["One"])
    (tmp_path / "scores" / "billboard" / "notes.txt").write_text("mine")
    with pytest.raises(DataError, match=r"notes\.txt has no title"):
        read_billboard(tmp_path)
