import dataclasses
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from music21 import converter

from data_pipeline.errors import DataError
from data_pipeline.formats import read_piece
from data_pipeline.formats.musicxml.builder.attributes import BASS, TREBLE
from data_pipeline.music.markings import Bend, ChordSymbol, KeySignature, Lyric, Marker, Spelling
from data_pipeline.music.midi.pedal import NOT_IN_LENGTHS
from data_pipeline.music.overlaps import without_overlaps
from data_pipeline.music.part_names import Player
from data_pipeline.music.pieces import Arrangement, Event, Hit, Part, Piece, note_keys
from data_pipeline.render.notation.clefs import choose_clefs
from data_pipeline.render.notation.writer import engrave, write_musicxml

Q = 2400
SEMITONES = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))
TYPES = ["breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th", "512th", "1024th"]
QUARTERS = {name: Fraction(8, 2**halvings) for halvings, name in enumerate(TYPES)}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("notation") / "a.musicxml"


def written(piece, path):
    write_musicxml(piece, path)
    return ElementTree.parse(path).getroot()


def read_notes(root):
    """(pitch, start, end) in ticks with ties joined, by the MusicXML rules alone."""
    notes = []
    for part in root.iter("part"):
        tick = Fraction(Q, int(part.findtext(".//divisions")))
        time, heads = 0, []
        for element in part.iterfind("measure/*[duration]"):
            length = int(element.findtext("duration")) * tick
            if element.find("chord") is None:
                time += -length if element.tag == "backup" else length
            if (pitch := element.find("pitch")) is not None:
                shape = QUARTERS[element.findtext("type")] * (2 - Fraction(1, 2 ** len(element.findall("dot"))))
                normal, actual = (int(element.findtext(f".//{kind}-notes", 1)) for kind in ("normal", "actual"))
                assert length == Q * shape * normal / actual
                number = SEMITONES[pitch.findtext("step")] + int(pitch.findtext("alter", 0))
                ties = {tie.get("type") for tie in element.findall("tie")}
                heads.append((time - length, time, number + 12 * int(pitch.findtext("octave")) + 12, ties))
        open_ties = {}
        for start, end, pitch, ties in sorted(heads, key=lambda head: head[0]):
            first = open_ties[pitch, start].pop() if "stop" in ties else start
            if "start" in ties:
                open_ties.setdefault((pitch, end), []).append(first)
            else:
                notes.append((pitch, round(first), round(end)))
        assert not any(open_ties.values())
    return sorted(notes)


def notes_of(piece):
    return sorted(zip(piece.pitch.tolist(), piece.start.tolist(), piece.end.tolist(), strict=True))


def melody(pitches, lengths):
    end = np.cumsum(lengths)
    return Piece.from_notes(pitches, end - lengths, end)


def test_exact_rhythms_are_written_exactly(path):
    piece = melody(60 + np.arange(14), [3600, 1200, 800, 800, 800, 4800, 600, 300, 300, 1200, 400, 400, 1600, 12000])
    assert read_notes(written(piece, path)) == notes_of(piece)


def test_held_notes_under_moving_ones_are_written_exactly_on_two_staves(path):
    start, end = np.array([[0, 0, 0, 0, 1, 2, 2, 3], [6, 2, 3, 1, 2, 6, 6, 6]]) * Q
    piece = Piece.from_notes([43, 59, 67, 74, 72, 71, 62, 67], start, end)
    root = written(piece, path)
    assert read_notes(root) == notes_of(piece)
    assert [clef.findtext("sign") for clef in root.iter("clef")] == ["G", "F"]


def test_loose_playing_reads_as_it_was_meant(path):
    meant = melody(60 + np.arange(16), np.tile([2400, 1200, 1200, 4800], 4))
    noise = np.random.default_rng(0).integers(-170, 170, (2, 16))
    end = meant.end - (meant.end - meant.start) // 10 + noise[1]
    played = Piece.from_notes(meant.pitch, np.abs(meant.start + noise[0]), end)
    assert read_notes(written(played, path)) == notes_of(meant)


def test_a_pulse_of_120_ticks_under_a_header_of_100(path):
    meant = melody(60 + np.arange(16), np.tile([2400, 1200, 1200, 4800], 4))
    root = written(Piece.from_notes(meant.pitch, meant.start * 6 // 5, meant.end * 6 // 5), path)
    assert read_notes(root) == notes_of(meant)
    assert root.findtext(".//per-minute") == "100"


@pytest.mark.parametrize(
    ("pitches", "fifths", "letters", "accidentals"),
    [
        ([63, 65, 67, 68, 70, 72, 74, 75], "-3", "EFGABCDE", []),
        ([64, 66, 68, 69, 71, 73, 75, 76], "4", "EFGABCDE", []),
        ([62, 64, 65, 67, 69, 70, 72, 70, 62, 61, 61, 62], "-1", "DEFGABCBDCCD", ["sharp"]),
    ],
)
def test_key_and_spelling(path, pitches, fifths, letters, accidentals):
    root = written(melody(pitches, [Q - 1200 * (pitch == 61) for pitch in pitches]), path)
    assert root.findtext(".//fifths") == fifths
    assert "".join(step.text for step in root.iter("step")) == letters
    assert [accidental.text for accidental in root.iter("accidental")] == accidentals


@given(
    notes=st.lists(
        st.tuples(st.integers(0, 127), st.integers(0, 6 * Q), st.integers(1, 3 * Q), st.integers(0, 1)),
        min_size=1,
        max_size=7,
        unique_by=lambda note: note[0],
    ),
    metres=st.lists(
        st.tuples(st.integers(0, 4 * Q), st.integers(1, 7), st.sampled_from([2, 4, 8, 16, 64])), max_size=2
    ),
)
def test_any_piece_keeps_every_note_near_its_time(path, notes, metres):
    pitch, start, length, track = np.array(notes).T
    piece = Piece.from_notes(pitch, start, start + length, track)
    piece = dataclasses.replace(piece, arrangement=Arrangement(time_signatures=tuple(metres)))
    found, given = np.array(read_notes(written(piece, path)), float), np.array(notes_of(piece))
    assert found[:, 0].tolist() == given[:, 0].tolist()
    slack = Q / 4
    # The silence before an upbeat is not written, so times count from a first note that was itself moved.
    if ElementTree.parse(path).find("part/measure").get("number") != "1":
        found[:, 1] += given[:, 1].min() - found[:, 1].min()
        slack *= 2
    assert np.abs(found[:, 1] - given[:, 1]).max() <= slack


def test_repeated_sixty_fourths_stay_beside_a_loose_note(path):
    start = np.arange(8) * Q // 16
    piece = Piece.from_notes([60] * 8 + [67], [*start, 925], [*(start + Q // 16), Q // 2])
    assert read_notes(written(piece, path)) == [*notes_of(piece)[:8], (67, 900, Q // 2)]


def test_a_key_that_is_struck_again_by_hand_is_printed_again_under_a_held_note(path):
    piece = Piece.from_notes([57, 60, 60, 60], [10, 2460, 5715, 6235], [7200, 5715, 6235, 7200])
    expected = [(57, 0, 7200), (60, 2400, 5600), (60, 5600, 6400), (60, 6400, 7200)]
    assert read_notes(written(piece, path)) == expected


def test_an_overlapped_note_is_cut_and_of_a_double_the_longer_is_printed_with_its_words(path):
    piece = Piece.from_notes([60, 60, 64, 64], np.array([0, 1, 2, 2]) * Q, np.array([4, 2, 3, 4]) * Q)
    root = written(arranged(piece, lyrics=(Lyric(2 * Q, 0, "la"),)), path)
    assert read_notes(root) == [(60, 0, Q), (60, Q, 2 * Q), (64, 2 * Q, 4 * Q)]
    assert root.findtext(".//lyric/text") == "la"


@pytest.mark.parametrize("seed", range(40))
def test_every_stroke_of_a_key_is_printed_and_reads_back(path, seed):
    rng = np.random.default_rng(seed)
    count, grid = rng.integers(1, 40), rng.choice([1, 5, 25, 150, 200])
    start = grid * rng.integers(0, rng.choice([Q // 4, 2 * Q, 8 * Q]) // grid, count)
    pitch, track = rng.choice([36, 60, 61, 84], count), rng.integers(0, 2, count)
    piece = Piece.from_notes(pitch, start, start + grid * rng.integers(1, 2 * Q // grid, count), track)
    piece = arranged(piece, time_signatures=((0, *[(4, 4), (3, 8), (5, 16)][seed % 3]),))
    struck = sorted(pitch for _, _, pitch in set(note_keys(piece)))
    assert [pitch for pitch, *_ in read_notes(written(piece, path))] == struck
    back = read_piece(path)
    assert sorted(back.pitch) == struck
    assert without_overlaps(back) is back


@pytest.mark.parametrize("tracks", [1, 2, 4])
def test_a_score_of_one_note_a_part_reads_back(path, tracks):
    piece = Piece.from_notes(72 - 7 * np.arange(tracks), 0, Q, np.arange(tracks))
    write_musicxml(piece, path)
    write_musicxml(read_piece(path), path, notify=pytest.fail)
    assert sorted(note_keys(read_piece(path))) == note_keys(piece)


def test_short_chords_on_the_grid_keep_their_rests(path):
    start = np.arange(8) * Q
    piece = Piece.from_notes(60, start, start + 3 * Q // 4)
    assert read_notes(written(piece, path)) == notes_of(piece)


def test_drums_get_a_staff_and_read_back_from_count_in_to_last_crash(path):
    strokes = [(eighths * Q // 2, key) for eighths, key in [(0, 37), (8, 36), (8, 42), (9, 42), (18, 49), (18, 81)]]
    hits = tuple(Hit(*stroke) for stroke in strokes)
    root = written(arranged(Piece.from_notes([66, 67], [4 * Q, 5 * Q], [5 * Q, 8 * Q]), hits=hits), path)
    assert [(hit.tick, hit.key) for hit in read_piece(path).hits] == strokes
    assert [name.text for name in root.iter("part-name")] == ["Melody", "Drums"]
    drums = root.findall("part")[1]
    assert drums.findtext(".//clef/sign") == "percussion"
    assert drums.findall(".//key") + drums.findall(".//accidental") == []
    theirs = converter.parse(path, forceSource=True).parts[1].flatten().notes
    assert [each.offset for each in theirs] == [0, 4, 4, 4.5, 9]


def test_a_pedal_that_is_not_in_the_lengths_is_marked(path):
    moves = [(0, 127), (2 * Q, 0), (2 * Q + 100, 90), (3 * Q, 100), (4 * Q, 0), (6 * Q, 127)]
    pedal = tuple(Event(1, tick, bytes([0xB0, 64, value])) for tick, value in moves)
    piece = melody(60 + np.arange(8), [Q] * 8)
    root = written(arranged(piece, parts=(Part(1, 0),), events=(NOT_IN_LENGTHS, *pedal)), path)
    marks = [[mark.get("type") for mark in bar.iter("pedal")] for bar in root.iter("measure")]
    assert marks == [["start", "stop", "start"], ["stop", "start", "stop"]]
    assert written(arranged(piece, parts=(Part(1, 0),), events=pedal), path).find(".//pedal") is None


def test_an_orchestra_is_written_without_complaint(path, capfd):
    piece = Piece.from_notes(50 + np.arange(18), 0, Q, np.arange(18))
    root = written(piece, path)
    assert read_notes(root) == notes_of(piece)
    assert not root.findall(".//creator") + root.findall(".//midi-channel")
    assert capfd.readouterr().err == ""


def test_names_stay_text_and_every_note_is_engraved(path):
    piece = melody([60, 62, 64], [Q, Q, Q])
    piece = dataclasses.replace(piece, name="<a>&\0\udce9", arrangement=Arrangement((Part(0, 0, "<script>"),)))
    root = written(piece, path)
    assert (root.findtext("movement-title"), root.findtext(".//part-name")) == ("<a>&\ufffd\ufffd", "<script>")
    engrave(path, path.with_suffix(".svg"))
    drawn = list(ElementTree.parse(path.with_suffix(".svg")).iter())
    assert sum(element.get("class") == "note" for element in drawn) == 3
    assert not any(element.tag.endswith("script") for element in drawn)


@pytest.mark.parametrize(("end", "expected"), [([], "no notes"), ([10**9], "over 5000 bars")])
def test_what_no_score_can_hold(path, end, expected):
    with pytest.raises(DataError, match=expected):
        write_musicxml(Piece.from_notes(60, 0, end), path)


def arranged(piece, **fields):
    return dataclasses.replace(piece, arrangement=Arrangement(**fields))


def rhythm(quarters, metre=(4, 4)):
    """A tune with these lengths, given as text. A negative one is a rest."""
    lengths = [Fraction(length) for length in quarters.split()]
    times = np.array([round(time * Q) for time in np.cumsum([0, *map(abs, lengths)])])
    sounds = np.array(lengths) > 0
    piece = Piece.from_notes(60 + np.arange(sounds.sum()) % 5, times[:-1][sounds], times[1:][sounds])
    return arranged(piece, time_signatures=((0, *metre),), spellings=(Spelling(0, 0, 60, "C"),))


def printed(root):
    """Each value as its denominator, with r for a rest, dots, ~ for a tie, and brackets for beams and tuplets."""
    words = []
    for note in root.iter("note"):
        word = "r" * len(note.findall("rest")) + str(4 / QUARTERS[note.findtext("type")])
        word += "." * len(note.findall("dot")) + "~" * len(note.findall("tie[@type='start']"))
        word = {"begin": "[{}", "end": "{}]"}.get(note.findtext("beam"), "{}").format(word)
        if note.findall(".//tuplet[@type='start']"):
            word = f"{note.findtext('.//actual-notes')}:{note.findtext('.//normal-notes')}({word}"
        words.append(word + ")" * len(note.findall(".//tuplet[@type='stop']")))
    return " ".join(words)


@pytest.mark.parametrize(
    ("metre", "quarters", "expected"),
    [
        ((4, 4), "1/2 1 1/2 1/2 1/2 1/2 1/2", "8 4 8 [8 8 8 8]"),
        ((4, 4), "3/2 1 3/2", "4. 8~ 8 4."),
        ((4, 4), "1 -2 3/4 1/4", "4 r4 r4 [8. 16]"),
        ((4, 4), "7/4 1/4 7/8 -1/8 1/16 1/16 1/8 -3/4", "4.. 16 8.. r32 [64 64 32] r16 r8"),
        ((4, 4), "2/3 2/3 2/3 2/3 1/3 1", "3:2(4 4 4) 3:2(4 8) 4"),
        ((4, 4), "8/3 1/3 1", "2~ 3:2(4 8) 4"),
        ((2, 4), "1/5 " * 5 + "1/7 " * 7, "5:4([16 16 16 16 16]) 7:4([16 16 16 16 16 16 16])"),
        ((2, 4), "2/5 " * 5, "5:4([8 8 8 8 8])"),
        ((2, 4), "1/6 " * 6 + "1/2 1/6 1/6 1/6", "6:4([16 16 16 16 16 16]) [8 3:2(16 16 16])"),
        ((6, 8), "2 1/2 1/2 1/2 -2 1/2", "4.~ [8 8 8] 8 r8 r8 r4 8"),
        ((6, 8), "3/10 " * 5 + "3/4 3/4", "5:3([8 8 8 8 8]) [8. 8.]"),
        ((3, 4), "1 -2 3", "4 r4 r4 2."),
        ((7, 8), "1/2 " * 7, "[8 8] [8 8] [8 8 8]"),
        ((4, 2), "8", "1/2"),
    ],
)
def test_rhythms_look_as_an_engraver_sets_them(path, metre, quarters, expected):
    piece = rhythm(quarters, metre)
    root = written(piece, path)
    assert printed(root) == expected
    assert read_notes(root) == notes_of(piece)


def test_a_quintuplet_from_midi_survives_notes_that_are_let_go_early(path):
    meant = melody(60 + np.arange(8), [Q, *[Q // 5] * 5, Q, Q])
    played = dataclasses.replace(meant, end=meant.end - (meant.end - meant.start) // 20)
    assert read_notes(written(played, path)) == notes_of(meant)


@given(st.integers(0, 10_000), st.sampled_from([(4, 4), (3, 4), (3, 8), (6, 8), (5, 16), (3, 2)]), st.integers(0, 7))
def test_any_exact_times_in_several_voices_are_kept(path, seed, metre, upbeat):
    rng = np.random.default_rng(seed)
    upbeat %= 32 * metre[0] // metre[1]
    bar, times = 4 * Q * metre[0] // metre[1], [0, upbeat * Q // 8]
    for barline in range(times[-1], 8 * Q, bar):
        for quarter in range(barline, barline + bar, Q):
            steps = rng.choice([1, 2, 3, 4, 5, 6, 7, 9, 12, 16, 32])
            times += [t for t in quarter + np.rint(np.arange(steps) * Q / steps).astype(int) if t < barline + bar]
    start, end = np.sort([rng.choice(np.unique(times), 2, replace=False) for _ in range(12)]).T
    signatures = ((0, upbeat, 32), (upbeat * Q // 8, *metre))
    piece = Piece.from_notes(60 + np.arange(12), start, end)
    piece = arranged(piece, time_signatures=signatures, spellings=(Spelling(0, 0, 60, "C"),))
    assert read_notes(written(piece, path)) == notes_of(piece)


@pytest.mark.parametrize(
    ("silence", "signatures"),
    [(0, ((0, 1, 4), (Q, 3, 4))), (0, ((0, 1, 4), (Q, 3, 4), (4 * Q, 2, 4))), (2, ((0, 3, 4),))],
)
def test_an_upbeat_is_a_pickup_bar_that_the_last_bar_completes(path, silence, signatures):
    piece = Piece.from_notes([67, 72, 72], (silence + np.array([0, 1, 4])) * Q, (silence + np.array([1, 4, 6])) * Q)
    root = written(arranged(piece, time_signatures=signatures), path)
    assert [(bar.get("number"), bar.get("implicit")) for bar in root.iter("measure")] == [
        ("0", "yes"),
        ("1", None),
        ("2", None),
    ]
    assert [beats.text for beats in root.iter("beats")] == ["3"]
    assert printed(root) == "4 2. 2"


def test_markings_reach_music21_and_our_own_reader(path):
    chords = "Ab", "Eb7b9/G", "F#m7b5", "B7sus4", "N.C."
    marks = {
        "parts": (Part(1, 0, "Voice", 52),),
        "key_signatures": (KeySignature(0, -4, "major"), KeySignature(4 * Q, 1, "minor")),
        "chord_symbols": tuple(map(ChordSymbol, [0, Q, 4 * Q, 5 * Q + Q // 2, 7 * Q], chords)),
        "lyrics": (
            Lyric(0, 0, "Mor", "begin"),
            Lyric(0, 0, "<b>", verse=2),
            Lyric(Q, 0, "&", verse=2),
            Lyric(2 * Q, 0, "ning", "end"),
        ),
        "markers": (Marker(4 * Q, "Chorus"),),
        "spellings": (Spelling(0, 0, 68, "A"), Spelling(0, 2 * Q, 71, "C"), Spelling(0, 4 * Q, 65, "E")),
    }
    piece = arranged(melody([68, 71, 65], [2 * Q, 2 * Q, 4 * Q]), **marks)
    write_musicxml(piece, path)
    back = read_piece(path)
    assert notes_of(back) == notes_of(piece)
    assert {name: set(getattr(back.arrangement, name)) for name in marks} == {n: set(m) for n, m in marks.items()}

    theirs = converter.parse(path, forceSource=True).flatten()
    assert [(key.offset, key.name) for key in theirs["Key"]] == [(0, "A- major"), (4, "E minor")]
    assert [note.nameWithOctave for note in theirs["Note"]] == ["A-4", "A-4", "C-5", "E#4"]
    assert [[lyric.rawText for lyric in note.lyrics if lyric.text] for note in theirs["Note"]] == [
        ["Mor-", "<b>"],
        ["&"],
        ["-ning"],
        [],
    ]
    assert [(mark.offset, mark.content) for mark in theirs["RehearsalMark"]] == [(4, "Chorus")]
    symbols = [(chord.offset, set(chord.pitchNames)) for chord in theirs["Harmony"]]
    # MusicXML counts an added seventh as minor and music21 as major, so only the rest of B7sus4 is compared.
    symbols[3][1].difference_update({"A", "A#"})
    assert symbols == [
        (0, {"A-", "C", "E-"}),
        (1, {"E-", "G", "B-", "D-", "F-"}),
        (4, {"F#", "A", "C", "E"}),
        (5.5, {"B", "E", "F#"}),
        (7, set()),
    ]


def test_bends_but_not_vibrato(path):
    curves = [(0, 300, 1.0), (0, 600, 2.0), (1, 0, -1.0), (1, 900, 0.0), (2, 100, 0.2), (2, 200, -0.2)]
    bends = tuple(Bend(0, note * Q, 60, offset, semitones) for note, offset, semitones in curves)
    root = written(arranged(melody([60] * 3, [Q] * 3), bends=bends), path)
    found = [[child.text or child.tag for child in note.iterfind(".//bend/*")] for note in root.iter("note")]
    assert found[:3] == [["2"], ["-1", "pre-bend", "1", "release"], []]


def test_an_accidental_is_cancelled_in_the_next_bar_and_repeated_after_a_tie(path):
    piece = melody([66, 66, 67, 65, 68, 68, 69], [Q, Q, 2 * Q, Q, 4 * Q, Q, 2 * Q])
    root = written(arranged(piece, key_signatures=(KeySignature(0, 0, "minor"),)), path)
    assert [note.findtext("accidental") for note in root.iter("note")] == [
        "sharp",
        None,
        None,
        "natural",
        "sharp",
        None,
        "sharp",
        None,
    ]


@pytest.mark.parametrize(
    ("name", "program", "pitches", "clefs"),
    [
        ("Tenor", 52, [55, 60, 64], ["G2-1"]),
        ("Tenor Bass", 52, [48, 55, 60], ["F4"]),
        ("Alto", 0, [57, 59, 62], ["G2"]),
        ("Alto", 0, [43, 48, 52], ["F4"]),
        ("", 41, [55, 60, 67], ["C3"]),
        ("Viola", 0, [55, 60, 67], ["C3"]),
        ("", 42, [43] * 8 + [67, 69] * 6 + [43] * 8, ["F4", "C4", "F4"]),
        ("", 24, [45, 55, 64], ["G2-1"]),
        ("", 43, [31, 36, 43], ["F4-1"]),
        ("", 0, [45, 50, 57], ["F4"]),
    ],
)
def test_clefs_follow_the_instrument_and_the_notes(path, name, program, pitches, clefs):
    root = written(arranged(melody(pitches, [Q] * len(pitches)), parts=(Part(1, 0, name, program),)), path)
    assert ["".join(child.text for child in clef) for clef in root.iter("clef")] == clefs


def test_the_staves_of_a_keyboard_are_one_part(path):
    parts = Part(1, 0, "", 73), Part(2, 1, "Piano"), Part(3, 2, "Piano")
    piece = arranged(
        Piece.from_notes([79, 67, 48] * 2, np.repeat([0, Q], 3), np.repeat([Q, 4 * Q], 3), [0, 1, 2] * 2), parts=parts
    )
    root = written(piece, path)
    assert [name.text for name in root.iter("part-name")] == ["Flute", "Piano"]
    assert [part.findtext(".//staves") for part in root.iter("part")] == [None, "2"]
    back = read_piece(path)
    assert set(zip(back.track, back.pitch, strict=True)) == {(0, 79), (1, 67), (2, 48)}


def test_two_singers_on_a_staff_keep_their_stems_through_a_bar(path):
    start, end = np.array([[0, 0, 2, 2, 3], [2, 2, 4, 3, 4]]) * Q
    root = written(Piece.from_notes([72, 64, 71, 65, 67], start, end), path)
    stems = [note.findtext(".//step") + note.findtext("stem") for note in root.iter("note")]
    assert stems == ["Cup", "Bup", "Edown", "Fdown", "Gdown"]


def test_a_hand_changes_its_clef_for_another_register_but_not_within_one_figure():
    tonic, dominant, seventh = (np.tile(chord, 4) for chord in ([55, 59, 62], [57, 62, 66], [54, 60, 62]))
    piano = Player("Piano", 0, (0, 1))
    waltz = [tonic, tonic, dominant, dominant, tonic, tonic, seventh, tonic]
    assert len(set(choose_clefs(piano, 1, 2, waltz))) == 1
    assert choose_clefs(piano, 1, 2, [tonic + 12, tonic - 12]) == [TREBLE, BASS]


def test_the_key_and_a_chord_stay_on_the_first_of_several_very_short_notes(path):
    piece = arranged(melody([60, 62, 64], [150, 150, 2100]), chord_symbols=(ChordSymbol(0, "C"),))
    tags = [child.tag for child in written(piece, path).find("part/measure")]
    assert tags[:4] == ["attributes", "harmony", "note", "note"]
