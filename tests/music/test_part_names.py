import dataclasses

import pytest
from helpers import Q

from data_pipeline.music.part_names import numbered, players
from data_pipeline.music.pieces import Arrangement, Part, Piece


def ensemble(*parts):
    """Each part is a name, a program, and the pitches of a chord that it plays twice."""
    notes = [(p, t, t + Q, track) for track, (_, _, *chord) in enumerate(parts) for p in chord for t in (0, Q)]
    arrangement = Arrangement(tuple(Part(track, track, *part[:2]) for track, part in enumerate(parts)))
    return dataclasses.replace(Piece.from_notes(*zip(*notes, strict=True)), arrangement=arrangement)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([("Track 1", 0, 72)], [("Melody", 0)]),
        ([("", 0, 60, 64, 67)], [("Piano", 0)]),
        ([("", 0, 48, 52, 55), (" ", 0, 72)], [("Accompaniment", 0), ("Melody", 1)]),
        ([("", 0, 72), ("", 0, 48, 52, 55)], [("Piano", 0, 1)]),
        ([("", 0, 72), ("", 0, 65)], [("Melody", 0), ("Alto", 1)]),
        ([("LH", 0, 48), ("RH", 0, 72)], [("Piano", 1, 0)]),
        ([("upper", 0, 72), ("lower", 0, 48)], [("Piano", 0, 1)]),
        ([("Rechte Hand", 6, 72), ("Linke Hand", 6, 48)], [("Harpsichord", 0, 1)]),
        ([("Right Hand Piano", 0, 72), ("Left Hand Piano", 0, 48)], [("Piano", 0, 1)]),
        ([("Bright piano", 0, 72), ("Piano_LH", 0, 48)], [("Bright piano", 0, 1)]),
        ([("Melody", 0, 72), ("Flute", 73, 80), ("Left hand", 0, 48)], [("Piano", 0, 2), ("Flute", 1)]),
        ([("My song", 0, 57), ("Left hand", 0, 48)], [("Piano", 0, 1)]),
        (
            [("Voice", 0, 76), ("Keys", 0, 72), ("Cello", 42, 50), ("LH", 0, 48)],
            [("Voice", 0), ("Keys", 1, 3), ("Cello", 2)],
        ),
        ([("Soprano", 0, 72), ("Lower voices", 0, 48)], [("Soprano", 0), ("Lower voices", 1)]),
        ([("Melody", 73, 72), ("Left hand", 0, 48)], [("Melody", 0), ("Left hand", 1)]),
        (
            [("Melody", 0, 72), ("Right hand", 0, 60), ("Left hand", 0, 48)],
            [("Melody", 0), ("Piano", 1, 2)],
        ),
        ([("", 0, 67, 72), ("", 0, 48)], [("Piano", 0, 1)]),
        (
            [("", 52, 72), ("", 52, 69), ("", 52, 65), ("", 52, 53)],
            list(zip(["Melody", "Alto", "Tenor", "Bass"], range(4), strict=True)),
        ),
        ([("", 40, 72), ("Part 2", 40, 67), ("", 60, 60)], [("Violin 1", 0), ("Violin 2", 1), ("French horn", 2)]),
        ([("Voice", 52, 72), ("Klavier", 0, 67), ("Klavier", 0, 48)], [("Voice", 0), ("Klavier", 1, 2)]),
        ([("Piano right", 0, 72), ("Piano left", 0, 48)], [("Piano", 0, 1)]),
        ([("Organ", 19, 72), ("Organ", 19, 60), ("Organ", 19, 40)], [("Organ", 0, 1, 2)]),
        ([("Violin", 40, 72), ("Violin", 40, 67)], [("Violin", 0), ("Violin", 1)]),
        ([("Keys", 0, 72), ("Keys", 19, 48)], [("Keys", 0), ("Keys", 1)]),
    ],
)
def test_names_and_keyboards(parts, expected):
    assert [(player.name, *player.tracks) for player in players(ensemble(*parts))] == expected


def test_numbers_avoid_names_that_are_taken():
    names = numbered(["Alto", "Tenor", "Bass", "Bass", "Baritone"], ["alto", "Alto 2", "Tenor 1"])
    assert names == ["Alto 3", "Tenor 2", "Bass 1", "Bass 2", "Baritone"]
