"""The words under added voices: in the piece, in its MIDI file and in both kinds of score."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest

import data_pipeline as dp
from data_pipeline.music.pieces import Piece, joined, take
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.new_tracks import first_free_track, with_added_parts, with_new_parts
from walder_jax.composing.finishing.singing import with_words_in_added_voices

Q = dp.TICKS_PER_QUARTER
VERSES = "c d e2 | d c c2 |]\nw: Glo-ry be to_ God\nw: Sing un-to him a-gain"


def tune(body):
    return dp.read_piece(f"X:1\nL:1/4\nM:4/4\nK:C\n{body}\n".encode())


def with_voice(source, notes, name="Alto"):
    """The source with a part of (pitch, quarters) notes, after it has been given its words."""
    pitch, length = np.array(notes).T
    end, track = np.cumsum(length * Q).astype(int), first_free_track(source)
    voice = Piece.from_notes(pitch.astype(int), end - (length * Q).astype(int), end, track)
    piece = dataclasses.replace(joined(source, voice), arrangement=with_new_parts(source, track, [(name, 52)]))
    piece, kept = with_words_in_added_voices(piece, np.arange(len(piece)) < len(source), source)
    assert kept.tolist() == (piece.track != track).tolist()
    return piece


def notes_of(piece, track=1):
    own = take(piece, piece.track == track)
    return list(zip(own.pitch.tolist(), (own.start / Q).tolist(), (own.end / Q).tolist(), strict=True))


def words_of(piece, track):
    return [lyric._replace(track=0) for lyric in piece.arrangement.lyrics if lyric.track == track]


def printed(piece, tmp_path, part=1):
    """Each note of a printed part as its syllables, with ( ) for slurs, [ ] for dashed ones and _ for a line."""
    write_musicxml(piece, tmp_path / "a.musicxml", notify=pytest.fail)
    texts = []
    for note in ElementTree.parse(tmp_path / "a.musicxml").findall("part")[part].iter("note"):
        sung = [lyric for lyric in note.findall("lyric") if lyric.findtext("text")]
        text = "/".join(
            f"{each.get('number')}{each.findtext('text')}{'_' * len(each.findall('extend'))}" for each in sung
        )
        for slur in note.iter("slur"):
            opening, closing = "()" if slur.get("number") == "1" else "[]"
            text = opening + text if slur.get("type") == "start" else text + closing
        texts.append(text or ".")
    return " ".join(texts)


def test_a_held_note_is_struck_for_each_syllable_of_any_verse():
    piece = with_voice(tune(VERSES), [(64, 4), (65, 2), (64, 2)])
    assert notes_of(piece) == [(64, 0, 1), (64, 1, 2), (64, 2, 4), (65, 4, 5), (65, 5, 6), (64, 6, 8)]
    assert words_of(piece, 1) == words_of(piece, 0)


def test_a_repeated_pitch_without_a_syllable_is_tied():
    piece = with_voice(tune("c d e2 |]\nw: A_ men"), [(64, 1), (64, 1), (64, 1), (64, 1)])
    assert notes_of(piece) == [(64, 0, 2), (64, 2, 4)]


def test_a_voice_breathes_in_the_tunes_eighth_rest():
    piece = with_voice(tune("c3/2 z/ d2 |]\nw: Sing now"), [(64, 1.5), (65, 0.5), (67, 2)])
    assert notes_of(piece) == [(64, 0, 1.5), (67, 2, 4)]


@pytest.mark.parametrize("name", ["Cello", "Alto sax", "Bass guitar", "Double bass"])
def test_an_instrument_gets_no_words_and_keeps_its_notes(name):
    piece = with_voice(tune(VERSES), [(55, 8)], name)
    assert (words_of(piece, 1), notes_of(piece)) == ([], [(55, 0, 8)])


def test_the_voices_rest_through_an_introduction_and_an_interlude():
    song = tune("V:1\nz2 c d | z2 e2 |]\nw: a b c\nV:2\nC4 | C4 |]")
    assert notes_of(with_voice(song, [(64, 8)]), 2) == [(64, 2, 3), (64, 3, 4), (64, 6, 8)]


def test_a_voice_that_sings_some_bars_has_only_their_words():
    piece = with_voice(tune(VERSES), [(64, 4)])
    assert [lyric.text for lyric in words_of(piece, 1) if lyric.verse == 1] == ["Glo", "ry", "be"]


def test_a_syllable_that_is_played_off_the_beat_leaves_no_stub():
    source = tune("c d e2 |]\nw: a b c")
    late = [lyric._replace(tick=lyric.tick + 90 * bool(lyric.tick)) for lyric in source.arrangement.lyrics]
    arrangement = dataclasses.replace(source.arrangement, spellings=(), lyrics=tuple(late))
    played = dataclasses.replace(source, start=np.array([0, Q + 40, 2 * Q]), arrangement=arrangement, source_score=None)
    assert notes_of(with_voice(played, [(64, 1), (65, 3)])) == [(64, 0, 1), (65, 1, 2), (65, 2, 4)]


def test_the_midi_file_has_the_first_verse_in_each_voice(tmp_path):
    dp.write_midi(with_voice(tune(VERSES), [(64, 4), (65, 2), (64, 2)]), tmp_path / "a.mid")
    back = dp.read_piece(tmp_path / "a.mid")
    assert [lyric.text for lyric in words_of(back, 1)] == ["Glo", "ry", "be", "to", "God"]
    assert words_of(back, 1) == words_of(back, 0)


@pytest.mark.parametrize("is_own_score", [True, False])
def test_melismas_are_slurred_and_a_words_end_has_a_line(tmp_path, is_own_score):
    piece = with_voice(tune(VERSES), [(64, 0.5), (65, 0.5), (67, 2), (69, 1), (65, 2), (64, 2)])
    piece = piece if is_own_score else dataclasses.replace(piece, source_score=None)
    assert printed(piece, tmp_path) == "(1Glo/2Sing_ ) 1ry/2un (1be_/2to_ ) [1to_/2him 2a] 1God/2gain"
    assert printed(piece, tmp_path, 0) == "1Glo/2Sing 1ry/2un 1be/2to [1to_/2him 2a] 1God/2gain"


def test_a_tied_note_needs_no_slur_and_a_refrain_no_line(tmp_path):
    piece = with_voice(tune("c4- | c2 d2 | e f g2 |]\nw: one_ two la la la\nw: three_ four"), [(64, 12)])
    assert printed(piece, tmp_path) == "1one_/2three_ . 1two/2four 1la 1la 1la"


def test_the_tunes_own_slurs_stay(tmp_path):
    piece = with_voice(tune("(c d e) f |]\nw: a_ b c"), [(64, 4)])
    assert printed(piece, tmp_path, 0) == "(1a_ . 1b) 1c"


def test_a_repeat_keeps_its_signs_and_both_verses(tmp_path):
    piece = with_voice(tune("|: c4 | d e f2 :|\nw: O my_ love\nw: O be thou mine"), [(64, 4), (65, 4)] * 2)
    assert printed(piece, tmp_path) == "1O/2O [1my_/2be 2thou] 1love/2mine"


def test_voices_under_a_singer_with_a_flutes_sound_are_voices():
    song = tune("%%MIDI program 73\nc d e2 |]\nw: a b c")
    assert [part.program for part in with_added_parts(song, np.ones(3, bool), 1, 2).parts] == [73, 52, 52]
