"""The repeat signs, rehearsal marks and fermatas of a whole piece. Stand-in notes take the place of the model's."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Q, finish_form, with_pitch
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline import Form, Piece, read_piece, write_midi
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.render.notation.plain_score import plain_score
from data_pipeline.render.notation.writer import write_musicxml
from walder_jax.composing.finishing.copying import with_repeats_in_new_parts
from walder_jax.composing.jobs.whole_piece import draft_form


def line(end, seed=0, track=0):
    """Notes that pay no heed to the barlines."""
    rng = np.random.default_rng(seed)
    start = np.cumsum([0, *rng.integers(1, 4, 2 * end // Q) * Q // 2])
    start = start[start < end]
    return Piece.from_notes(rng.integers(60, 80, len(start)), start, np.append(start[1:], end), track)


def whole(form, seed=0):
    draft = draft_form(form)
    return finish_form(form, dataclasses.replace(line(draft.span[1], seed), arrangement=draft.piece.arrangement))


def notes(piece):
    return sorted(np.stack([piece.track, piece.pitch, piece.start, piece.end], 1).tolist())


def repeat_signs(piece, **options):
    root = plain_score(piece, **options)
    return "".join("(" if sign.get("direction") == "forward" else ")" for sign in root.find("part").iter("repeat"))


@settings(max_examples=20)
@given(
    st.sampled_from([("AABB", ")()"), ("ABBA", "()"), ("AAAB", ")"), ("AA'BA", ""), ("AAAA", ")()")]),
    st.sampled_from(["4/4", "3/4", "6/8"]),
    st.sampled_from([0, 1]),
    st.integers(0, 99),
)
def test_a_strain_that_returns_at_once_is_folded_and_reads_back(tmp_path_factory, case, metre, upbeat, seed):
    piece = whole(Form(8, "tune", metre, form=case[0], upbeat=upbeat), seed)
    assert repeat_signs(piece) == case[1]
    write_musicxml(piece, path := tmp_path_factory.mktemp("folded") / "tune.musicxml")
    assert notes(read := read_piece(path)) == notes(piece)
    assert read.arrangement.markers == piece.arrangement.markers


def test_music21_plays_the_repeats_alike(tmp_path):
    converter = pytest.importorskip("music21.converter")
    write_musicxml(piece := whole(Form(8, "tune", form="AABB", upbeat=1)), path := tmp_path / "tune.musicxml")
    played = converter.parse(path).expandRepeats().stripTies().flatten().notes
    assert [(note.offset * Q, note.pitch.midi) for note in played] == list(zip(piece.start, piece.pitch, strict=True))


def test_sections_are_marked_with_the_form_s_own_letters():
    markers = whole(Form(style="tune", form="V2 C4 V'2", upbeat=1)).arrangement.markers
    assert markers == ((Q, "V"), (9 * Q, "C"), (25 * Q, "V'"))


def test_the_signs_outlive_midi_and_our_own_files(tmp_path):
    piece = whole(Form(8, "chorale", form="AABB"))
    write_midi(piece, tmp_path / "piece.mid")
    (tmp_path / "piece.walder").write_bytes(own_bytes(piece))
    for path in tmp_path.glob("piece.*"):
        assert repeat_signs(read := read_piece(path)) == ")()"
        assert plain_score(read).find(".//fermata") is not None


def test_nothing_is_folded_for_the_editor_or_unasked_or_once_it_differs():
    piece = whole(Form(8, "tune", form="AABB"))
    assert repeat_signs(piece, with_ids=True) == ""
    unasked = dataclasses.replace(piece.arrangement, repeats=())
    assert repeat_signs(dataclasses.replace(piece, arrangement=unasked)) == ""
    assert repeat_signs(with_pitch(piece, 0, 50)) == "()"


@pytest.mark.parametrize(("chords", "signs"), [("C | G | C | G | G | C | G | C", ")()"), ("C | G | F | G | C", "()")])
def test_chord_symbols_read_back_through_the_repeats(tmp_path, chords, signs):
    form = Form(8, "tune", form="AABB", chords=chords + " | C | C | C" * (signs == "()"))
    piece = whole(form)
    assert repeat_signs(piece) == signs
    write_musicxml(piece, path := tmp_path / "tune.musicxml")
    symbols = read_piece(path).arrangement.chord_symbols
    in_force = [[text for tick, text in symbols if tick <= 4 * bar * Q][-1] for bar in range(8)]
    assert " | ".join(in_force) == form.chords


@pytest.mark.parametrize("upbeat", [0, 1])
def test_added_parts_repeat_too_and_keep_their_ending(upbeat):
    tune = whole(Form(8, "tune", form="AABB", upbeat=upbeat))
    added = line(32 * Q, seed=1, track=1)
    fields = {
        name: np.append(getattr(tune, name), getattr(added, name)) for name in vars(tune) if np.ndim(vars(tune)[name])
    }
    both = dataclasses.replace(tune, **fields)
    piece, kept = with_repeats_in_new_parts(both, both.track == 0)
    assert (repeat_signs(both), repeat_signs(piece)) == ("", ")()")
    assert piece.pitch[kept].tolist() == tune.pitch.tolist()
    assert piece.pitch[-1] == added.pitch[-1]


def test_a_chorale_has_fermatas_where_all_voices_come_to_rest():
    form = Form(8, "chorale", form="A")
    soprano = [1, 1, 1, 1, 1, 1, 2] * 2 + [1] * 12 + [2, 2]
    bass = [2] * 7 + [1, 0.5, 0.5] + [2] * 8
    start = [np.cumsum([0, *lengths[:-1]]) * Q for lengths in (soprano, bass)]
    track = np.repeat([0, 1], [len(soprano), len(bass)])
    drawn = Piece.from_notes(
        72 - 24 * track, np.concatenate(start), np.concatenate(start) + np.multiply(soprano + bass, Q), track
    )
    drawn = dataclasses.replace(drawn, arrangement=form.arrangement())
    root = plain_score(finish_form(form, drawn))
    for part in root.findall("part"):
        assert [bar.get("number") for bar in part for note in bar if note.find("*/fermata") is not None] == ["2", "8"]
        assert part.findall("measure/note")[-1].find("notations/fermata") is not None
    assert b"fermata" not in ElementTree.tostring(plain_score(finish_form(Form(8, "hymn", form="A"), drawn)))


def test_a_whole_piece_gets_found_chords_that_leave_its_repeats_standing():
    piece = whole(Form(16, "tune", form="AABB", chords="auto"))
    assert piece.arrangement.chord_symbols[0].tick == 0
    assert repeat_signs(piece) == ")()"


def test_no_chord_has_no_root_for_a_program_to_print():
    (_, silence) = plain_score(whole(Form(2, "tune", chords="C | N.C."))).iter("harmony")
    assert [(child.tag, child.text) for child in silence] == [("function", None), ("kind", "none")]
