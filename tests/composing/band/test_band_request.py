"""The band job from end to end: which steps it takes, and what comes back."""

import functools

import jax
import mido
import numpy as np
import pytest
from helpers import Q, launch, tiny_model

import walder_jax as wj
from data_pipeline import WalderError, Wishes, chart_piece, read_piece, transpose_piece, write_midi, write_musicxml
from data_pipeline.music.pieces import Hit, note_keys, take, with_hits
from walder_jax.composing.choosing import choose_model

BAR = 4 * Q
SONG = b"""X:1
M:4/4
L:1/4
K:G
D|"^Verse""G"G2 B2|"D"A3 D|"^Chorus""C"e2 "D7"d2|"G"G3|]
w:a b c d e f g h
"""
bundled = functools.cache(wj.load_model)


def played(source, seed=0, **fields):
    model, params, _ = bundled("pretrained-parts")
    wishes = Wishes(**{"groove": "pop", "add_parts": "bass,piano"} | fields)
    return wj.compose(model, params, [source], jax.random.key(seed), wishes, particles=2, notify=pytest.fail)[0]


def names(piece):
    return [piece.arrangement.parts[track].name for track in np.unique(piece.track)]


def test_the_tune_is_kept_in_every_chorus_and_the_band_plays_from_the_intro_on():
    source = read_piece(SONG)
    take_ = played(source, intro_bars=2, choruses=2)
    piece, kept = take_.piece, take_.kept
    assert take_.source is source
    assert np.array_equal(kept, piece.track == 0)
    assert piece.pitch[kept].tolist() == 2 * source.pitch.tolist()
    assert set(piece.start[~kept] // BAR) == set(range(10))
    assert take_.describe_sections().startswith("Intro (bars 1-2, energy 2), Verse 1 (bars 3-4, energy 1), Chorus 1")


def test_without_the_melody_the_band_plays_what_it_would_have_played(tmp_path):
    source = transpose_piece(read_piece(SONG), -2)
    whole, backing = played(source), played(source, melody=False)
    assert note_keys(backing.piece) == note_keys(take(whole.piece, ~whole.kept))
    assert not backing.kept.any()
    assert backing.piece.arrangement.chord_symbols == whole.piece.arrangement.chord_symbols
    write_musicxml(backing.piece, tmp_path / "backing.musicxml", notify=pytest.fail)
    printed = read_piece(tmp_path / "backing.musicxml").arrangement
    assert (printed.markers, printed.chord_symbols) == (source.arrangement.markers, source.arrangement.chord_symbols)
    assert "<root-alter>0" not in (tmp_path / "backing.musicxml").read_text("utf-8")


@pytest.mark.parametrize("source", [read_piece(SONG), chart_piece("C|Am|F|G")], ids=["song", "chart"])
def test_a_loop_is_a_file_of_whole_bars_that_plays_on_to_its_end(tmp_path, source):
    piece = played(source, loop=True, energy=3).piece
    write_midi(piece, tmp_path / "loop.mid")
    assert (
        max(sum(message.time for message in track) for track in mido.MidiFile(tmp_path / "loop.mid").tracks) == 4 * BAR
    )
    assert (piece.start[piece.pitch < 55] >= 4 * BAR - Q).any()
    assert all(tick <= 4 * BAR for tick, _ in piece.arrangement.chord_symbols)


def test_a_loop_that_ends_on_its_upbeat_keeps_its_key():
    take_ = played(read_piece(SONG.replace(b"\nD|", b"\nE|")), loop=True)
    assert take_.describe_keys() == "G major"
    assert take_.piece.pitch[take_.kept].tolist() == [67, 71, 69, 62, 76, 74, 67, 64]


def test_two_energies_have_the_same_chords_and_length_with_any_seed():
    calm, loud = (
        played(read_piece("amazing_grace"), level, groove="waltz", energy=level, loop=True) for level in (1, 3)
    )
    assert calm.piece.arrangement.chord_symbols == loud.piece.arrangement.chord_symbols
    assert calm.sections[-1].end == loud.sections[-1].end == 16 * 3 * Q
    assert len(calm.piece) < len(loud.piece)


def test_each_take_has_figures_of_its_own():
    pieces = [played(read_piece(SONG), seed, add_parts="bass", energy=2).piece for seed in range(4)]
    assert len({tuple(piece.start.tolist()) for piece in pieces}) > 1


def test_other_jobs_come_first_and_their_notes_are_not_kept():
    source = read_piece(SONG)
    piece, _, kept, *_ = played(source, extend_bars=2, add_voices=1, add_parts="bass", choruses=2)
    assert len(names(piece)) == 3
    assert piece.pitch[kept].tolist() == 2 * source.pitch.tolist()
    assert set((piece.start[piece.track == 2] - Q) // BAR) >= set(range(12))


def test_a_band_for_drums_with_chords_needs_the_parts_model():
    beat = with_hits(chart_piece("C | F"), [Hit(0, 36)])
    assert choose_model([beat], Wishes(groove="funk")) == "pretrained-parts"


def test_drums_alone_play_the_intro_and_need_no_notes():
    model, params, _ = bundled("pretrained-parts")
    wishes = Wishes(groove="rock", add_parts="drums", melody=False, intro_bars=1)
    assert choose_model([read_piece("ode_to_joy")], wishes) == "pretrained-drums"
    drummer = tiny_model("drums", "drums")
    (take_,) = wj.compose(model, params, [read_piece("ode_to_joy")], jax.random.key(0), wishes, drummer=drummer)
    assert not len(take_.piece)
    assert {hit.tick // BAR for hit in take_.piece.hits} >= set(range(17))
    assert take_.log_likelihood < 0


def test_a_source_s_own_bass_and_drums_play_the_intro_and_the_last_chord():
    text = b'X:1\nM:4/4\nL:1/4\nK:C\nV:1\n"C"c2 e2|"F"A2 c2|"C"e2 c2|"G7"d4|]\nV:2\nC,,4|F,,4|C,,4|G,,4|]\n'
    source = with_hits(read_piece(text), [Hit(beat * Q, 42) for beat in range(16)])
    model, params, _ = bundled("pretrained-parts")
    wishes, drummer = Wishes(groove="pop", intro_bars=2), tiny_model("drums", "drums")
    ((piece, _, kept, *_),) = wj.compose(
        model, params, [source], jax.random.key(0), wishes, particles=2, drummer=drummer
    )
    assert names(piece)[2:] == ["Piano right hand", "Piano left hand", "Guitar"]
    bass = take(piece, piece.track == 1)
    assert [bass.pitch[bass.start == bar * BAR].item() % 12 for bar in range(7)] == [0, 7, 0, 5, 0, 7, 0]
    assert kept.sum() == len(source)
    assert {(hit.tick + Q // 8) // BAR for hit in piece.hits} == set(range(7))
    assert [hit.key for hit in piece.hits if 2 * BAR <= hit.tick < 6 * BAR - Q // 8] == [42] * 16


def test_the_drums_of_a_band_are_turned_down_on_their_own_track(tmp_path):
    model, params, _ = bundled("pretrained-parts")
    wishes, drummer = Wishes(groove="pop", add_parts="drums,bass", loop=True), tiny_model("drums", "drums")
    (take_,) = wj.compose(model, params, [read_piece(SONG)], jax.random.key(0), wishes, particles=2, drummer=drummer)
    write_midi(take_.piece, tmp_path / "band.mid")
    (drums,) = (track for track in mido.MidiFile(tmp_path / "band.mid").tracks if track.name == "Drums")
    assert [(each.channel, each.value) for each in drums if each.is_cc(7)] == [(9, 63)]
    assert sum(each.type == "note_on" and each.velocity > 0 for each in drums) == len(take_.piece.hits)


def test_a_bass_alone_ends_on_a_chord_for_which_the_model_has_no_choice():
    source = read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"C"c2 e2|"F"A2 c2|"C"e2 c2|"G7"d4|]\n')
    piece = played(source, add_parts="bass", choruses=3, pitch_range="C2:B2").piece
    assert piece.pitch[piece.start == 12 * BAR].tolist() == [36]


def test_a_short_chart_is_carried_on_with_found_chords():
    piece = played(read_piece(SONG), chords="Em | Bm").piece
    texts = [text for _, text in piece.arrangement.chord_symbols]
    assert texts[:2] == ["Em", "Bm"]
    assert "N.C." not in texts[:3]


def test_typed_chords_alone_are_a_chart(tmp_path, capsys):
    flags = ["--groove=waltz", "--chords=Verse: G | D7", "--add_parts=bass", "--tempo=90", "--bars=4", "--particles=2"]
    launch("sample", *flags, "--transpose=2", f"--output={tmp_path}")
    piece = read_piece(tmp_path / "chart-000.mid")
    assert [text for _, text in piece.arrangement.chord_symbols] == ["A", "E7", "A", "E7", "A", "N.C."]
    assert (piece.arrangement.time_signatures, piece.arrangement.tempos) == (((0, 3, 4),), ((0, 666_667),))
    assert "Sections of chart: Verse 1 (bars 1-2, energy 2), Verse 2 (bars 3-5, energy 3)." in capsys.readouterr().err


def test_a_mistake_in_any_source_is_refused_before_the_first_is_played():
    model, params, _ = bundled("pretrained-parts")
    sources, wishes = [read_piece(SONG), chart_piece("C")], Wishes(groove="pop", energy="Chorus=1")
    with pytest.raises(WalderError, match="the sections are A"):
        wj.compose(model, params, sources, jax.random.key(0), wishes, on_sample=pytest.fail)
