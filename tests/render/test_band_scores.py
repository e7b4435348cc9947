"""The score of a lead sheet with a band. Stand-in notes take the place of the model's."""

import dataclasses
from xml.etree import ElementTree

import pytest
from helpers import Q

from data_pipeline import Hit, Piece, read_piece, with_hits
from data_pipeline.music.markings import Marker
from data_pipeline.music.part_names import Player
from data_pipeline.music.pieces import joined
from data_pipeline.music.swung_pairs import pairs_of_eighths, with_pairs_moved
from data_pipeline.render.notation.clefs import choose_clefs
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.new_tracks import with_new_parts

pytestmark = pytest.mark.filterwarnings("error:.*plain score")

SHEET = b'X:1\nM:4/4\nL:1/8\nK:C\n"C"cd (3efg a3 "F"a-|a2 g/f/e d4|"G"B8|\nw:a b c d e f g\n'


def band(is_own, swing=Q // 2):
    """The tune with a pushed bass, a piano, a guitar and a crash, and a section from bar 3."""
    tune = read_piece(SHEET)
    players = [("Double bass", 32), ("Piano", 0), ("Guitar", 26)]
    new = Piece.from_notes([36, 41, 64, 55], [0, 7 * Q // 2, 0, 0], [7 * Q // 2, 8 * Q, Q, Q], [1, 1, 2, 3])
    arrangement = dataclasses.replace(
        with_new_parts(tune, 1, players), markers=(Marker(8 * Q, "Chorus"),), swings=((0, swing),)
    )
    piece = dataclasses.replace(
        joined(tune, new), arrangement=arrangement, source_score=tune.source_score if is_own else None
    )
    return with_pairs_moved(with_hits(piece, [Hit(7 * Q // 2, 49)]), pairs_of_eighths(arrangement, 12 * Q, swing))


@pytest.mark.parametrize("is_own", [False, True])
def test_a_band_stands_in_its_order_with_a_double_barline_before_a_section(tmp_path, is_own):
    write_musicxml(band(is_own), path := tmp_path / "band.musicxml")
    root = ElementTree.parse(path).getroot()
    assert [name.text for name in root.iter("part-name")] == ["Melody", "Guitar", "Piano", "Double bass", "Drums"]
    barlines = {tuple(bar.findtext("barline/bar-style") for bar in part) for part in root.findall("part")}
    assert barlines == {(None, "light-light", "light-heavy")}
    assert root.findall(".//part-group") + root.findall(".//swing") == []


@pytest.mark.parametrize("swing", [1440, 1600, 1608])
@pytest.mark.parametrize("is_own", [False, True])
def test_a_band_s_swing_is_even_on_the_page_and_reads_back_as_played(tmp_path, is_own, swing):
    write_musicxml(piece := band(is_own, swing), path := tmp_path / "band.musicxml")
    root, played = ElementTree.parse(path).getroot(), read_piece(path)
    assert [words.text for words in root.iter("words")] == ["Swing"]
    assert len(root.findall(".//time-modification")) == 3
    for fields in (
        lambda each: zip(each.start, each.end, each.pitch, strict=True),
        lambda each: each.arrangement.lyrics,
    ):
        assert sorted(fields(played)) == sorted(fields(piece))
    assert (played.hits[0].tick, played.arrangement.chord_symbols) == (3 * Q + swing, piece.arrangement.chord_symbols)


def test_a_clef_changes_beside_a_tie_and_not_under_it():
    piano, bars = Player("Piano", 0, (0, 1)), [[48] * 8, [48] * 8, [57], [79] * 8, [79] * 8]
    assert [clef.sign for clef in choose_clefs(piano, 1, 2, bars)] == list("FFFGG")
    assert [clef.sign for clef in choose_clefs(piano, 1, 2, bars, tied={3})] == list("FFGGG")
