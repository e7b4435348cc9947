"""A tune set for a choir, and the order of the singers in its score."""

import dataclasses
import re
from xml.etree import ElementTree

import jax
import numpy as np
import pytest

import data_pipeline as dp
import walder_jax as wj
from data_pipeline.music.choirs import CHOIRS
from data_pipeline.music.part_names import part_names
from data_pipeline.music.pieces import joined
from data_pipeline.render.notation.writer import write_musicxml
from walder_jax.composing.finishing.passes import finish
from walder_jax.composing.jobs.adding_voices import draft_choir, draft_voices
from walder_jax.composing.jobs.casting import describe_casting, with_line_in_its_voice

Q = dp.TICKS_PER_QUARTER
HYMN = '"F"F G A c | d c A G | A B A G | F4 |]\nw: Sing to_ the Lord a joy-ful song of praise, A-men'
BASS = "F, E, F, D, | B,, G,, C,2 | F, B,, C, C, | F,,4 |]"


def tune(body=HYMN, key="F"):
    return dp.read_piece(f"X:1\nL:1/4\nM:4/4\nQ:1/4=90\nK:{key}\n{body}\n".encode())


def filled(draft):
    """The draft's piece with one long note in the middle of each new voice."""
    new = [part for part in draft.parts if part.track in draft.free_rhythms]
    notes = dp.Piece.from_notes([part.middle for part in new], 0, draft.span[1], [part.track for part in new])
    return joined(draft.piece, notes)


def staves(piece, tmp_path):
    """Each part's name and clef from the top, with a star where the tempo stands."""
    write_musicxml(piece, tmp_path / "a.musicxml", notify=pytest.fail)
    root = ElementTree.parse(tmp_path / "a.musicxml")
    names = {entry.get("id"): entry.findtext("part-name") for entry in root.iter("score-part")}
    assert list(names) == [part.get("id") for part in root.findall("part")]
    back = dp.read_piece(tmp_path / "a.musicxml")
    assert sorted(zip(back.start, back.pitch, strict=True)) == sorted(zip(piece.start, piece.pitch, strict=True))
    assert back.arrangement.chord_symbols == piece.arrangement.chord_symbols
    return [
        f"{names[part.get('id')]} {part.findtext('.//clef/sign')}{part.findtext('.//clef-octave-change', '')}"
        + "*" * len(part.findall(".//metronome"))
        for part in root.findall("part")
    ]


@pytest.mark.parametrize("is_own_score", [True, False])
@pytest.mark.parametrize(
    ("choir", "octaves", "expected"),
    [
        ("SATB", 0, ["Soprano G*", "Alto G", "Tenor G-1", "Bass F"]),
        ("SAB", 0, ["Soprano G*", "Alto G", "Baritone F"]),
        ("ssa", 0, ["Soprano 1 G*", "Soprano 2 G", "Alto G"]),
        ("TTBB", -1, ["Tenor 1 G-1*", "Tenor 2 G-1", "Baritone (melody) F", "Bass F"]),
    ],
)
def test_each_choir_has_its_names_clefs_and_sounds(tmp_path, choir, octaves, expected, is_own_score):
    source = tune() if is_own_score else dataclasses.replace(tune(), source_score=None)
    piece = filled(draft_choir(source, dp.Wishes(choir=choir)))
    assert piece.pitch[piece.track == 0].tolist() == (source.pitch + 12 * octaves).tolist()
    assert staves(piece, tmp_path) == expected
    assert (piece.source_score is not None) == is_own_score


def test_a_midi_tune_loses_its_old_name_and_sound(tmp_path):
    dp.write_midi(tune('V:1 name="Flute"\n%%MIDI program 73\nf g a c\' | f4'), tmp_path / "a.mid")
    dp.write_midi(filled(draft_choir(dp.read_piece(tmp_path / "a.mid"), dp.Wishes(choir="SAB"))), tmp_path / "b.mid")
    back = dp.read_piece(tmp_path / "b.mid")
    assert [part[2:] for part in back.arrangement.parts] == [("Soprano", 52), ("Alto", 52), ("Baritone", 52)]
    assert back.pitch[back.track == 0].tolist() == [65, 67, 69, 72, 65]


@pytest.mark.parametrize(("key", "voice"), [("F", "Baritone"), ("A", "Tenor 2"), ("C", "Tenor 1")])
def test_men_keep_a_tune_on_top_only_with_room_under_it(key, voice):
    source = dp.transpose_piece(tune(), {"F": 0, "A": 4, "C": 7}[key])
    wishes = dp.Wishes(choir="TTBB")
    assert part_names(with_line_in_its_voice(source, wishes)) == {0: voice if key == "C" else f"{voice} (melody)"}
    assert [f"{voice} has the tune" in line for line in describe_casting(source, wishes)] == [True] * (key != "C")


def test_an_inner_tune_is_still_the_tune_when_it_is_set_anew():
    source = tune("F G A c | d c A G | A B A G | F4 |]")
    for_men = filled(draft_choir(source, dp.Wishes(choir="TTBB")))
    mixed = with_line_in_its_voice(for_men, dp.Wishes(choir="SATB"))
    assert part_names(mixed) == {0: "Soprano"}
    assert mixed.pitch.tolist() == source.pitch.tolist()


def test_the_transposition_that_a_warning_names_fits():
    source, wishes = tune("A, D F A | d e d2 |]", "D"), dp.Wishes(choir="SATB")
    (warning,) = describe_casting(source, wishes)
    assert "A3 to E5" in warning
    assert "3 semitones higher" in warning
    moved = dp.transpose_piece(source, re.search(r'transpose="(.*?)"', warning)[1])
    assert (moved.pitch.min(), moved.pitch.max()) == (60, 79)
    assert not describe_casting(moved, wishes)
    assert "too wide" in describe_casting(tune("C, C c c'"), wishes)[0]


def test_other_singers_give_way_and_an_accompaniment_stays_below(tmp_path):
    voices = 'V:1 name="Soprano"\nF G A2 |]\nV:2 name="Bass"\nF, C, F,2 |]\nV:3 name="Organ"\n[A,C] [G,C] [A,C]2 |]'
    source, wishes = tune(voices), dp.Wishes(choir="SAB")
    assert describe_casting(source, wishes) == ["The choir takes the place of Bass."]
    names = [staff.split()[0] for staff in staves(filled(draft_choir(source, wishes)), tmp_path)]
    assert names == ["Soprano", "Alto", "Baritone", "Organ"]


def test_a_given_bass_stands_at_the_foot_of_its_score(tmp_path):
    wishes = dp.Wishes(add_voices=3)
    piece = filled(draft_voices(with_line_in_its_voice(tune(BASS), wishes), wishes))
    assert staves(piece, tmp_path) == ["Soprano G*", "Alto G", "Tenor G-1", "Bass F"]


@pytest.mark.parametrize("suffix", ["musicxml", "abc"])
def test_a_new_top_staff_keeps_its_rhythm_when_it_takes_over_the_tempo_and_chords(tmp_path, suffix):
    draft = draft_choir(tune('"F"F3 "C"G | "F"c4 | "C"G2 "F"F2 |]'), dp.Wishes(choir="TTBB"))
    edges = np.array([0, 0.5, 3.5, 4, 8, 8.25, 12]) * Q
    tenor = dp.Piece.from_notes([65, 64, 65, 60, 64, 65], edges[:-1].astype(int), edges[1:].astype(int), 1)
    piece, path = joined(draft.piece, tenor), tmp_path / f"a.{suffix}"
    getattr(dp, f"write_{suffix}")(piece, path, notify=pytest.fail)
    back = dp.read_piece(path)
    assert sorted(back.end[back.track == 0]) == tenor.end.tolist()
    assert back.arrangement.chord_symbols == piece.arrangement.chord_symbols


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"choir": "SSAATTBB"}, "SATB"),
        ({"choir": "SATB", "add_voices": 2}, "add_voices"),
        ({"choir": "SATB", "given": "bass"}, "given=bass"),
        ({"choir": "SATB"}, "has chords"),
    ],
)
def test_refusals(wishes, cause):
    with pytest.raises(dp.WalderError, match=cause):
        with_line_in_its_voice(tune("[FA] [GB] [Ac]2"), dp.Wishes(**wishes))


def test_a_bare_last_chord_gets_its_third_from_the_alto():
    draft = draft_choir(tune("F E D2 |]", "D"), dp.Wishes(choir="SAB"))
    bare = dp.Piece.from_notes([57, 50], 0, 4 * Q, [1, 2])
    piece, _ = finish(draft, draft.piece.pitch, bare)
    assert sorted(piece.pitch[piece.end == 4 * Q]) == [50, 62, 66]
    assert sorted(piece.pitch[piece.start == 0]) == [50, 57, 66]


@pytest.mark.parametrize(("body", "last_alto"), [("F E D2 |]", [66]), ("D E F2 |]", [55, 57, 59, 61, 62, 64])])
def test_in_the_tunes_rhythm_the_alto_has_the_last_third_unless_the_tune_does(body, last_alto):
    draft = draft_choir(tune(body, "D"), dp.Wishes(choir="SAB", voice_rhythm="notes"))
    (allowed,) = draft.allowed[(draft.piece.track == 1) & (draft.piece.end == 4 * Q)]
    assert np.flatnonzero(allowed).tolist() == last_alto


@pytest.fixture(scope="module")
def compose():
    model, params, _ = wj.load_model("pretrained-parts")
    return lambda source, **wishes: wj.compose(
        model, params, [source], jax.random.key(0), dp.Wishes(**wishes), notify=lambda line: None
    )[0]


@pytest.mark.parametrize("choir", CHOIRS)
def test_every_voice_sings_the_words_in_its_range_to_a_full_close(compose, choir):
    piece, source, kept, *_ = compose(tune(), choir=choir)
    assert kept.tolist() == (piece.track == 0).tolist()
    voices = {voice.name: voice for voice in CHOIRS[choir]}
    names = {track: name.removesuffix(" (melody)") for track, name in part_names(piece).items()}
    assert sorted(names.values()) == sorted(voices)
    for track, name in names.items():
        sung = [lyric._replace(track=0) for lyric in piece.arrangement.lyrics if lyric.track == track]
        assert sung == list(source.arrangement.lyrics)
        assert np.isin([lyric.tick for lyric in sung], piece.start[piece.track == track]).all()
        assert voices[name].pitches[piece.pitch[piece.track == track]].all()
    assert {5, 9} <= set(piece.pitch[piece.end == piece.end.max()] % 12) <= {5, 9, 0}


def test_voices_over_a_bass_resolve_the_six_four_and_close(compose):
    piece = compose(tune(BASS), add_voices=3).piece

    def sounding(beat):
        return sorted(piece.pitch[(piece.start <= beat * Q) & (beat * Q < piece.end)])

    six_four, dominant, last = ({pitch % 12 for pitch in sounding(beat)} for beat in (10, 11, 15))
    assert six_four <= {0, 5, 9}
    assert {0, 4} <= dominant <= {0, 4, 7}
    assert {5, 9} <= last <= {5, 9, 0}
    assert sounding(15)[-1] % 12 == 5
    assert abs(sounding(15)[-1] - sounding(11)[-1]) <= 2
