"""Fermatas and repeats: what the readers find, what our files keep, and where they go when a piece changes."""

import dataclasses
import io
import json

import mido
import numpy as np
import pytest
from helpers import Q, with_pitch

from data_pipeline import DataError, Piece, Wishes
from data_pipeline.datasets.tunebooks import melody_of
from data_pipeline.formats import midi_bytes, read_data
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.music.markings import Fermata, Repeat
from data_pipeline.music.pieces import take
from data_pipeline.music.quantising import onsets_on_a_grid
from data_pipeline.music.repeats import exact_repeats
from data_pipeline.music.track_editing import without_track
from data_pipeline.render.notation.folding import fold_repeats
from data_pipeline.render.notation.pulse import on_its_pulse
from launch.editor.piece_files import PieceFiles
from walder_jax.composing.jobs.adding_voices import draft_voices
from walder_jax.composing.jobs.found_chords import with_found_chords
from walder_jax.composing.jobs.rewriting import draft_extension, draft_passage
from walder_jax.composing.jobs.score_returns import score_returns

OURS = b"\x7dwalder1 "
NOTE = "<note><pitch><step>{}</step><octave>4</octave></pitch><duration>1</duration>{}</note>"
HELD = "<notations><fermata/></notations>"
# Each plays C D, C D and E F in 2/4, with fermatas on D and F.
SCORES = {
    ".abc": "X:1\nM:2/4\nL:1/4\nK:C\n|: C HD :| E HF |]\n",
    ".krn": "**kern\n*M2/4\n=1!|:\n4c\n4d;\n=2:|!\n4e\n4f;\n==\n*-\n",
    ".musicxml": (
        '<score-partwise><part id="P"><measure><attributes><divisions>1</divisions>'
        "<time><beats>2</beats><beat-type>4</beat-type></time></attributes>"
        f'{NOTE.format("C", "")}{NOTE.format("D", HELD)}<barline><repeat direction="backward"/></barline></measure>'
        f"<measure>{NOTE.format('E', '')}{NOTE.format('F', HELD)}</measure></part></score-partwise>"
    ),
    ".mei": (
        '<mei xmlns="http://www.music-encoding.org/ns/mei"><music><body><mdiv><score>'
        '<scoreDef meter.count="2" meter.unit="4"><staffGrp><staffDef n="1" lines="5"/></staffGrp></scoreDef><section>'
        '<measure right="rptend"><staff n="1"><layer><note pname="c" oct="4" dur="4"/>'
        '<note xml:id="d" pname="d" oct="4" dur="4"/></layer></staff><fermata startid="#d"/></measure>'
        '<measure><staff n="1"><layer><note pname="e" oct="4" dur="4"/>'
        '<note xml:id="f" pname="f" oct="4" dur="4"/></layer></staff><fermata startid="#f"/></measure>'
        "</section></score></mdiv></body></music></mei>"
    ),
}
OF_THE_SCORES = ((2 * Q - 1,), (4 * Q - 1,), (6 * Q - 1,)), ((0, 2 * Q, 2 * Q),)


def read(data, suffix):
    return read_data(data.encode() if isinstance(data, str) else data, suffix, EVERY_NOTE).music[0]


def tune(music):
    return read(f"X:1\nM:2/4\nL:1/4\nK:C\n{music}\n", ".abc")


def signs(piece):
    return piece.arrangement.fermatas, piece.arrangement.repeats


def arranged(piece, **fields):
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))


def whole_piece(beat=Q):
    """Two bars, the same again, and two others. The last note of each pair has a fermata."""
    start = np.arange(24) * beat
    piece = Piece.from_notes(
        [60, 62, 64, 65, 67, 69, 71, 72] * 2 + [72, 71, 69, 67, 65, 64, 62, 60], start, start + beat
    )
    fermatas = tuple(Fermata(end * beat - beat // 8) for end in (8, 16, 24))
    return arranged(piece, fermatas=fermatas, repeats=(Repeat.at_once(0, 8 * beat),))


def labels(data):
    tick, found = 0, []
    for message in mido.MidiFile(file=io.BytesIO(data)).tracks[0]:
        tick += message.time
        if message.type == "sequencer_specific":
            found.append((tick, bytes(message.data).removeprefix(OURS)))
    return found


def label_event(tick, text):
    return [0, tick, (bytes([0xFF, 0x7F, len(OURS + text)]) + OURS + text).hex()]


def as_released(piece, version, **fields):
    record = json.loads(own_bytes(piece)) | {"format_version": version} | fields
    del record["fermatas"], record["repeats"]
    if version == 1:
        del record["source_score"]
    return json.dumps(record).encode()


@pytest.mark.parametrize("suffix", SCORES)
def test_each_notation_gives_them_and_the_cache_and_our_own_file_keep_them(suffix):
    first, cached = read(SCORES[suffix], suffix), read(SCORES[suffix], suffix)
    without_score = read(own_bytes(dataclasses.replace(first, source_score=None)), ".walder")
    assert signs(first) == signs(cached) == signs(without_score) == OF_THE_SCORES


@pytest.mark.parametrize(
    ("music", "quarters"),
    [
        ("C2 | D2 |]", []),
        ("|: C2 | D2 |1 E2 :|2 F2 |]", [(0, 6, 4)]),
        ("|:: C2 ::| D2 |]", [(0, 2, 2), (0, 4, 2)]),
        ("C2 | D2 !fine!| E2 | F2 !D.C.!|]", [(0, 8, 4)]),
    ],
)
def test_endings_and_jumps_are_repeats_of_what_is_played_again(music, quarters):
    assert tune(music).arrangement.repeats == tuple(tuple(Q * each for each in repeat) for repeat in quarters)


def test_a_fermata_on_a_rest_or_a_grace_note_holds_no_note():
    assert signs(tune("C Hz | D E |]")) == signs(read("**kern\n4c\n8qd;\n4e\n*-\n", ".krn")) == ((), ())


def test_midi_has_them_as_labels_and_gives_them_back_as_fields():
    data = midi_bytes(piece := whole_piece())
    assert labels(data) == [(0, b"repeat 19200"), *((tick, b"fermata") for tick in (18900, 38100, 57300))]
    assert signs(again := read(data, ".mid")) == signs(piece)
    assert midi_bytes(again) == data


def test_those_of_a_score_add_nothing_to_its_midi_file():
    score = read(SCORES[".abc"], ".abc")
    for piece in (score, dataclasses.replace(score, source_score=None), arranged(score, spellings=())):
        assert labels(midi_bytes(piece)) == []


def test_a_label_for_a_repeat_beyond_the_longest_piece_is_passed_over():
    data = midi_bytes(arranged(whole_piece(), repeats=(Repeat.at_once(0, 10**11),)))
    assert read(own_bytes(read(data, ".mid")), ".walder").arrangement.repeats == ()


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_file_has_them_among_its_events(version):
    piece = whole_piece()
    events = [label_event(0, b"repeat 19200"), *(label_event(tick, b"fermata") for tick in (18900, 38100, 57300))]
    opened = read(as_released(piece, version, events=events), ".walder")
    assert opened.arrangement == piece.arrangement


def test_a_released_file_and_history_have_them_in_their_score(tmp_path):
    score = read(SCORES[".abc"], ".abc")
    (tmp_path / "old.walder").write_bytes(data := as_released(score, 2))
    assert signs(read(data, ".walder")) == signs(PieceFiles(tmp_path).read("old")) == OF_THE_SCORES
    with_other_bars = as_released(score, 2, time_signatures=[[0, 3, 4]])
    assert signs(read(with_other_bars, ".walder")) == ((), ())


def test_todays_file_is_not_given_back_what_was_taken_from_it():
    bare = arranged(read(SCORES[".abc"], ".abc"), fermatas=(), repeats=())
    assert signs(read(own_bytes(bare), ".walder")) == ((), ())


@pytest.mark.parametrize("repeat", [(-Q, 0, Q), (0, Q, 0), (0, Q, 2 * Q)])
def test_a_file_with_an_impossible_repeat_is_damaged(repeat):
    with pytest.raises(DataError, match="damaged"):
        read(own_bytes(arranged(whole_piece(), repeats=(Repeat(*repeat),))), ".walder")


@pytest.mark.parametrize(
    "change",
    [
        lambda piece: piece.with_pitches(piece.pitch + 1),
        lambda piece: with_pitch(piece, 0, 50),
        melody_of,
        lambda piece: draft_passage(piece, Wishes(redo_bars="2-3")).piece,
        lambda piece: draft_extension(piece, Wishes(extend_bars=2)).piece,
        lambda piece: draft_voices(piece, Wishes(add_voices=1)).piece,
        with_found_chords,
    ],
)
def test_they_stay_where_the_times_stay(change):
    for piece in (whole_piece(), read(SCORES[".abc"], ".abc")):
        assert signs(change(piece)) == signs(piece)


def test_they_outlive_the_first_track():
    duet = tune("V:1\n|: c Hd :| e Hf |]\nV:2\n|: C D :| E F |]")
    assert signs(without_track(duet, 0)) == OF_THE_SCORES


def test_a_repeat_no_longer_holds_once_a_time_is_cut_or_changed():
    score = tune("|: CD | EF | GA | Bc :| cB | AG | FE | DC |]")
    for repeats_of, piece in ((exact_repeats, whole_piece()), (score_returns, score)):
        assert repeats_of(piece) == [(0, 8 * Q, 8 * Q)]
        for changed in (take(piece, piece.start < 12 * Q), take(piece, piece.start >= Q), with_pitch(piece, 9, 50)):
            assert repeats_of(changed) == []


def test_they_are_stretched_with_a_piece_whose_pulse_is_no_quarter():
    assert signs(on_its_pulse(whole_piece(beat=2880))) == signs(whole_piece())


def test_folding_moves_the_later_fermatas_and_uses_the_repeat_up():
    assert signs(fold_repeats(whole_piece()).piece) == (((8 * Q - 300,), (16 * Q - 300,)), ())


def test_they_lapse_where_free_playing_gets_other_times():
    piece = whole_piece(beat=2011)
    assert signs(onsets_on_a_grid(piece, keeps_bars=True)) == signs(piece)
    assert signs(onsets_on_a_grid(piece, keeps_bars=False)) == ((), ())
