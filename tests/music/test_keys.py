import dataclasses
from pathlib import Path

import numpy as np
import pytest
from helpers import Q

from data_pipeline import load_dataset
from data_pipeline.music.keys import find_key_signature, tonality_of, tonic_and_minor, with_key_signatures
from data_pipeline.music.markings import KeySignature, Spelling
from data_pipeline.music.passage_keys import keys_by_passage
from data_pipeline.music.pieces import Arrangement, Piece

# In semitones above the tonic, with the signature that each has on C.
TUNES = {
    "major": ([0, 4, 7, 9, 7, 5, 4, 2, 4, 5, 2, -1, -5, 2, 0], 0),
    "minor": ([-5, 0, 2, 3, 5, 7, 8, 7, 5, 3, 2, 0, -1, 2, 0], -3),
    "dorian": ([0, 7, 7, 9, 10, 9, 7, 5, 3, 2, 0, -2, 0, 3, 5, 7, 9, 10, 9, 7, 9, 5, 3, 2, -2, 0], -2),
    "mixolydian": ([0, 4, 7, 10, 9, 7, 5, 4, 0, -2, 2, 5, 10, 7, 4, 2, -2, 0], -1),
}


def line(pitches, track=0, **markings):
    start = np.arange(len(pitches)) * Q
    return dataclasses.replace(Piece.from_notes(pitches, start, start + Q, track), arrangement=Arrangement(**markings))


def tune(mode, tonic, **markings):
    return line(np.add(TUNES[mode][0], tonic), **markings)


@pytest.mark.parametrize("mode", TUNES)
def test_every_mode_on_every_tonic(mode):
    for sharps in range(-5, 6):
        tonic = 60 + 7 * (sharps - TUNES[mode][1]) % 12
        assert find_key_signature(tune(mode, tonic)) == (0, sharps, mode)


def test_six_accidentals_are_sharps_in_major_and_flats_in_minor():
    assert [find_key_signature(piece).sharps for piece in (tune("major", 66), tune("minor", 63))] == [6, -6]


def test_kept_notes_decide_however_many_others_stray():
    kept, stray = tune("minor", 76), tune("major", 49)
    start = np.tile(kept.start, 4)
    piece = Piece.from_notes([*kept.pitch, *stray.pitch, *stray.pitch + 12, *stray.pitch - 12], start, start + Q)
    assert find_key_signature(piece, piece.pitch > 70) == (0, 1, "minor")
    assert find_key_signature(piece) == find_key_signature(piece, piece.pitch < 0) == (0, -5, "major")
    with pytest.raises(ValueError, match="kept needs one value"):
        find_key_signature(piece, np.ones(3, bool))


def test_a_signature_has_no_sharp_that_is_always_cancelled():
    assert find_key_signature(line([62, 66, 69, 71, 69, 67, 66, 64] * 5 + [72, 69, 66, 64, 62])).sharps == 1


@pytest.mark.parametrize(
    ("piece", "stated", "shown"),
    [
        (tune("major", 64), [], [(0, 4, "major")]),
        (tune("major", 64), [(0, 0, "major"), (Q, 0, "major")], [(0, 4, "major")]),
        (tune("minor", 69), [(0, 0, "major")], [(0, 0, "minor")]),
        (tune("major", 60), [(0, 0, "")], [(0, 0, "")]),
        (tune("major", 64), [(Q, -1, "major")], [(0, -1, "major")]),
        (tune("major", 64), [(4 * Q, 9, "major"), (0, 0, "major")], [(0, 0, "major"), (4 * Q, -3, "major")]),
        (tune("major", 64, spellings=(Spelling(0, 0, 64, "E"),)), [(0, 0, "major")], [(0, 0, "major")]),
        (line([]), [], []),
    ],
)
def test_only_a_missing_signature_or_a_false_default_is_replaced(piece, stated, shown):
    arrangement = dataclasses.replace(piece.arrangement, key_signatures=tuple(map(KeySignature._make, stated)))
    piece = with_key_signatures(dataclasses.replace(piece, arrangement=arrangement))
    assert list(piece.arrangement.key_signatures) == shown


def test_the_benchmark_tunes_sound_in_the_keys_that_they_were_written_in():
    tunes = load_dataset(str(Path(__file__).parents[2] / "benchmarks" / "tunes.abc")).select("all")
    for tune in tunes:
        written = tonic_and_minor(tune.arrangement.key_signatures[0])
        # A MIDI file calls every key major.
        as_midi = (tune.arrangement.key_signatures[0]._replace(mode="major"),)
        for piece in (tune, dataclasses.replace(tune, arrangement=Arrangement(key_signatures=as_midi))):
            assert keys_by_passage(piece, is_a_tune=True)[-1].key[:2] == written, tune.name
        key = tonality_of(tune)
        assert key.scale >> (key.tonic - 1) % 12 & 1 == ((tune.pitch - key.tonic) % 12 == 11).any(), tune.name
