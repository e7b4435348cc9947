"""Changes by hand: each does what it says and nothing else, and comes back from the written files."""

import contextlib
import dataclasses
import io

import mido
import numpy as np
import pytest
from helpers import Q, random_piece
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import notes

from data_pipeline import Form, Piece, WalderError, read_piece
from data_pipeline.formats import midi_bytes, read_data
from data_pipeline.music.line_of_fifths import note_name
from data_pipeline.music.markings import Bend, KeySignature, is_a_score
from data_pipeline.music.pieces import Arrangement, Event, Hit, Part
from data_pipeline.music.spelling import spell, with_spellings
from data_pipeline.music.track_editing import without_track
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.chord_charts import bars_of
from launch.editor.hand_edits.arrangement import empty_piece, with_chord_symbol, with_tempo
from launch.editor.hand_edits.notes import with_changed_note, with_note, with_rest, without_notes

SONG = b"""X:1
T:My Air
M:3/4
L:1/4
K:F
V:1
|:"F"(F _A) c|"C7"B2 G:|"F"F3|]
w: one two three four five six
V:2 clef=bass
|:F,3|C,2 E,:|F,3|]
"""
WALTZ = Form(time_signature="3/4", key="C major", tempo=90)
TIMES = st.tuples(st.integers(0, 39), st.integers(1, 8)).map(lambda two: (two[0] * Q // 2, sum(two) * Q // 2))
EDITS = st.tuples(
    st.sampled_from(["add", "type", "change", "delete", "rest"]), st.integers(0, 99), st.integers(60, 66), TIMES
)


def song():
    return read_data(SONG, ".abc").music[0]


def words(piece):
    return {lyric.tick / Q: lyric.text for lyric in piece.arrangement.lyrics if lyric.tick < 6 * Q}


def edited(piece, kind, number, pitch, times):
    track = number % max(len(piece.arrangement.parts), 1)
    if kind in ("add", "type") or not len(piece):
        return with_note(piece, track, pitch, *times, overwrites=kind == "type")
    if kind == "change":
        return with_changed_note(piece, number % len(piece), pitch, *times)
    if kind == "rest":
        return with_rest(piece, track, *times)
    return without_notes(piece, np.arange(len(piece)) == number % len(piece))


@settings(max_examples=25)
@given(st.booleans(), st.lists(EDITS, min_size=1, max_size=5))
def test_any_edits_come_back_from_midi_and_from_the_score(tmp_path_factory, is_own, edits):
    piece, path = song() if is_own else empty_piece("New", "flute", WALTZ), tmp_path_factory.getbasetemp() / "a.xml"
    for edit in edits:
        with contextlib.suppress(WalderError):
            piece = edited(piece, *edit)
    if not len(piece):
        return
    assert sorted(notes(read_data(midi_bytes(piece), ".mid").music[0])) == sorted(notes(piece))
    write_musicxml(piece, path, notify=pytest.fail)
    assert ("My Air" in path.read_text("utf-8")) == is_own
    # Reading drops a part that has a single note.
    if 1 not in np.bincount(piece.track):
        fields = "start", "end", "pitch"
        assert sorted(notes(read_piece(path), fields)) == sorted(notes(piece, fields))


def test_a_freely_timed_piece_keeps_its_other_notes_exactly():
    piece = random_piece(0)
    before = set(notes(piece))
    assert set(notes(with_note(piece, 1, 80, Q, 2 * Q))) ^ before == {(1, 80, Q, 2 * Q)}
    moved = set(notes(with_changed_note(piece, 0, 80, 7, 99)))
    assert (moved - before, len(before - moved)) == ({(0, 80, 7, 99)}, 1)
    assert not with_note(piece, 1, 80, Q, 2 * Q).arrangement.spellings


def test_a_typed_note_takes_the_place_and_the_loudness_of_what_was_played_there():
    played = Piece.from_notes([60, 62, 64, 48], [0, Q - 40, 2 * Q - 30, 0], [Q + 50, 2 * Q, 3 * Q, 3 * Q], [0, 0, 0, 1])
    typed = with_note(dataclasses.replace(played, velocity=np.array([50, 60, 70, 80])), 0, 64, Q, 2 * Q, True)
    assert sorted(notes(typed)) == [
        (0, 60, 0, Q),
        (0, 64, Q, 2 * Q - 30),
        (0, 64, 2 * Q - 30, 3 * Q),
        (1, 48, 0, 3 * Q),
    ]
    assert typed.velocity[-1] == 60


def test_markings_follow_their_note():
    piece = song()
    note = int(np.flatnonzero(piece.pitch == 68)[0])
    bends = (Bend(0, Q, 68, 0, 0.5), Bend(0, Q, 68, Q // 2, 0))
    piece = dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, bends=bends))
    moved = with_changed_note(piece, note, 68, 3 * Q // 2, 2 * Q)
    assert words(moved) == {0: "one", 1.5: "two", 2: "three", 3: "four", 5: "five"}
    assert (0, 3 * Q // 2, 68, "A") in moved.arrangement.spellings
    assert moved.arrangement.bends == (Bend(0, 3 * Q // 2, 68, 0, 0.5),)
    assert words(without_notes(piece, np.arange(len(piece)) == note)).keys() == {0, 2, 3, 5}
    assert words(with_note(piece, 0, 60, Q, 3 * Q, overwrites=True)) == {0: "one", 1: "two", 3: "four", 5: "five"}


def test_a_legato_note_is_changed_beside_its_pitch_and_no_other_note_is_touched():
    legato = Piece.from_notes([60, 60, 62, 60], np.arange(4) * Q, np.arange(1, 5) * Q + 200)
    before = set(notes(legato))
    for note, *change in [(0, 60, 0, Q + 300), (1, 60, Q, 2 * Q), (2, 60, 2 * Q, 3 * Q + 200)]:
        after = set(notes(with_changed_note(legato, note, *change)))
        assert (after - before, len(before - after)) == ({(0, *change)}, 1)
    with pytest.raises(WalderError, match="already holds C4"):
        with_changed_note(legato, 0, 60, 0, 2 * Q)


def test_one_of_two_doubles_is_changed_or_deleted_and_the_other_keeps_its_markings():
    bend = Bend(0, 0, 60, 0, 0.5)
    doubled = dataclasses.replace(Piece.from_notes(60, 0, [Q, Q]), arrangement=Arrangement(bends=(bend,)))
    for edited, expected in [
        (without_notes(doubled, np.array([True, False])), []),
        (with_changed_note(doubled, 0, 60, 0, 2 * Q), [(0, 60, 0, 2 * Q)]),
        (with_changed_note(doubled, 0, 64, 0, Q), [(0, 64, 0, Q)]),
    ]:
        assert (sorted(notes(edited)), edited.arrangement.bends) == ([(0, 60, 0, Q), *expected], (bend,))


@pytest.mark.parametrize("is_written", [True, False])
@pytest.mark.parametrize(
    ("sharps", "pitch", "moves", "name"),
    [
        (2, 69, [-1], ("A", -1)),
        (-3, 65, [1], ("F", 1)),
        (0, 65, [-1], ("E", 0)),
        (2, 66, [-1], ("F", 0)),
        (2, 69, [-1, -1], ("G", 0)),
        (2, 69, [-1, -1, 1], ("G", 1)),
    ],
)
def test_a_flattened_note_is_spelt_flat_and_a_sharpened_one_sharp(is_written, sharps, pitch, moves, name):
    key = Arrangement(key_signatures=(KeySignature(0, sharps, "major"),))
    piece = dataclasses.replace(Piece.from_notes(pitch, [0, Q, 2 * Q], [Q, 2 * Q, 3 * Q]), arrangement=key)
    piece = with_spellings(piece) if is_written else piece
    for move in moves:
        pitch += move
        piece = with_changed_note(piece, 1, pitch, Q, 2 * Q)
    assert note_name(spell(piece)[1], pitch)[:2] == name
    assert is_a_score(piece.arrangement.spellings) == is_written


def test_a_tune_from_an_empty_page_keeps_its_key_and_its_opening_rest(tmp_path):
    piece = empty_piece("New", "clarinet", WALTZ)
    for place, pitch in enumerate([66, 68, 70, 71, 73, 66], 2):
        piece = with_note(piece, 0, pitch, place * Q, (place + 1) * Q)
    write_musicxml(piece, tmp_path / "a.musicxml")
    again = read_piece(tmp_path / "a.musicxml")
    assert (again.start.min(), again.arrangement.key_signatures[0].sharps) == (2 * Q, 0)
    assert (again.arrangement.parts[0].program, again.arrangement.tempos) == (71, ((0, 666_667),))


def test_notes_past_a_short_last_bar_are_in_full_bars():
    metres = Arrangement(time_signatures=((0, 1, 4), (Q, 3, 4), (4 * Q, 2, 4)))
    piece = dataclasses.replace(Piece.from_notes(60, [0, Q, 4 * Q], [Q, 4 * Q, 6 * Q]), arrangement=metres)
    assert [bar.start // Q for bar in bars_of(with_note(piece, 0, 62, 6 * Q, 11 * Q), 11 * Q)] == [0, 1, 4, 7, 10]
    assert with_note(piece, 0, 62, 0, Q).arrangement == metres


def test_the_tempo_that_lasts_longest_is_set_and_the_others_follow():
    tempos = Arrangement(tempos=((Q, 1_000_000), (7 * Q, 2_000_000)))
    piece = dataclasses.replace(Piece.from_notes(60, 0, 8 * Q), arrangement=tempos)
    assert with_tempo(piece, 120).arrangement.tempos == ((0, 250_000), (Q, 500_000), (7 * Q, 1_000_000))


def test_a_chord_symbol_is_set_replaced_and_removed():
    piece = Piece.from_notes(60, 0, 8 * Q)
    for tick, text in [(4 * Q, "G"), (0, " f♯min7 "), (4 * Q, "nc"), (2 * Q, "D"), (2 * Q, "")]:
        piece = with_chord_symbol(piece, tick, text)
    assert piece.arrangement.chord_symbols == ((0, "F#m7"), (4 * Q, "N.C."))


@pytest.mark.parametrize("is_own", [False, True])
@pytest.mark.parametrize("quarters", [[6], [7, 14]])
def test_chords_past_the_last_note_are_in_full_bars_of_the_score(is_own, quarters, tmp_path):
    piece = read_data(b'X:1\nT:My Air\nM:3/4\nL:1/4\nK:C\nG|"C"cde|c2|]\n', ".abc").music[0]
    piece = piece if is_own else dataclasses.replace(piece, source_score=None)
    for quarter, text in zip(quarters, ["F", "G7"], strict=False):
        piece = with_chord_symbol(piece, quarter * Q, text)
    write_musicxml(piece, tmp_path / "a.musicxml", notify=pytest.fail)
    again = read_piece(tmp_path / "a.musicxml")
    assert (again.arrangement.chord_symbols, notes(again)) == (piece.arrangement.chord_symbols, notes(piece))
    assert [bar.start // Q for bar in bars_of(again, 14 * Q)][:3] == [0, 1, 4]
    assert "<beats>2" not in (tmp_path / "a.musicxml").read_text("utf-8")


def test_a_flattened_note_leaves_the_score_of_a_played_piece_as_it_was(tmp_path):
    start = np.arange(3, 11) * Q + [13, -70, 41, 5, 99, -30, 0, 17]
    played = Piece.from_notes([62, 64, 66, 67, 69, 71, 73, 74], start, start + Q - 300)
    flattened = with_changed_note(played, 4, 68, start[4], played.end[4])
    for name, piece in {"before": played, "after": flattened}.items():
        write_musicxml(piece, tmp_path / f"{name}.musicxml")
    before, after = (read_piece(tmp_path / f"{name}.musicxml") for name in ("before", "after"))
    assert notes(after, ("start", "end")) == notes(before, ("start", "end"))
    assert (after.pitch[4], after.arrangement.spellings[4].letter) == (68, "A")


def test_a_removed_part_leaves_nothing_in_the_midi_file_and_the_drums_stay():
    name, volume = b"\xff\x03\x04Oboe", b"\xb1\x07\x40"
    events = (Event(2, 0, name), Event(2, 0, volume))
    arrangement = Arrangement(
        parts=(Part(1, 0, "Flute"), Part(2, 1, "Oboe")), events=events, hits=(Hit(0, 36, file_track=3),)
    )
    piece = dataclasses.replace(Piece.from_notes([72, 60], 0, Q, [0, 1]), arrangement=arrangement)
    file = mido.MidiFile(file=io.BytesIO(midi_bytes(without_track(piece, 1))))
    assert {message.channel for message in file if not message.is_meta} == {0, 9}
    assert [track.name for track in file.tracks if track.name] == ["Flute"]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda piece: with_note(piece, 0, 65, 0, Q), "already holds F4"),
        (lambda piece: with_changed_note(piece, 0, 128, 0, Q), "Pitches run"),
        (lambda piece: with_changed_note(piece, 0, 60, -1, Q), "cannot start before"),
        (lambda piece: with_rest(piece, 0, Q, Q), "some length"),
        (lambda piece: with_chord_symbol(piece, 0, "<b>"), "no chord symbol"),
        (lambda piece: with_tempo(piece, 0), "10 to 400"),
        (lambda piece: without_track(without_track(piece, 0), 1), "only part"),
        (lambda piece: empty_piece("New", "kazoo", WALTZ), "flute"),
    ],
)
def test_a_bad_edit_names_its_cause(edit, cause):
    with pytest.raises(WalderError, match=cause):
        edit(song())
