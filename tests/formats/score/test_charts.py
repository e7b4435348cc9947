"""Chords without notes, notes that are only places on a staff, and swing."""

import dataclasses
from xml.etree import ElementTree

import pytest
from helpers import Q
from score_bytes import BACK, C, D, attributes, metre, note, rest, score, tags

from data_pipeline import DataError, Piece, Wishes, chart_piece, load_dataset, read_piece, transpose_piece
from data_pipeline.formats import midi_bytes, own_format, read_data
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.music.charts import end_of
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.pieces import joined
from data_pipeline.music.swing import find_swing
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.results.track_table import track_table
from walder_jax.composing.guide_line import with_guide_line


def musicxml_chart(head):
    chords = [
        tags(harmony=tags(root=tags(root_step=step), kind=kind)) for step, kind in [("G", "major"), ("D", "dominant")]
    ]
    return score([metre(3) + chords[0] + head, chords[1] + head, head])


DIAMOND = note("B", 9, notehead="diamond")
ABC_CHART = 'X:1\nT:Chart\nM:3/4\nL:1/4\nK:G\n"G"x3|"D7"z3|x3|]\n'
CHARTS = {
    "diamonds.musicxml": musicxml_chart(DIAMOND),
    "cue slashes.musicxml": musicxml_chart(note("B", 9, "<cue/>", notehead="slash")),
    "rests.musicxml": musicxml_chart(rest(9)),
    "a.abc": ABC_CHART.encode(),
    "a.mid": midi_bytes(chart_piece("G | D7 | %", (3, 4))),
}
PERCUSSION = attributes(clef=tags(sign="percussion"))
SWING = tags(sound=tags(swing=tags(first=2, second=1)))


def facts(piece):
    return len(piece), piece.arrangement.time_signatures, [(t / Q, s) for t, s in piece.arrangement.chord_symbols]


def through_a_score(piece, folder):
    write_musicxml(piece, folder / "written.musicxml", notify=pytest.fail)
    return read_piece(folder / "written.musicxml")


@pytest.mark.parametrize("name", CHARTS)
def test_a_chart_keeps_its_length_metre_and_chords_and_is_no_training_data(tmp_path, name):
    (path := tmp_path / name).write_bytes(CHARTS[name])
    chart = read_piece(path)
    assert "is a chart" in track_table(chart)
    (stored,) = own_format.read(own_format.own_bytes(chart)).music
    plain = through_a_score(dataclasses.replace(chart, source_score=None), tmp_path)
    for piece in (chart, stored, plain, read_piece(midi_bytes(chart)), through_a_score(chart, tmp_path)):
        assert facts(piece) == (0, ((0, 3, 4),), [(0, "G"), (3, "D7"), (9, "N.C.")])
    assert facts(through_a_score(transpose_piece(chart, 3), tmp_path))[2][:2] == [(0, "Bb"), (3, "F7")]
    with pytest.raises(DataError, match=r"it has (no notes|only \d slashes)"):
        load_dataset(path)


def test_slashes_are_no_cause_for_a_warning():
    assert not read_data(CHARTS["cue slashes.musicxml"], ".musicxml", EVERY_NOTE).warnings


def test_a_midi_chart_with_no_end_lasts_to_the_barline():
    chart = chart_piece("C | G")
    arrangement = dataclasses.replace(chart.arrangement, chord_symbols=(ChordSymbol(0, "C"), ChordSymbol(5 * Q, "G")))
    assert end_of(read_piece(midi_bytes(dataclasses.replace(chart, arrangement=arrangement)))) == 8 * Q


def test_a_chart_in_a_tunebook_leaves_each_piece_its_own_score(tmp_path):
    book = f"{ABC_CHART}\nX:2\nT:Tune\nL:1/4\nK:C\nCDEF|\n".encode()
    (path := tmp_path / "book.abc").write_bytes(book)
    assert len(load_dataset(path).select("all")) == 1
    assert len(load_dataset(path, "parts", options=EVERY_NOTE).select("all")) == 2
    pieces = read_data(book, ".abc", EVERY_NOTE).music
    assert [facts(through_a_score(piece, tmp_path)) for piece in pieces] == list(map(facts, pieces))
    assert [(len(piece), piece.source_score.number) for piece in pieces] == [(4, 0), (0, 1)]


def test_harmonics_on_several_pitches_are_notes():
    assert len(read_piece(musicxml_chart(DIAMOND).replace(b"<step>B", b"<step>E", 1))) == 3


@pytest.mark.parametrize(
    ("entry", "keys"),
    [
        (tags(part_name="Drumset"), [36, 38]),
        (tags(part_name="Tambourine"), [54, 54]),
        (tags(midi_instrument=tags(midi_program=48)), []),
        (tags(midi_instrument=tags(midi_channel=10)), [65, 72]),
    ],
)
def test_pitches_under_a_percussion_clef_are_drums(entry, keys):
    data = score([C, D], [PERCUSSION + note("F"), note("C", octave=5)], entry=["", entry])
    piece = read_piece(data)
    assert (len(piece), [hit.key for hit in piece.hits]) == (4 - len(keys), keys)


def test_an_abc_drum_staff_is_written_unpitched(tmp_path):
    piece = through_a_score(read_piece(b"X:1\nL:1/4\nK:C\nV:1\nCD|\nV:2 clef=perc\nFc|\n"), tmp_path)
    assert [hit.key for hit in piece.hits] == [36, 38]
    places = ElementTree.parse(tmp_path / "written.musicxml").iter("unpitched")
    assert ["".join(child.text for child in place) for place in places] == ["F4", "C5"]


def eighths(*durations):
    return "".join(note("C", duration) for duration in durations)


@pytest.mark.parametrize(
    ("bars", "twelfths"),
    [
        ([SWING + eighths(6, 6, 6, 6)], [0, 8, 12, 20]),
        ([SWING + eighths(4, 4, 4, 6, 3, 3)], [0, 4, 8, 12, 18, 21]),
        ([SWING + eighths(6), eighths(18, 6)], [2, 6, 26]),
        ([eighths(18, 6), SWING + eighths(18, 6) + BACK], [0, 18, 24, 44, 48, 66, 72, 92]),
        ([SWING + eighths(18, 6), tags(sound=tags(swing="<straight/>")) + eighths(18, 6)], [0, 20, 24, 42]),
        ([SWING.replace("</swing>", "<swing-type>16th</swing-type></swing>") + eighths(3, 3, 18)], [0, 4, 6]),
    ],
)
def test_swing_is_played_and_its_score_stays_even(tmp_path, bars, twelfths):
    data = score([metre(2, divisions=12) + bars[0], *bars[1:]])
    piece = read_piece(data)
    assert (piece.start * 12 / Q).tolist() == twelfths
    assert through_a_score(piece, tmp_path).start.tolist() == piece.start.tolist()
    written = (ElementTree.fromstring(each) for each in (data, (tmp_path / "written.musicxml").read_bytes()))
    assert len({tuple(duration.text for duration in root.iter("duration")) for root in written}) == 1


def test_a_part_that_is_added_to_a_swung_score_is_written_even(tmp_path):
    piece = read_piece(score([metre(1, divisions=12) + SWING + eighths(6, 6), eighths(12)]))
    both = joined(piece, Piece.from_notes([48, 50], [0, 2 * Q // 3], [2 * Q // 3, Q], track=1))
    assert sorted(through_a_score(both, tmp_path).start) == sorted(both.start)
    assert "time-modification" not in (tmp_path / "written.musicxml").read_text()


@pytest.mark.parametrize(
    ("bars", "swing"),
    [
        ([SWING + eighths(12, 12), eighths(24)], 1600),
        ([SWING.replace("2", "3") + eighths(6, 6, 6, 6)], 1800),
        ([eighths(24), SWING + eighths(24), eighths(24)], 1600),
        ([SWING + eighths(24), tags(sound=tags(swing="<straight/>")) + eighths(24), eighths(24)], 1200),
        ([SWING + eighths(3, 3, 3, 3, 12)], 1200),
    ],
)
def test_new_parts_take_a_stated_swing_unless_the_notes_belie_it(bars, swing):
    piece = read_piece(score([metre(2, divisions=12) + bars[0], *bars[1:]]))
    (stored,) = own_format.read(own_format.own_bytes(piece)).music
    assert find_swing(piece) == find_swing(stored) == swing


def test_a_chart_keeps_its_swing():
    chart = read_piece(musicxml_chart(SWING + DIAMOND))
    assert find_swing(with_guide_line(transpose_piece(chart, 2), Wishes(add_parts=["piano"]))) == 1600


@pytest.mark.parametrize("music", ['"C"|"F""G7"|"C"', '"C"y|"F"y"G7"y|"C"y|]', '"C"x4|"F""G7"|\n"C"|"Fine"|]'])
def test_an_abc_bar_of_chords_alone_lasts_a_bar(music):
    chart = read_piece(f"X:1\nM:4/4\nL:1/4\nK:C\n{music}\n".encode())
    assert chart.arrangement.chord_symbols == ((0, "C"), (4 * Q, "F"), (6 * Q, "G7"), (8 * Q, "C"), (12 * Q, "N.C."))


def test_a_tunes_chord_before_a_barline_adds_no_bar():
    assert read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"C"|CDEF|\n').start[0] == 0
