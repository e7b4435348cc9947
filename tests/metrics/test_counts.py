import dataclasses

import numpy as np
import pytest
from helpers import Q

from data_pipeline import Arrangement, Piece, load_dataset
from data_pipeline.metrics.counts import count_piece


def notes(*rows):
    """Rows of pitch, start and end in quarters, and part."""
    pitch, start, end, track = np.array(rows).T
    return Piece.from_notes(pitch, start * Q, end * Q, track)


def chords(*rows, parts=(0, 1, 2, 3)):
    return notes(
        *((pitch, n, n + 1, part) for n, row in enumerate(rows) for pitch, part in zip(row, parts, strict=True))
    )


def test_a_piece_small_enough_to_count_on_paper():
    # A tune of C, E, a rest, F sharp and D flat. Under its first two notes lie a C and a G.
    tune = [(72, 0, 1, 1), (76, 1, 2, 1), (78, 4, 4.5, 1), (73, 4.5, 6, 1)]
    counts = count_piece(notes(*tune, (48, 0, 2, 0), (55, 0, 2, 0)))
    expected = {
        **{"pitch_count": 6, "pitch_class_count": 5, "pitch_range": 30, "mean_pitch": 67, "pitch_interval": 11 / 3},
        **{"pitch_entropy": np.log2(6), "pitch_class_entropy": np.log2(6) - 1 / 3, "scale_consistency": 5 / 6},
        **{"note_count": 6, "note_density": 1, "inter_onset_interval": 1.5, "empty_beat_rate": 2 / 6},
        **{"groove_consistency": 1 - 2 / 96, "polyphony": 2, "polyphony_rate": 2 / 6, "clashes": 0, "echoes": 0},
    }
    assert {name: counts[name] for name in expected} == pytest.approx(expected)
    assert (8 * counts["pitch_class_histogram"]).tolist() == [3, 1.5, 0, 0, 1, 0, 0.5, 2, 0, 0, 0, 0]
    assert (6 * counts["note_length_histogram"]).tolist() == [0, 0, 0, 1, 0, 0, 2, 0, 1, 2, 0, 0]
    assert np.argwhere(counts["pitch_class_transitions"] == 1 / 3).tolist() == [[0, 4], [4, 6], [6, 1]]
    assert np.argwhere(counts["note_length_transitions"] == 1 / 3).tolist() == [[3, 8], [6, 3], [6, 6]]
    assert not counts.keys() & {"parallels", "likeness_at_4", "distinct_runs"}


def test_the_tune_of_one_part_is_what_sounds_on_top():
    assert count_piece(notes((72, 0, 2, 0), (60, 0, 1, 0), (64, 1, 2, 0), (74, 2, 3, 0)))["pitch_interval"] == 2


def test_a_returning_tune_echoes_and_new_harmony_under_it_does_not():
    tune = [(72 + bar % 4, 4 * bar, 4 * bar + 4, 0) for bar in range(8)]
    counts = count_piece(notes(*tune, *((40 + bar, 4 * bar, 4 * bar + 4, 1) for bar in range(8))))
    assert [counts[name] for name in ("echoes", "echoes_of_all_parts", "likeness_at_4", "likeness_at_7")] == [
        50,
        0,
        100,
        0,
    ]


def test_beats_are_counted_from_the_downbeat():
    passing = notes((60, 0, 1.5, 0), (61, 0, 0.5, 1), (62, 0, 0.5, 2), (64, 0.5, 1.5, 1))
    with_upbeat = Arrangement(time_signatures=((0, 1, 8), (Q // 2, 4, 4)))
    assert count_piece(passing)["clashes"] == 50
    assert count_piece(dataclasses.replace(passing, arrangement=with_upbeat))["clashes"] == 0


def test_voices_are_told_by_their_pitch_whatever_their_numbers():
    counts = count_piece(chords((74, 65, 57, 50), (72, 64, 55, 48), parts=(9, 2, 5, 0)))
    # Soprano and bass move in octaves, and tenor and bass in fifths.
    assert [counts[name] for name in ("parallels", "closes", "crossed", "outside")] == [100, 100, 0, 0]


def test_parts_that_are_not_four_lines_together_have_no_part_writing():
    in_turn = notes(*((60 + n, n, n + 1, n // 2) for n in range(8)))
    with_chords = chords(*[(74, 70, 65, 57, 50)] * 2, parts=(0, 0, 1, 2, 3))
    for piece in (in_turn, with_chords, chords((72, 64, 55, 48))):
        assert "parallels" not in count_piece(piece)


@pytest.mark.parametrize("name", ["jsb16", "nottingham", "piano_midi"])
def test_muspy_agrees_on_real_pieces(name, data_dir):
    import muspy

    step = Q // 24

    def in_muspy(piece, sooner=0):
        rows = zip((piece.start // step).tolist(), piece.pitch.tolist(), (piece.end // step).tolist(), strict=True)
        track = muspy.Track(notes=[muspy.Note(start, pitch, end - start - sooner) for start, pitch, end in rows])
        return muspy.Music(resolution=24, tracks=[track])

    for real in load_dataset(name, data_dir=data_dir, splits=["test"]).splits["test"][:25]:
        piece = Piece.from_notes(real.pitch, real.start // step * step, -(-real.end // step) * step, real.track)
        # MusPy takes a note that ends on a beat or a barline to sound in the next.
        music, shortened = in_muspy(piece), in_muspy(piece, sooner=1)
        same = (
            "pitch_range",
            "pitch_entropy",
            "pitch_class_entropy",
            "scale_consistency",
            "polyphony",
            "polyphony_rate",
        )
        expected = {count: getattr(muspy, count)(music) for count in same} | {
            "pitch_count": muspy.n_pitches_used(music),
            "pitch_class_count": muspy.n_pitch_classes_used(music),
            "empty_beat_rate": muspy.empty_beat_rate(shortened),
            "groove_consistency": muspy.groove_consistency(shortened, 96),
        }
        counts = count_piece(piece)
        assert {count: counts[count] for count in expected} == pytest.approx(expected)
