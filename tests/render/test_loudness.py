"""A written score keeps the balance of its parts, for our reader and for other programs."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
import score_bytes as xml
from helpers import Q
from music21 import converter

from data_pipeline import Piece, read_piece
from data_pipeline.music.pieces import Arrangement, Event, Part, joined, take
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.new_tracks import with_new_parts


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.musicxml"


def quarters(pitch, velocities, track):
    start = Q * np.arange(len(velocities))
    return dataclasses.replace(Piece.from_notes(pitch, start, start + Q, track), velocity=np.array(velocities))


def by_track(piece):
    piece = take(piece, np.argsort(piece.start))
    return [piece.velocity[piece.track == track].tolist() for track in np.unique(piece.track)]


def rewritten(piece, path):
    write_musicxml(piece, path, notify=pytest.fail)
    return read_piece(path)


def marks(path):
    return [[mark.tag for mark in part.iterfind(".//dynamics/*")] for part in ElementTree.parse(path).iter("part")]


def with_cello(piece, velocities):
    return joined(
        dataclasses.replace(piece, arrangement=with_new_parts(piece, 1, [("Cello", 42)])), quarters(48, velocities, 1)
    )


def test_a_quiet_accompaniment_stays_quiet(path):
    velocities = [[110, 104, 127, 110], [50, 1, 53, 50]]
    piece = with_cello(quarters(72, velocities[0], 0), velocities[1])
    assert by_track(rewritten(piece, path)) == velocities
    assert marks(path) == [["ff"], ["p"]]
    theirs = converter.parse(path, forceSource=True).parts
    assert [[note.volume.velocity for note in part.flatten().notes] for part in theirs] == velocities


def test_parts_of_about_one_level_get_no_printed_marks(path):
    piece = with_cello(quarters(72, [80] * 4, 0), [68] * 4)
    assert by_track(rewritten(piece, path)) == by_track(piece)
    assert marks(path) == [[], []]
    assert [sound.get("dynamics") for sound in ElementTree.parse(path).iter("sound")] == ["88.9", "75.6"]


def test_the_volume_of_a_channel_counts(path):
    volumes = Event(1, 0, bytes([0xB0, 7, 120])), Event(2, 0, bytes([0xB1, 7, 60]))
    piece = joined(quarters(72, [90] * 2, 0), quarters(48, [90] * 2, 1))
    piece = dataclasses.replace(piece, arrangement=Arrangement((Part(1, 0), Part(2, 1)), events=volumes))
    assert by_track(rewritten(piece, path)) == [[90, 90], [45, 45]]


def test_an_added_part_follows_the_dynamics_and_the_volume_of_the_users_score(path):
    soft, loud = (xml.direction(f"<dynamics><{mark}/></dynamics>") for mark in ("p", "ff"))
    entry = '<part-name>Flute</part-name><midi-instrument id="I"><volume>40</volume></midi-instrument>'
    path.write_bytes(xml.score([soft + xml.C, xml.D, loud + xml.E, xml.F], entry=entry))
    assert by_track(rewritten(with_cello(read_piece(path), [38, 42, 94, 94]), path)) == [
        [50, 50, 110, 110],
        [38, 42, 94, 94],
    ]
    assert marks(path) == [["p", "ff"], ["pp", "f"]]
    root = ElementTree.parse(path)
    assert [volume.text for volume in root.iter("volume")] == ["40", "40"]
    assert root.find("part").find(".//note[@dynamics]") is None


def test_a_score_without_dynamics_gets_none_printed(path):
    path.write_bytes(xml.score([xml.C, xml.D]))
    assert by_track(rewritten(with_cello(read_piece(path), [68, 68]), path)) == [[80, 80], [68, 68]]
    assert marks(path) == [[], []]


def test_a_rewritten_bar_keeps_the_loudness_that_its_notes_had(path):
    piece = rewritten(joined(quarters(72, [100] * 4, 0), quarters(48, [40, 44, 40, 44], 1)), path)
    shorter = dataclasses.replace(piece, end=np.where(piece.track == 1, piece.end - Q // 2, piece.end))
    assert by_track(rewritten(shorter, path)) == by_track(piece)


def test_a_new_note_is_left_to_the_printed_dynamics_unless_it_is_far_from_them(path):
    path.write_bytes(xml.score([xml.direction("<dynamics><p/></dynamics>") + xml.C, xml.D]))
    piece = read_piece(path)
    changed = dataclasses.replace(piece, pitch=piece.pitch + 2, velocity=np.array([48, 90]))
    assert by_track(rewritten(changed, path)) == [[50, 90]]
