"""Objects of other libraries. Each library's own account of its notes is the independent answer."""

import copy

import mido
import music21
import numpy as np
import pytest
from helpers import Q, random_piece
from midi_bytes import notes

import data_pipeline as dp
from data_pipeline.formats import midi_bytes


def heard(piece):
    fields = [piece.start, piece.pitch, piece.end, piece.velocity]
    return sorted(map(tuple, np.stack(fields, 1).tolist()))


def test_a_mido_file_gives_the_piece_of_its_path(tmp_path):
    dp.write_midi(random_piece(0), tmp_path / "a.mid")
    piece = dp.read_piece(mido.MidiFile(tmp_path / "a.mid"))
    assert (piece.name, sorted(notes(piece))) == ("a.mid", sorted(notes(random_piece(0))))


def test_what_a_library_cannot_write_gets_its_reason():
    track = mido.MidiTrack([mido.Message("note_on", note=60, time=0.5)])
    with pytest.raises(dp.DataError, match=r"this MidiFile object: its own library .*time must be int"):
        dp.read_piece(mido.MidiFile(tracks=[track]))
    with pytest.raises(dp.DataError, match=r"this MidiTrack object: .* Give .*mido.MidiFile"):
        dp.read_piece(track)


def test_pretty_midi_keeps_its_seconds_and_a_note_within_one_tick_harms_no_other():
    pretty_midi = pytest.importorskip("pretty_midi")
    rows = [(30, 60, 0.0, 0.0001), (100, 60, 1.0, 1.5), (127, 60, 2.0, 2.345)]
    music, flute = pretty_midi.PrettyMIDI(initial_tempo=75), pretty_midi.Instrument(73, name="Flute")
    flute.notes += [pretty_midi.Note(*row) for row in rows]
    music.instruments.append(flute)
    piece = dp.read_piece(music)
    table = dp.to_table(piece)
    found = np.stack([table[name] for name in ("velocity", "pitch", "start_seconds", "end_seconds")], 1)
    np.testing.assert_allclose(found, rows, atol=60 / 75 / music.resolution)
    assert piece.arrangement.parts[0][2:] == ("Flute", 73)
    assert flute.notes[0].end == 0.0001


def stream_of(rows, kind):
    stream = kind()
    for offset, pitch, length in rows:
        note = music21.note.Note(pitch, quarterLength=length)
        note.volume.velocity = pitch + 1
        stream.insert(offset, note)
    return stream


@pytest.mark.parametrize("kind", [music21.stream.Stream, music21.stream.Part])
@pytest.mark.parametrize(
    "rows",
    [
        [(1, 60, 1), (2, 62, 1 / 3), (7, 64, 5)],
        [(0, 60, 3), (1, 64, 1), (1.5, 67, 5), (9, 70, 1)],
        [(0, 60, 0.4371), (0.51, 64, 1.013), (1.77, 67, 0.29)],
    ],
    ids=["a line with gaps", "overlaps in one voice", "lengths without a note value"],
)
def test_music21_notes_stay_at_their_offsets(rows, kind):
    stream = stream_of(rows, kind)
    stream.insert(0, music21.harmony.ChordSymbol("Am"))
    expected = [(round(offset * Q), pitch, round((offset + length) * Q), pitch + 1) for offset, pitch, length in rows]
    assert heard(dp.read_piece(stream)) == expected
    assert len(stream) == len(rows) + 1


@pytest.mark.parametrize("name", ["bach/bwv66.6", "leadSheet/fosterBrownHair", "schoenberg/opus19/movement6"])
def test_a_music21_score_gives_what_its_file_does(name):
    path = music21.corpus.getWork(name)
    piece, of_file = dp.read_piece(music21.converter.parse(path, forceSource=True)), dp.read_piece(path)
    assert sorted(notes(piece)) == sorted(notes(of_file))
    assert [chord.tick for chord in piece.arrangement.chord_symbols] == [
        chord.tick for chord in of_file.arrangement.chord_symbols
    ]
    assert piece.is_from_a_score


def test_a_short_bar_before_a_repeat_stays_short():
    tune = "X:1\nM:3/4\nL:1/4\nK:C\n|:G|cde|fed|c2:|\n|:e|fga|gfe|c2:|\n"
    score = music21.converter.parse(tune, format="abc")
    assert notes(dp.read_piece(score)) == notes(dp.read_piece(score.parts[0])) == notes(dp.read_piece(tune.encode()))


@pytest.mark.parametrize("second_offset", [1, 0.5], ids=["as MusicXML", "as MIDI"])
@pytest.mark.parametrize(("at_sounding_pitch", "lowest"), [(True, 60), ("unknown", 60), (False, 58)])
def test_a_clarinet_is_transposed_only_if_it_is_at_written_pitch(at_sounding_pitch, lowest, second_offset):
    part = stream_of([(0, 60, 1), (second_offset, 62, 1)], music21.stream.Part)
    part.insert(0, music21.instrument.Clarinet())
    part.atSoundingPitch = at_sounding_pitch
    for stream in (part, music21.stream.Score([copy.deepcopy(part)]), music21.stream.Score([part.makeMeasures()])):
        for each in stream.getElementsByClass("Part"):
            each.atSoundingPitch = at_sounding_pitch
        assert dp.read_piece(stream).pitch.tolist() == [lowest, lowest + 2]


def test_a_performance_that_music21_parsed_keeps_each_notes_velocity():
    played = dp.Piece.from_notes([60, 64, 67, 72], [0, 0, 0, Q], [Q, Q, Q, 2 * Q], velocity=[40, 50, 120, 90])
    assert heard(dp.read_piece(music21.converter.parse(midi_bytes(played), format="midi"))) == heard(played)


def test_notes_that_overlap_in_a_bar_without_voices_stay_at_their_offsets():
    part = music21.stream.Part([stream_of([(0, 60, 3), (1, 64, 1)], music21.stream.Measure)])
    assert heard(dp.read_piece(part)) == [(0, 60, 3 * Q, 61), (Q, 64, 2 * Q, 65)]


def test_bars_in_a_plain_stream_and_a_single_bar_are_read():
    bars = stream_of([(0, 60, 4), (4, 62, 1)], music21.stream.Stream).makeMeasures()
    assert heard(dp.read_piece(bars)) == [(0, 60, 4 * Q, 61), (4 * Q, 62, 5 * Q, 63)]
    assert heard(dp.read_piece(bars[0])) == [(0, 60, 4 * Q, 61)]


def test_an_opus_is_refused():
    with pytest.raises(dp.DataError, match=r"several pieces. Give one of its scores"):
        dp.read_piece(music21.stream.Opus([music21.stream.Score(), music21.stream.Score()]))
