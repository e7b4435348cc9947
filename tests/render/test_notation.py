import dataclasses
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_pipeline.errors import DataError
from data_pipeline.music.pieces import Arrangement, Part, Piece
from data_pipeline.render.notation import engrave, write_musicxml

Q = 2400
SEMITONES = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))
QUARTERS = {"whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 1 / 4, "32nd": 1 / 8, "64th": 1 / 16}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("notation") / "a.musicxml"


def written(piece, path):
    write_musicxml(piece, path)
    return ElementTree.parse(path).getroot()


def read_notes(root):
    """(pitch, start, end) in ticks with ties joined, by the MusicXML rules alone."""
    notes = []
    for part in root.iter("part"):
        tick = Fraction(Q, int(part.findtext(".//divisions")))
        time, heads = 0, []
        for element in part.iterfind("measure/*[duration]"):
            length = int(element.findtext("duration")) * tick
            if element.find("chord") is None:
                time += -length if element.tag == "backup" else length
            if (pitch := element.find("pitch")) is not None:
                shape = QUARTERS[element.findtext("type")] * (1.5 if element.find("dot") is not None else 1)
                assert length == pytest.approx(Q * shape * (2 / 3 if element.findall("time-modification") else 1))
                number = SEMITONES[pitch.findtext("step")] + int(pitch.findtext("alter", 0))
                ties = {tie.get("type") for tie in element.findall("tie")}
                heads.append((time - length, time, number + 12 * int(pitch.findtext("octave")) + 12, ties))
        open_ties = {}
        for start, end, pitch, ties in sorted(heads, key=lambda head: head[0]):
            first = open_ties[pitch, start].pop() if "stop" in ties else start
            if "start" in ties:
                open_ties.setdefault((pitch, end), []).append(first)
            else:
                notes.append((pitch, first, end))
        assert not any(open_ties.values())
    return sorted(notes)


def notes_of(piece):
    return sorted(zip(piece.pitch.tolist(), piece.start.tolist(), piece.end.tolist(), strict=True))


def melody(pitches, lengths):
    end = np.cumsum(lengths)
    return Piece.from_notes(pitches, end - lengths, end)


def test_exact_rhythms_are_written_exactly(path):
    piece = melody(60 + np.arange(14), [3600, 1200, 800, 800, 800, 4800, 600, 300, 300, 1200, 400, 400, 1600, 12000])
    assert read_notes(written(piece, path)) == notes_of(piece)


def test_held_notes_under_moving_ones_are_written_exactly_on_two_staves(path):
    start, end = np.array([[0, 0, 0, 0, 1, 2, 2, 3], [6, 2, 3, 1, 2, 6, 6, 6]]) * Q
    piece = Piece.from_notes([43, 59, 67, 74, 72, 71, 62, 67], start, end)
    root = written(piece, path)
    assert read_notes(root) == notes_of(piece)
    assert [clef.findtext("sign") for clef in root.iter("clef")] == ["G", "F"]


def test_loose_playing_reads_as_it_was_meant(path):
    meant = melody(60 + np.arange(16), np.tile([2400, 1200, 1200, 4800], 4))
    noise = np.random.default_rng(0).integers(-170, 170, (2, 16))
    end = meant.end - (meant.end - meant.start) // 10 + noise[1]
    played = Piece.from_notes(meant.pitch, np.abs(meant.start + noise[0]), end)
    assert read_notes(written(played, path)) == notes_of(meant)


def test_a_pulse_of_120_ticks_under_a_header_of_100(path):
    meant = melody(60 + np.arange(16), np.tile([2400, 1200, 1200, 4800], 4))
    root = written(Piece.from_notes(meant.pitch, meant.start * 6 // 5, meant.end * 6 // 5), path)
    assert read_notes(root) == notes_of(meant)
    assert root.findtext(".//per-minute") == "100"


@pytest.mark.parametrize(
    ("pitches", "fifths", "letters", "accidentals"),
    [
        ([63, 65, 67, 68, 70, 72, 74, 75], "-3", "EFGABCDE", []),
        ([64, 66, 68, 69, 71, 73, 75, 76], "4", "EFGABCDE", []),
        ([62, 64, 65, 67, 69, 70, 72, 70, 62, 61, 61, 60], "-1", "DEFGABCBDDDC", ["flat"]),
    ],
)
def test_key_and_spelling(path, pitches, fifths, letters, accidentals):
    root = written(melody(pitches, [Q - 1200 * (pitch == 61) for pitch in pitches]), path)
    assert root.findtext(".//fifths") == fifths
    assert "".join(step.text for step in root.iter("step")) == letters
    assert [accidental.text for accidental in root.iter("accidental")] == accidentals


@given(
    notes=st.lists(
        st.tuples(st.integers(0, 127), st.integers(0, 6 * Q), st.integers(1, 3 * Q), st.integers(0, 1)),
        min_size=1,
        max_size=7,
    ),
    metres=st.lists(
        st.tuples(st.integers(0, 4 * Q), st.integers(1, 7), st.sampled_from([2, 4, 8, 16, 64])), max_size=2
    ),
)
def test_any_piece_keeps_every_note_near_its_time(path, notes, metres):
    pitch, start, length, track = np.array(notes).T
    piece = Piece.from_notes(pitch, start, start + length, track)
    piece = dataclasses.replace(piece, arrangement=Arrangement(time_signatures=tuple(metres)))
    found, given = np.array(read_notes(written(piece, path)), float), np.array(notes_of(piece))
    assert found[:, 0].tolist() == given[:, 0].tolist()
    assert np.abs(found[:, 1] - given[:, 1]).max() <= Q / 4


def test_an_orchestra_is_written_without_complaint(path, capfd):
    piece = Piece.from_notes(50 + np.arange(18), 0, Q, np.arange(18))
    root = written(piece, path)
    assert read_notes(root) == notes_of(piece)
    assert not root.findall(".//creator") + root.findall(".//midi-channel")
    assert capfd.readouterr().err == ""


def test_names_stay_text_and_every_note_is_engraved(path):
    piece = melody([60, 62, 64], [Q, Q, Q])
    piece = dataclasses.replace(piece, name="<a>&\0\udce9", arrangement=Arrangement((Part(0, 0, "<script>"),)))
    root = written(piece, path)
    assert (root.findtext("movement-title"), root.findtext(".//part-name")) == ("<a>&\ufffd\ufffd", "<script>")
    engrave(path, path.with_suffix(".svg"))
    drawn = list(ElementTree.parse(path.with_suffix(".svg")).iter())
    assert sum(element.get("class") == "note" for element in drawn) == 3
    assert not any(element.tag.endswith("script") for element in drawn)


@pytest.mark.parametrize(("end", "expected"), [([], "no notes"), ([10**9], "over 5000 bars")])
def test_what_no_score_can_hold(path, end, expected):
    with pytest.raises(DataError, match=expected):
        write_musicxml(Piece.from_notes(60, 0, end), path)
