import dataclasses

import jax
import numpy as np
import pytest
from helpers import Q, random_piece, random_roll, tiny_model

from data_pipeline.errors import WalderError
from data_pipeline.music.grid import to_roll
from data_pipeline.music.markings import Bend, ChordSymbol, KeySignature, Lyric, Marker, Spelling
from data_pipeline.music.pieces import Arrangement, Piece, Roll
from data_pipeline.requests.outer_lines import outer_line
from data_pipeline.requests.wishes import Wishes
from walder_jax.composing.compose import compose
from walder_jax.scoring import score

KEY = jax.random.key(0)
D_MINOR = {0, 2, 4, 5, 7, 9, 10}


def test_combined_wishes_hold_in_every_sample():
    wishes = Wishes(keep_tracks=[1], keep="top", prime_beats=2, scale="D minor", pitch_range="43:75")
    for piece, source, kept, *_ in compose(
        *tiny_model("paper", "notes"), [random_piece(3, 60)], KEY, wishes, 6, particles=2
    ):
        assert kept[(source.track == 1) | (source.start < 2 * Q)].all()
        line = outer_line(source, "top")
        assert kept[line].all()
        assert outer_line(piece, "top")[line].all()
        np.testing.assert_array_equal(piece.pitch[kept], source.pitch[kept])
        assert set(piece.pitch[~kept] % 12) <= D_MINOR
        assert 43 <= piece.pitch[~kept].min() <= piece.pitch[~kept].max() <= 75


def test_added_voices_lie_under_a_loose_melody_and_are_scored_as_written():
    model, params = tiny_model("paper", "notes")
    start = np.arange(1, 9) * Q + [40, -90, 10, 120, -30, 0, 75, -60]
    melody = Piece.from_notes([72, 74, 76, 77, 79, 76, 74, 72], start, start + Q - 200)
    ((piece, _, kept, log_likelihood, *_),) = compose(model, params, [melody], KEY, Wishes(add_voices=3))
    soprano, alto, tenor, bass = piece.pitch.reshape(4, 8)
    assert kept.sum() == 8
    assert ((soprano == melody.pitch) & (soprano > alto) & (alto >= tenor) & (tenor >= bass)).all()
    assert log_likelihood == pytest.approx(score(model, params, [piece]).log_likelihood)


def test_a_roll_model_takes_a_primer_a_scale_and_a_range():
    source, wishes = random_roll(0), Wishes(prime_beats=3, scale="D minor", pitch_range="60:67")
    (composition,) = compose(*tiny_model("paper", "roll"), [source], KEY, wishes, frames=20)
    frames = to_roll(composition.piece).frames()
    assert frames[:6] == source.frames()[:6]
    assert {pitch for frame in frames[6:] for pitch in frame} == {60, 62, 64, 65, 67}


def test_a_wish_that_does_nothing_is_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="`voice_rhythm` does nothing") as caught:
        compose(*tiny_model("paper", "notes"), [random_piece(0)], KEY, Wishes(voice_rhythm="beats"))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_low_tune_gets_a_tip_and_no_python_warning():
    beats = 2400 * np.arange(5)
    tune, tips = Piece.from_notes([55, 53, 52, 50], beats[:-1], beats[1:]), []
    compose(*tiny_model("paper", "notes"), [tune], KEY, Wishes(add_voices=1))
    compose(*tiny_model("paper", "notes"), [tune], KEY, Wishes(add_voices=1), notify=tips.append)
    assert ["low tune" in tip for tip in tips] == [True]


def test_a_roll_model_refuses_to_keep_a_line():
    with pytest.raises(WalderError, match="Use a notes model"):
        compose(*tiny_model("paper", "roll"), [random_roll(0)], KEY, Wishes(keep="top"))


MARKED = Arrangement(
    key_signatures=(KeySignature(0, 2, "major"), KeySignature(3 * Q, 3, "major")),
    chord_symbols=(ChordSymbol(0, "D"), ChordSymbol(2 * Q, "Bm")),
    lyrics=(Lyric(3 * Q, 0, "la"),),
    markers=(Marker(0, "Verse"),),
    spellings=(Spelling(0, 0, 74, "D"), Spelling(0, 3 * Q, 74, "D")),
    bends=(Bend(0, 0, 74, 9, 0.5), Bend(0, 3 * Q, 74, 0, 1)),
)
NONE_LEFT = {"key_signatures": (), "chord_symbols": (), "spellings": (), "bends": ()}


@pytest.mark.parametrize(
    ("wishes", "changes"),
    [
        (Wishes(keep_tracks=[0], scale="B minor"), {}),
        (Wishes(add_voices=2), {"chord_symbols": (), "lyrics": tuple(Lyric(3 * Q, track, "la") for track in range(3))}),
        (Wishes(pitch_range="74:74"), NONE_LEFT),
        (Wishes(scale="G minor"), NONE_LEFT | {"key_signatures": (KeySignature(0, -2, "minor"),)}),
        (Wishes(prime_beats=2, pitch_range="74:74"), {field: getattr(MARKED, field)[:1] for field in NONE_LEFT}),
    ],
)
def test_a_sample_has_the_markings_that_are_still_true(wishes, changes):
    source = dataclasses.replace(Piece.from_notes(74, np.arange(4) * Q, np.arange(1, 5) * Q), arrangement=MARKED)
    (sample,) = compose(*tiny_model("paper", "notes"), [source], KEY, wishes, notify=print, particles=1)
    assert dataclasses.replace(sample.piece.arrangement, parts=()) == dataclasses.replace(MARKED, **changes)


def test_a_rolls_primer_comes_after_its_silence():
    source = Roll.from_frames([[]] * 8 + [[60], [62], [64]])
    (sample,) = compose(*tiny_model("paper", "roll"), [source], KEY, Wishes(prime_beats=1))
    assert sample.piece.pitch[sample.kept].tolist() == [60, 62]


@pytest.mark.parametrize(
    ("task", "arguments", "message"),
    [
        ("notes", {"frames": 8}, "^`frames` is for a roll model"),
        ("roll", {}, "needs `frames`, or a source"),
        ("roll", {"frames": 8, "wishes": Wishes(prime_beats=1)}, "^`prime_beats` needs a source"),
    ],
)
def test_errors_name_the_arguments(task, arguments, message):
    with pytest.raises(WalderError, match=message):
        compose(*tiny_model("paper", task), [], KEY, **arguments)
