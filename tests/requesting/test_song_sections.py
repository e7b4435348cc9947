"""A song's sections, from its marks, from a form, and from its notes alone."""

import dataclasses
import itertools

import numpy as np
import pytest
from helpers import Q, random_piece

from data_pipeline import Arrangement, Piece, WalderError, Wishes, chart_piece, read_piece
from data_pipeline.music.markings import Marker
from data_pipeline.music.section_names import kind_of, names_a_section
from data_pipeline.requests.song_sections import describe_sections, sections_of
from data_pipeline.requests.song_wishes import parse_form, require_a_band

BAR = 4 * Q
BLUES = "C7|F7|C7|C7|F7|F7|C7|C7|G7|F7|C7|G7|"


def tune(form, bars=8, markers=(), upbeat=0):
    """A random line of quarters in which each letter has its own music. A small letter lasts half as long."""
    rows = [np.random.default_rng(ord(each)).integers(60, 80, 4 * bars // (1 + each.islower())) for each in form]
    pitch = np.concatenate([[55] * upbeat, *rows])
    start = np.arange(len(pitch)) * Q
    metres = ((0, upbeat, 4), (upbeat * Q, 4, 4)) if upbeat else ()
    marks = tuple(Marker(upbeat * Q + int(bar * BAR), text) for bar, text in markers)
    piece = Piece.from_notes(pitch, start, start + Q, name="song")
    return dataclasses.replace(piece, arrangement=Arrangement(time_signatures=metres, markers=marks))


def shown(piece, *arguments):
    return " ".join(f"{s.name}:{(s.end - s.start) // BAR}:{s.energy}" for s in sections_of(piece, *arguments))


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("verse", ["V1", "Verse 2", "VERSE II", "[Verse]", "2nd verse", "verse_3", "Verse 1a", "Strophe 1:", "vs. 2"]),
        ("prechorus", ["Pre-Chorus", "prechorus 2", "Pre Chorus", "PC", "Pre"]),
        ("chorus", ["Refrain", "Chorus x2", "Chorus (big)", "Ch2", "Last chorus", "Hook", "Post-chorus"]),
        ("bridge", ["Middle 8", "middle eight", "Bridge", "Interlude"]),
        ("solo", ["Guitar Solo", "Instrumental"]),
        ("outro", ["Coda", "Tag", "OUTRO"]),
        (None, ["A", "[B]", "A'", "17", "To Coda", "Allegro", "", "()"]),
    ],
)
def test_names_are_read_as_people_write_them(kind, labels):
    assert [kind_of(label) for label in labels] == [kind] * len(labels)


def test_words_over_a_staff_name_a_section_only_if_they_can_mean_nothing_else():
    assert all(map(names_a_section, ["Verse", "Chorus 2", "[A]", "V1", "Guitar solo", "Middle 8"]))
    assert not any(map(names_a_section, ["solo", "A", "V", "V.S.", "pont.", "Coro", "dolce", "D.S. al Coda"]))


@pytest.mark.parametrize(
    ("piece", "expected"),
    [
        (tune("AABA"), "A1:8:2 A2:8:2 B:8:3 A3:8:2"),
        (tune("AABA", upbeat=1), "A1:8:2 A2:8:2 B:8:3 A3:8:2"),
        (tune("AAA"), "A1:8:1 A2:8:2 A3:8:3"),
        (tune("AA", 12), "A1:12:2 A2:12:3"),
        (tune("AAbA"), "A1:8:2 A2:8:2 B:4:3 A3:8:2"),
        (tune("A", 3), "A:3:2"),
        (chart_piece(BLUES), "A:12:2"),
        (chart_piece(BLUES * 4), "A1:12:1 A2:12:2 A3:12:2 A4:12:3"),
        (read_piece("ode_to_joy"), "A:8:2 B:8:3"),
    ],
)
def test_a_piece_without_marks_gets_sections_from_the_likeness_of_its_bars(piece, expected):
    assert shown(piece) == expected


@pytest.mark.parametrize(("raised", "expected"), [(1, "A:8:2 B:8:3 C:8:2"), (2, "A:8:2 B:8:2 C:8:3")])
def test_without_repeats_the_highest_section_lifts(raised, expected):
    piece = tune("ABC")
    assert shown(piece.with_pitches(piece.pitch + 12 * (piece.start // (8 * BAR) == raised))) == expected


def test_the_middle_of_aaba_is_a_bridge_and_that_of_abab_a_chorus():
    assert [each.kind for each in sections_of(tune("AABA"))] == ["verse", "verse", "bridge", "verse"]
    assert [each.kind for each in sections_of(tune("ABAB"))] == ["verse", "chorus", "verse", "chorus"]


@pytest.mark.parametrize(
    ("markers", "expected"),
    [
        ([(0, "V1"), (8, "Refrain"), (16, "V2"), (24, "Refrain")], "V1:8:1 Refrain 1:8:3 V2:8:2 Refrain 2:8:3"),
        ([(0, "V1"), (8, "C1"), (16, "V2"), (24, "C2")], "V1:8:1 C1:8:3 V2:8:2 C2:8:3"),
        ([(7.75, "Chorus"), (16.01, "Verse"), (32, "Outro")], "Verse 1:8:1 Chorus:8:3 Verse 2:16:2"),
        ([(4, "Verse"), (16, "Chorus"), (20, "rit.")], "Intro:4:2 Verse:12:1 Chorus:16:3"),
        ([(0, "[A]"), (8, "[B]"), (16, "[C]"), (24, "[D]")], "A:8:2 B:8:3 C:8:2 D:8:3"),
        ([(0, "My song"), (3, "loopStart")], "A1:8:2 B1:8:3 A2:8:2 B2:8:3"),
        ([(0, "A"), (15.1, "B"), (16, "B")], "A:16:2 B:16:3"),
        ([(24, "Coda")], "A1:8:2 B:8:3 A2:8:2 Coda:8:2"),
    ],
)
@pytest.mark.parametrize("upbeat", [0, 1])
def test_marks_give_the_sections(markers, expected, upbeat):
    assert shown(tune("ABAB", markers=markers, upbeat=upbeat)) == expected


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("aaba", [("A", 0), ("A", 0), ("B", 0), ("A", 0)]),
        ("A8 A' B4 A8'", [("A", 8), ("A'", 8), ("B", 4), ("A'", 8)]),
        ("Intro 4, Verse8 Pre-Chorus: 2 Verse", [("Intro", 4), ("Verse", 8), ("Pre-Chorus", 2), ("Verse", 8)]),
        ("Verse 1: 8 bars, CHORUS (16)", [("Verse 1", 8), ("CHORUS", 16)]),
    ],
)
def test_a_form_has_letters_or_names(form, expected):
    assert parse_form(form) == expected


def test_a_form_overrules_the_marks_and_may_go_round():
    piece = tune("ABAB", markers=[(4, "Chorus")])
    assert shown(piece, "Verse 12, Chorus 4") == "Verse 1:12:1 Chorus 1:4:3 Verse 2:12:2 Chorus 2:4:3"
    assert shown(piece, "free") == "A:32:2"
    with pytest.raises(WalderError, match="has 20 bars, and song has 32"):
        sections_of(piece, "A8 B12")


@pytest.mark.parametrize(
    ("energy", "expected"),
    [
        (2, [2, 2, 2, 2]),
        ("verse=3 Refrain=1", [3, 1, 3, 1]),
        ("Verse 2=3, Verse=2", [2, 3, 3, 3]),
        ("1 Chorus 2=3", [1, 1, 1, 3]),
        ("3,2,1,2", [3, 2, 1, 2]),
        ({"V1": 3}, [3, 3, 2, 3]),
    ],
)
def test_energies_go_by_name_or_in_order(energy, expected):
    assert [each.energy for each in sections_of(tune("ABAB"), "Verse Chorus Verse Chorus", energy)] == expected


def test_an_unknown_section_is_refused_with_those_there_are():
    with pytest.raises(WalderError, match='"Chorus", and the sections are A1, A2, B, A3'):
        sections_of(tune("AABA"), None, "Chorus=3")


@pytest.mark.parametrize(
    "fields",
    [
        *({"groove": "pop", "energy": energy} for energy in (0, "4", "Verse", "Verse=2.5", "", [], {"A": 7})),
        *({"groove": "pop", "form": form} for form in ("", "8 8", "A0", "A?", 4)),
        {"groove": "pop", "choruses": 0},
        {"groove": "pop", "intro_bars": 1.5},
        {"groove": "pop", "tempo": 0},
        {"loop": True},
        {"melody": False},
        {"energy": 2},
    ],
    ids=str,
)
def test_mistakes_in_the_wishes_are_refused_by_name(fields):
    with pytest.raises(WalderError, match=f"`{list(fields)[-1]}`"):
        require_a_band(Wishes(**fields))


def test_sections_are_described_by_their_bars():
    piece = tune("AB", upbeat=1)
    assert describe_sections(sections_of(piece), piece) == "A (bars 1-8, energy 2), B (bars 9-16, energy 3)"


@pytest.mark.parametrize("seed", range(12))
def test_sections_cover_any_piece_and_have_their_own_names(seed):
    piece = random_piece(seed, notes=1 + 40 * seed)
    sections = sections_of(piece)
    assert sections[0].start == 0
    assert sections[-1].end > piece.start.max()
    assert all(one.start < one.end == other.start for one, other in itertools.pairwise(sections))
    assert len({each.name for each in sections}) == len(sections)
