"""What crosses the barlines at which a piece is cut: held notes, controllers, slurs, ties and swing."""

import dataclasses
from xml.etree import ElementTree

import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece, read_piece, write_musicxml
from data_pipeline.music.pieces import Event
from data_pipeline.splicing.cuts import Cut
from data_pipeline.splicing.pieces import splice
from data_pipeline.splicing.scores import spliced_score

BAR = 4 * Q
TWICE = [Cut(0, 2 * BAR, 0), Cut(0, 2 * BAR, 2 * BAR)]
GM_RESET = b"\xf0\x7e\x7f\x09\x01\xf7"


def abc(music):
    return read_piece(f"X:1\nM:4/4\nL:1/4\nK:C\n{music}\n".encode())


def notes(piece):
    return sorted(zip((piece.start / Q).tolist(), (piece.end / Q).tolist(), piece.pitch.tolist(), strict=True))


def with_events(*events, start=0):
    piece = Piece.from_notes(60, [start, start + BAR], [start + BAR, start + 2 * BAR])
    return dataclasses.replace(piece, arrangement=Arrangement(events=tuple(Event(*each) for each in events)))


def messages_at(piece, tick):
    return [event.data for event in piece.arrangement.events if event.tick == tick]


def written(piece, cuts, path):
    """The spliced piece, and the tree of its score."""
    spliced, _ = splice(piece, cuts)
    score = spliced_score(piece, spliced, cuts, cuts[-1].moved(cuts[-1].end))
    assert score
    write_musicxml(dataclasses.replace(spliced, source_score=score), path, notify=pytest.fail)
    assert notes(read_piece(path)) == notes(spliced)
    return spliced, ElementTree.parse(path)


def test_a_loop_strikes_the_note_that_its_upbeat_was_tied_to(tmp_path):
    cuts = [Cut(Q, Q + 2 * BAR, 0), Cut(Q, Q, 2 * BAR, lead=BAR)]
    loop, score = written(abc("c-|c2 e2|d3|]"), cuts, tmp_path / "loop.musicxml")
    assert notes(loop) == [(0, 2, 72), (2, 4, 76), (4, 7, 74), (7, 8, 72)]
    assert score.find(".//tie") is None


def test_a_note_that_only_rings_into_a_stretch_is_not_struck_again():
    legato = Piece.from_notes([60, 62], [0, BAR], [BAR + Q // 8, 2 * BAR])
    assert notes(splice(legato, [Cut(BAR, 2 * BAR, 0)])[0]) == [(0, 4, 62)]


def test_slurs_and_hairpins_keep_both_ends(tmp_path):
    piece = abc("C2 !<(!(D2|E2 F2)!<)!|G2 (A2|B2 c2)|]")
    cuts = [Cut(0, 3 * BAR, 0), Cut(BAR, 4 * BAR, 3 * BAR)]
    _, score = written(piece, cuts, tmp_path / "song.musicxml")
    assert [slur.get("type") for slur in score.iter("slur")] == ["start", "stop"] * 3
    assert [wedge.get("type") for wedge in score.iter("wedge")] == ["crescendo", "stop"] * 2


def test_one_tempo_is_printed_once_though_a_repeat_is_written_out(tmp_path):
    _, score = written(abc("Q:1/4=110\n|:C4:|"), TWICE, tmp_path / "song.musicxml")
    assert len(score.findall(".//metronome")) == 1


def test_a_song_that_ends_in_swing_begins_straight_again(tmp_path):
    write_musicxml(abc("C/D/E/F/ G2|C/D/E/F/ G2|]"), path := tmp_path / "song.musicxml")
    source = ElementTree.parse(path)
    swing = ElementTree.fromstring("<sound><swing><first>2</first><second>1</second></swing></sound>")
    source.findall("part/measure")[1].insert(0, swing)
    source.write(path)
    twice, _ = written(read_piece(path), TWICE, path)
    assert (twice.start[1::5] % BAR).tolist() == [Q // 2, 2 * Q // 3] * 2


@pytest.mark.parametrize(
    ("message", "unset"),
    [(b"\xb0\x0b\x00", b"\xb0\x0b\x7f"), (b"\xb0\x40\x7f", b"\xb0\x40\x00"), (b"\xc0\x28", b"\xc0\x00")],
    ids=["fade", "pedal", "program"],
)
def test_what_is_first_set_in_a_song_is_unset_when_it_starts_again(message, unset):
    assert messages_at(splice(with_events((0, BAR, message)), TWICE)[0], 2 * BAR) == [unset]


def test_a_key_switch_is_struck_again_and_a_parameter_is_not_entered_again():
    switches = [(0, 0, b"\x90\x0c\x40"), (0, 0, b"\x90\x0c\x00"), (0, BAR, b"\x90\x0d\x40"), (0, BAR, b"\x90\x0d\x00")]
    entries = [(0, 0, b"\xb0\x06\x02"), (0, BAR, b"\xb0\x06\x40")]
    twice, _ = splice(with_events(*switches, *entries), TWICE)
    assert messages_at(twice, 2 * BAR) == [b"\x90\x0c\x40", b"\x90\x0c\x00"]


def test_the_set_up_before_the_first_note_comes_once_and_before_an_intro():
    piece = with_events((1, 200, b"\xc0\x28"), (2, 100, GM_RESET), start=BAR)
    cuts = [Cut(BAR, 3 * BAR, 4 * BAR, lead=BAR), Cut(BAR, 3 * BAR, 6 * BAR, lead=BAR)]
    assert splice(piece, cuts)[0].arrangement.events == ((0, 0, GM_RESET), (1, 0, b"\xc0\x28"))
