"""A tune and a left hand print as one piano."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
from midi_bytes import notes
from music21 import converter, stream
from score_bytes import attributes, backup, metre, note, rest, score, tags

from data_pipeline import Piece, read_piece
from data_pipeline.formats import midi_bytes
from data_pipeline.music.pieces import joined
from data_pipeline.render.notation.writer import PlayedScore, write_musicxml
from data_pipeline.requests.new_tracks import with_new_parts

Q = 2400
TUNE = 'X:1\nM:2/4\nL:1/4\nV:1 name="{}"\nK:G\n{}D|:"G"(GB)|(3A/B/A/ HG:|\n{}'


def with_lines(piece, *lines):
    """The piece with a part for each name, program and pitch, which plays in quarters from the first full bar."""
    first = len(piece.arrangement.parts)
    piece = dataclasses.replace(piece, arrangement=with_new_parts(piece, first, [line[:2] for line in lines]))
    start = np.arange(piece.arrangement.upbeat, piece.end.max(), Q)
    for track, (_, _, pitch) in enumerate(lines, first):
        piece = joined(piece, Piece.from_notes(pitch + 7 * (start // Q % 2), start, start + Q, track))
    return piece


def written(piece, tmp_path):
    """Returns the tree, and the name and the staves of each part."""
    write_musicxml(piece, tmp_path / "a.musicxml", notify=pytest.fail)
    fields = ("pitch", "start", "end")
    assert sorted(notes(read_piece(tmp_path / "a.musicxml"), fields)) == sorted(notes(piece, fields))
    tree = ElementTree.parse(tmp_path / "a.musicxml").getroot()
    staves = [int(part.findtext(".//staves", "1")) for part in tree.iter("part")]
    return tree, list(zip([name.text for name in tree.iter("part-name")], staves, strict=True))


@pytest.mark.parametrize("is_own_score", [True, False])
@pytest.mark.parametrize(
    ("name", "sound", "words", "parts"),
    [
        ("", "", "", [("Piano", 2), ("Cello", 1)]),
        ("My song", "", "", [("Piano", 2), ("Cello", 1)]),
        ("Klavier", "", "", [("Klavier", 2), ("Cello", 1)]),
        ("Voice", "", "w:la la la", [("Piano", 2), ("Cello", 1)]),
        ("Whistle", "%%MIDI program 78\n", "", [("Whistle", 1), ("Cello", 1), ("Left hand", 1)]),
    ],
)
def test_only_a_tune_with_a_keyboards_sound_shares_a_brace_with_a_left_hand(
    name, sound, words, parts, is_own_score, tmp_path
):
    piece = with_lines(read_piece(TUNE.format(name, sound, words).encode()), ("Cello", 42, 36), ("Left hand", 0, 43))
    tree, found = written(piece if is_own_score else read_piece(midi_bytes(piece)), tmp_path)
    assert found == parts
    if parts[0][1] == 2:
        assert [clef.findtext("sign") for clef in tree.find("part").iter("clef")] == ["G", "F"]
        assert tree.find(".//part-group") is None
        assert len(converter.parse(tmp_path / "a.musicxml").getElementsByClass(stream.PartStaff)) == 2


def test_the_tune_keeps_its_markings_and_the_left_hand_pauses_with_it(tmp_path):
    piece = with_lines(read_piece(TUNE.format("", "", "").encode()), ("Left hand", 0, 43))
    tree, _ = written(piece, tmp_path)
    assert [len(tree.findall(f".//{tag}")) for tag in ("slur", "harmony", "repeat")] == [2, 1, 2]
    assert [each.findtext("staff") for each in tree.iter("note") if each.find(".//fermata") is not None] == ["1", "2"]
    (upbeat,) = tree.findall("part/measure[1]/note[staff='2']")
    assert (upbeat.find("rest").attrib, upbeat.findtext("type")) == ({}, "quarter")
    (page,) = PlayedScore(piece).pages(2000, pytest.fail)
    assert all(f'id="note-{index}-' in page for index in range(len(piece)))


def test_a_piano_whose_lower_staff_is_empty_gets_the_left_hand_there(tmp_path):
    clefs = "".join(f'<clef number="{staff}">{tags(sign=sign)}</clef>' for staff, sign in ((1, "G"), (2, "F")))
    bar = note("E", staff=1, voice=1) + backup() + rest(whole=True, staff=2, voice=5)
    data = score([metre(1) + attributes(clefs, staves=2) + bar, bar], entry="<part-name>Piano</part-name>")
    tree, parts = written(with_lines(read_piece(data), ("Left hand", 0, 48)), tmp_path)
    assert parts == [("Piano", 2)]
    assert [each.findtext("pitch/step") for each in tree.iterfind(".//note[staff='2']")] == ["C", "G"]


def test_a_tune_without_a_clef_gets_one_and_keeps_its_divisions(tmp_path):
    bars = [note("C", octave=5), attributes(divisions=2) + note("D", 1, octave=5) * 2]
    tree, parts = written(with_lines(read_piece(score(bars, entry="<part-name/>")), ("Left hand", 0, 48)), tmp_path)
    assert parts == [("Piano", 2)]
    assert [clef.findtext("sign") for clef in tree.iter("clef")] == ["G", "F"]
