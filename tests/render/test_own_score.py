"""A piece that was read from a score comes back as that score, with only what has changed."""

import dataclasses
import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import Q, with_pitch
from hypothesis import given, settings
from hypothesis import strategies as st
from midi_bytes import notes
from music21 import converter
from score_bytes import (
    BACK,
    CHORD,
    FINAL,
    FORWARD,
    START,
    STOP,
    attributes,
    backup,
    direction,
    ending,
    metre,
    rest,
    score,
    sound,
    tags,
    words,
)

from benchmarks import own_score
from data_pipeline import Piece, read_piece
from data_pipeline.formats import ReadOptions, read_data
from data_pipeline.formats.cleaning import clean
from data_pipeline.music.markings import ChordSymbol, KeySignature, Lyric
from data_pipeline.music.pieces import NOTE_FIELDS, Arrangement, Part, take
from data_pipeline.music.track_editing import without_track
from data_pipeline.render.notation.excerpts import excerpt
from data_pipeline.render.notation.patching.changes import Changes
from data_pipeline.render.notation.patching.score import patched_bars
from data_pipeline.render.notation.writer import PlayedScore, write_musicxml
from data_pipeline.requests.new_tracks import with_new_parts
from launch.editor.hand_edits.arrangement import with_chord_symbol, with_tempo
from walder_jax.composing.jobs.found_chords import with_found_chords

HEAD = "<work><work-title>Air &amp; &lt;b&gt;</work-title></work><identification><rights>Mine</rights></identification>"
TWO_FOUR = metre(2, divisions=2)
TWO_STAVES = TWO_FOUR + attributes(staves=2)
SLUR, UNSLUR = '<slur type="start"/>', '<slur type="stop"/>'
STACCATO = "<articulations><staccato/></articulations>"
SEGNO, CODA = direction("<segno/>"), direction("<coda/>")


def n(name, duration=2, marks="", before="", after="", **children):
    """A note such as "F#4". A quarter has two divisions."""
    pitch = tags(step=name[0], alter=name.count("#") - name.count("b"), octave=name[-1])
    ties, before = "".join(re.findall("<tie.*?>", before)), re.sub("<tie.*?>", "", before)
    timing = tags(duration=duration) if duration else ""
    notations = tags(notations=marks) if marks else ""
    return f"<note>{before}{tags(pitch=pitch)}{timing}{ties}{tags(**children)}{after}{notations}</note>"


def read(*parts, by_voice=False, opening=TWO_FOUR, **options):
    data = score(*([opening + part[0], *part[1:]] for part in parts), head=HEAD, **options)
    data = data.replace(metre(1).encode(), b"")
    return read_data(data, ".musicxml", ReadOptions(by_voice=by_voice, cleaned=False)).music[0]


def replaced(piece, begin, end, pitches, track=0):
    """The piece with equally long notes in place of a track's between two times in quarters."""
    left = take(piece, (piece.track != track) | (piece.start < begin * Q) | (piece.start >= end * Q))
    times = np.linspace(begin * Q, end * Q, len(pitches) + 1).round()
    new = Piece.from_notes(pitches, times[:-1], times[1:], track)
    fields = {name: np.append(getattr(left, name), getattr(new, name)) for name in NOTE_FIELDS}
    return clean(dataclasses.replace(piece, **fields), keep_tiny_parts=True)[0]


def arranged(piece, **fields):
    return dataclasses.replace(piece, arrangement=dataclasses.replace(piece.arrangement, **fields))


def with_part(piece, name, program, begin, end, pitches):
    track = len(piece.arrangement.parts)
    piece = dataclasses.replace(piece, arrangement=with_new_parts(piece, track, [(name, program)]))
    return replaced(piece, begin, end, pitches, track)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("own_score") / "a.musicxml"


@pytest.fixture(scope="module")
def write(path):
    """Writes a piece, checks that it reads back as the same notes without a warning, and returns the tree."""

    def written(piece):
        write_musicxml(piece, path, notify=pytest.fail)
        by_voice = bool(piece.source_score and piece.source_score.by_voice)
        assert sorted(notes(read_piece(path, ReadOptions(by_voice=by_voice)))) == sorted(notes(piece))
        return ElementTree.parse(path).getroot()

    return written


def content(element):
    return [(each.tag, (each.text or "").strip(), each.attrib) for each in element.iter()]


def outline(root, part=0):
    """A part as a player would name it: its letters, repeat signs, endings and words."""

    def word(element):
        match element.tag:
            case "repeat":
                return "|:" if element.get("direction") == "forward" else ":|"
            case "ending":
                return f"[{element.get('number')}" * (element.get("type") == "start")
            case "segno" | "coda":
                return element.tag
        return element.text if element.tag in ("step", "words") else ""

    measures = root.findall("part")[part]
    return " / ".join(" ".join(filter(None, map(word, measure.iter()))) for measure in measures)


def marks(root, tag, attribute="type"):
    """The bar, and for a note its letter, of each mark with this tag."""
    return [
        (int(measure.get("number")), owner.findtext("pitch/step"), mark.get(attribute) or mark.text)
        for measure in root.iter("measure")
        for owner in measure
        for mark in owner.iter(tag)
    ]


MARKED = [
    direction("<dynamics><p/></dynamics>") + n("C4", marks=SLUR) + n("D4", marks=UNSLUR + STACCATO),
    direction('<wedge type="crescendo"/>') + n("E4", marks=SLUR) + n("F4"),
    n("B4", 0, before="<grace/>", type="eighth")
    + n("G4", marks=UNSLUR)
    + direction('<wedge type="stop"/>')
    + n("A4", marks=SLUR),
    n("B4") + n("C5", marks=UNSLUR + "<fermata/>") + FINAL,
]


def test_an_unchanged_piece_is_its_source_however_that_was_saved(write):
    data = score([FORWARD + TWO_FOUR + MARKED[0], *MARKED[1:3], MARKED[3].replace(FINAL, BACK)], head=HEAD)
    source, packed = ElementTree.fromstring(data), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("score.xml", data)
    timewise = re.sub(rb'<part id="P0">|</part>', b"", data).replace(b"partwise", b"timewise")
    timewise = re.sub(rb"(<measure .*?>)", rb'\1<part id="P0">', timewise).replace(b"</measure>", b"</part></measure>")
    for suffix, saved in [(".xml", data), (".mxl", packed.getvalue()), (".musicxml", timewise)]:
        assert content(write(read_data(saved, suffix).music[0])) == content(source)


def test_a_rewritten_bar_leaves_the_others_and_ends_the_slurs_that_cross_into_it(write):
    piece = read(MARKED)
    before, after = write(piece), write(replaced(piece, 4, 6, [65, 64, 62]))
    assert after.findtext("work/work-title") == "Air & <b>"
    assert content(after.find("part/measure")) == content(before.find("part/measure"))
    assert [mark[:2] for mark in marks(after, "slur")] == [(1, "C"), (1, "D"), (2, "E"), (2, "F"), (4, "B"), (4, "C")]
    assert [mark[2] for mark in marks(after, "slur")] == ["start", "stop"] * 3
    assert marks(after, "wedge") == marks(before, "wedge")
    assert after.find(".//grace") is None


def test_a_slur_with_one_note_left_goes_and_a_kept_note_keeps_its_markings(write):
    root = write(replaced(read(MARKED), 7, 8, [74, 72]))
    assert marks(root, "slur")[-1] == (3, "G", "stop")
    assert [mark[:2] for mark in marks(root, "fermata")] == [(4, "C")]
    root = write(replaced(read(MARKED), 5, 6, [71, 69]))
    assert marks(root, "slur")[2:4] == [(2, "E", "start"), (3, "G", "stop")]
    assert marks(root, "grace") == [(3, "B", None)]


def test_new_pitches_keep_slurs_beams_and_words_and_get_their_accidentals(write):
    lyric, finger = tags(lyric=tags(text="la")), "<technical><fingering>2</fingering></technical>"
    bar = n("F#4", 1, SLUR + finger, accidental="sharp", after="<beam>begin</beam>").replace(
        "</note>", lyric + "</note>"
    )
    piece = read([bar + n("F#4", 1, UNSLUR + STACCATO, after="<beam>end</beam>") + n("G4"), n("A4", 4)])
    before, after = write(piece), write(with_pitch(piece, 0, 64))
    assert outline(after) == "E F G / A"
    assert marks(after, "accidental") == [(1, "F", "sharp")]
    for tag in ("slur", "beam", "staccato", "text"):
        assert [mark[::2] for mark in marks(after, tag)] == [mark[::2] for mark in marks(before, tag)] != []
    assert not marks(after, "fingering")


C, D, E, F, G, A = (n(f"{letter}4", 4) for letter in "CDEFGA")
ENDINGS = [FORWARD + C, ending(1, D + BACK), ending(2, E), F, G + BACK]
DA_CAPO = [FORWARD + C + BACK, D + words("Fine") + FINAL, FORWARD + E + BACK, F + words("D.C. al Fine")]
DAL_SEGNO = [C, SEGNO + D, E + words("To Coda"), F + words("D.S. al Coda"), CODA + G, A]


@pytest.mark.parametrize(
    ("written", "changed", "expected"),
    [
        (ENDINGS, [0, 2], "|: B B / [1 D :| / [2 E / F / G :|"),
        (ENDINGS, [1], "|: C / [1 B B :| / [2 E / F / G :|"),
        (ENDINGS, [2], "C / D / B B / E / |: F / G :|"),
        (ENDINGS, [7], "|: C / [1 D :| / [2 E / F / G / F / B B"),
        (DA_CAPO, [3], "|: C :| / D Fine / B B / E / F D.C. al Fine"),
        (DA_CAPO, [7], "|: C :| / D / |: E :| / F / C / B B"),
        (DA_CAPO, [1], "C / B B / D / |: E :| / F / C / D"),
        (DA_CAPO, [8], "|: C :| / D / |: E :| / F / C / D / B B"),
        (DAL_SEGNO, [3, 6], "C / segno D / E To Coda / B B D.S. al Coda / coda B B / A"),
        (DAL_SEGNO, [4], "C / D / E / F / B B / E / G / A"),
    ],
)
def test_repeats_and_jumps_stay_where_every_pass_has_the_same_notes(write, written, changed, expected):
    piece = read(written)
    for bar in changed:
        piece = replaced(piece, 2 * bar, 2 * bar + 2, [71, 71])
    root = write(piece)
    assert outline(root) == expected
    assert [int(bar.get("number")) for bar in root.iter("measure")] == list(range(1, expected.count("/") + 2))


def test_a_written_out_repeat_joins_its_upbeat_and_restates_what_had_changed(write, path):
    def sung(name, duration, *verses):
        lyrics = "".join(f'<lyric number="{verse}"><text>{text}</text></lyric>' for verse, text in enumerate(verses, 1))
        return n(name, duration, after=lyrics, type={2: "quarter", 4: "half"}[duration])

    key, clef = attributes(key=tags(fifths=1)), attributes(clef=tags(sign="G", line=2))
    changes = attributes(key=tags(fifths=-1), clef=tags(sign="F", line=4)) + sound(tempo=50)
    written = [
        key + clef + sound(tempo=90) + sung("C4", 2, "a", "x"),
        sung("D4", 4, "b", "y") + direction('<wedge type="crescendo"/>'),
        changes + sung("E4", 2, "c", "z") + BACK,
        n("F4") + direction('<wedge type="stop"/>'),
    ]
    piece = with_pitch(read(written, numbers=[0, 1, 2, 3]), 4, 71)
    root = write(piece)
    assert outline(root) == "C / D / E / C / B / E / F"
    assert [text.text for text in root.iter("text")] == list("abcxyz")
    assert [sign.text for sign in root.iter("sign")] == list("GFGF")
    assert [wedge.get("type") for wedge in root.iter("wedge")] == ["crescendo", "stop"] * 2
    back = read_piece(path).arrangement
    assert (back.tempos, back.key_signatures) == (piece.arrangement.tempos, piece.arrangement.key_signatures)

    root = write(with_pitch(read([n("C4"), D, n("E4") + BACK], numbers=[0, 1, 2]), 4, 71))
    assert outline(root) == "C / D / E C / B / E"
    assert [bar.get("number") for bar in root.iter("measure")] == list("01234")


def test_words_move_to_the_new_notes(write, path):
    lyric = tags(lyric=tags(text="old"))
    piece = replaced(read([n("C4", 4, after=lyric), n("D4", 4, after=lyric)]), 2, 4, [64, 65])
    lyrics = Lyric(0, 0, "old"), Lyric(2 * Q, 0, "<a>", "begin"), Lyric(3 * Q, 0, "&", "end")
    write(arranged(piece, lyrics=lyrics))
    assert read_piece(path).arrangement.lyrics == lyrics


def test_an_extension_fills_the_short_last_bar_and_takes_the_final_barline(write):
    root = write(replaced(read([n("C4"), D, n("E4") + FINAL], numbers=[0, 1, 2]), 4, 8, [65, 67, 69, 71]))
    assert outline(root) == "C / D / E F / G A / B"
    assert marks(root, "bar-style") == [(4, None, "light-heavy")]
    assert root.find("part/measure[5]/note/rest") is None


def test_ties_over_the_edge(write):
    piece = read(
        [n("C4") + n("D4", before=START), n("D4", before=STOP) + n("E4", before=START), n("E4", 4, before=STOP)]
    )
    assert len(write(with_pitch(piece, 1, 65)).findall(".//tie")) == 4
    assert len(write(replaced(piece, 3, 4, [60, 62])).findall(".//tie")) == 2
    # A tie that led nowhere must not catch a new note.
    root = write(replaced(read([n("C4", 4, before=START, marks=STACCATO), D]), 2, 4, [60, 62]))
    assert (root.find(".//tie"), len(marks(root, "staccato"))) == (None, 1)


def test_a_tie_that_is_meant_for_one_ending_goes_from_the_other_when_they_are_written_out(write):
    tied = n("C4", 2, SLUR, START) + n("C4", 2, UNSLUR + STACCATO, STOP + START)
    piece = read([FORWARD + D, tied, ending(1, C + BACK), ending(2, n("C4", 4, before=STOP))])
    root = write(with_pitch(piece, 0, 64))
    assert [mark[0] for mark in marks(root, "tie")] == [2, 2, 5, 5, 5, 6]
    assert [mark[0] for mark in marks(root, "staccato")] == [2, 5]


def test_one_hand_is_rewritten_and_the_other_keeps_the_notes_that_cross_to_it(write):
    def eighth(name, staff, beam):
        return n(name, 1, voice=1, type="eighth", staff=staff, after=f"<beam>{beam}</beam>")

    crossing = (
        eighth("E4", 1, "begin") + eighth("C4", 1, "continue") + eighth("G3", 2, "continue") + eighth("E3", 2, "end")
    )
    left = backup(4) + n("C3", 4, STACCATO, voice=5, staff=2)
    piece = read([crossing + left, n("G4", 4, voice=1, staff=1) + left], opening=TWO_STAVES)
    root = write(replaced(piece, 0, 2, [72, 74]))
    assert marks(root, "beam") == [(1, "G", "begin"), (1, "E", "end")]
    assert len(marks(root, "staccato")) == 2
    assert {note.findtext("voice") for note in root.iterfind("part/measure[1]/note[pitch][staff='1']")} == {"2"}


@pytest.mark.parametrize("by_voice", [False, True])
def test_two_voices_on_a_staff_and_in_unison(write, by_voice):
    bar = n("E4", 2, SLUR, voice=1) + n("C4", 2, UNSLUR, voice=1) + backup(4) + n("G3", voice=2) + n("C4", voice=2)
    piece = read([bar, bar], by_voice=by_voice)
    corrected = write(with_pitch(piece, 2, 62))
    assert outline(corrected).startswith("E D G C" if by_voice else "E D G D")
    rewritten = write(replaced(piece, 0, 2, [55, 57, 59], track=int(by_voice)))
    assert len(marks(rewritten, "slur")) == (4 if by_voice else 2)


def test_new_notes_of_a_transposing_part_and_a_new_one_are_as_their_players_read_them(write, path):
    in_b_flat = attributes(key=tags(fifths=2), transpose=tags(diatonic=-1, chromatic=-2))
    piece = replaced(read([in_b_flat + D, n("E4", 4, "<fermata/>")]), 0, 2, [64, 70])
    root = write(with_part(piece, "Alto sax", 65, 0, 4, [60, 64]))
    assert outline(root) == "F C / E"
    assert (outline(root, 1), [fifths.text for fifths in root.iter("fifths")]) == ("A / C", ["2", "3"])
    assert [name.text for name in root.iter("part-name")][1] == "Alto sax in E♭"
    assert len(marks(root, "fermata")) == 2
    theirs = converter.parse(path, forceSource=True).toSoundingPitch()
    assert [[note.pitch.midi for note in part.flatten().notes] for part in theirs.parts] == [[64, 70, 62], [60, 64]]


@pytest.mark.parametrize(
    ("name", "program", "shown", "first"),
    [
        ("Horn 2", 60, "Horn 2 in F", "B"),
        ("", 66, "Tenor sax in B♭", "F"),
        ("Trumpet in Bb", 56, "Trumpet in Bb", "F"),
        ("Clarinet in A", 71, "Clarinet in A", "E"),
        ("Soprano", 71, "Soprano", "E"),
    ],
)
def test_a_plain_score_transposes_the_parts_that_are_named_after_such_an_instrument(
    write, path, name, program, shown, first
):
    marked = Arrangement((Part(1, 0, name, program),), chord_symbols=(ChordSymbol(0, "E7/G#"),))
    root = write(dataclasses.replace(Piece.from_notes([64, 68], [0, Q], [Q, 2 * Q]), arrangement=marked))
    assert (root.findtext(".//part-name"), root.findtext(".//step"), root.findtext(".//root-step")) == (
        shown,
        first,
        first,
    )
    assert read_piece(path).arrangement.chord_symbols == marked.chord_symbols


def test_a_new_part_shares_the_repeat_if_it_plays_the_same_on_each_pass(write):
    piece = read([FORWARD + C, D + BACK])
    assert outline(write(with_part(piece, "Cello", 42, 0, 8, [48, 43] * 2)), 1) == "|: C / G :|"
    assert outline(write(with_part(piece, "Cello", 42, 0, 8, [48, 43, 45, 43])), 1) == "C / G / A / G"


def symbol(step):
    return tags(harmony=tags(root=tags(root_step=step), kind="major"))


SIXTY = direction(tags(metronome=tags(beat_unit="quarter", per_minute=60)), sound(tempo=60))


def test_changed_chord_symbols_keys_and_tempos(write, path):
    piece = read([attributes(key=tags(fifths=0)) + SIXTY + symbol("C") + C, symbol("F") + F, symbol("G") + G])
    changed = {
        "chord_symbols": tuple(map(ChordSymbol, [0, 2 * Q, 3 * Q, 4 * Q], ["C", "Dm", "D7", "G"])),
        "key_signatures": (KeySignature(0, 0), KeySignature(2 * Q, 1, "major"), KeySignature(4 * Q, 0)),
        "tempos": ((0, 500_000), (4 * Q, 750_000)),
    }
    root = write(arranged(piece, **changed))
    assert {name: getattr(read_piece(path).arrangement, name) for name in changed} == changed
    assert [each.text for each in root.iter("per-minute")] == ["120", "80"]
    assert marks(root, "accidental") == [(2, "F", "natural")]


def test_any_bars_are_patched_alone_as_they_are_among_all():
    tied = [n("C4") + n("E4", before=START), n("E4", 4, before=STOP + START), n("E4", before=STOP) + n("G4")]
    piece = with_part(replaced(read([*tied, D + BACK, F, G]), 14, 16, [69, 71]), "Cello", 42, 1, 19, [48, 43, 45])
    changes = Changes(piece, None)

    def heads(root):
        return [note.get("id") for note in root.iter("note")]

    whole = patched_bars(changes, 0, 99)
    for first in range(1, 10):
        some = patched_bars(changes, first, first + 1)
        assert len(some.find("part")) <= 4
        assert heads(excerpt(some, first, first + 1)) == heads(excerpt(whole, first, first + 1)) != []


def test_only_the_chord_symbols_that_the_piece_still_has_are_printed(write):
    piece = read([symbol("C") + C, symbol("C") + E, symbol("C") + G, symbol("C") + C])
    assert marks(write(with_chord_symbol(piece, 2 * Q, "")), "root-step") == [(bar, None, "C") for bar in (1, 3, 4)]
    found = with_found_chords(piece)
    assert len(marks(write(found), "root-step")) == len(found.arrangement.chord_symbols) < 4


@pytest.mark.parametrize("opening", [SIXTY, ""])
def test_another_tempo_keeps_the_repeat_and_prints_no_tempo_that_was_only_played(write, path, opening):
    piece = read([opening + C, D + BACK, E, sound(tempo=30) + F])
    root = write(with_tempo(piece, 240))
    assert outline(root) == "C / D :| / E / F"
    assert [each.text for each in root.iter("per-minute")] == ["240"]
    assert read_piece(path).arrangement.tempos == ((0, 250_000), (10 * Q, 500_000 if opening else 1_000_000))


def test_a_removed_part_leaves_the_score_and_hands_over_what_it_said_to_all(path):
    in_d = attributes(transpose=tags(diatonic=1, chromatic=2))
    top = [
        in_d + SIXTY + symbol("F") + words("dolce") + C,
        ending(1, D + BACK),
        ending(2, E + words("Fine")),
        F + words("D.C."),
    ]
    piece = without_track(read(top, [G, A, F, G], [E, E, E, E]), 0)
    write_musicxml(piece, path, notify=pytest.fail)
    root, again = ElementTree.parse(path).getroot(), read_piece(path)
    assert [entry.get("id") for entry in root.iter("score-part")] == ["P1", "P2"]
    assert outline(root) == "G / [1 A :| / [2 F Fine / G D.C."
    assert sorted(notes(again)) == sorted((track - 1, *rest) for track, *rest in notes(piece))
    assert (again.arrangement.tempos, again.arrangement.chord_symbols[0]) == (((0, 1_000_000),), (0, "G"))


def test_the_only_part_of_a_score_can_give_way_to_new_ones(path):
    piece = with_part(read([symbol("F") + C, D]), "Cello", 42, 0, 4, [48, 43])
    write_musicxml(without_track(piece, 0), path, notify=pytest.fail)
    again = read_piece(path)
    assert ([part.name for part in again.arrangement.parts], again.arrangement.chord_symbols) == (
        ["Cello"],
        ((0, "F"),),
    )


def test_bar_repeats_and_long_rests_give_way_only_where_they_must(write):
    def style(text):
        return attributes(measure_style=text)

    silent = rest(4, True)
    repeated = [style('<measure-repeat type="start">1</measure-repeat>') + silent, *[silent] * 3]
    resting = [style('<measure-repeat type="stop"/>') + style(tags(multiple_rest=3)) + silent, silent, silent]
    piece = read([C, *repeated, *resting, D])
    root = write(replaced(replaced(piece, 4, 6, [64, 65]), 14, 16, [67]))
    assert outline(root) == "C /  / E F / C /  /  /  / G / D"
    assert marks(root, "measure-repeat") == [
        (2, None, "start"),
        (3, None, "stop"),
        (5, None, "start"),
        (6, None, "stop"),
    ]
    assert marks(root, "multiple-rest") == [(6, None, "2")]


def test_drums_stay_and_a_tablature_follows_its_staff(write):
    drum = f"<note><unpitched/>{tags(duration=4)}</note>"
    fretted = n("C4", 4, tags(technical=tags(string=2, fret=1)), voice=5, staff=2)
    bar = n("C4", 4, voice=1, staff=1) + backup(4) + fretted
    clef = attributes('<clef number="2"><sign>TAB</sign></clef>', staves=2)
    root = write(replaced(read([clef + bar, bar], [drum, drum]), 2, 6, [57, 67]))
    assert [(each.findtext("string"), each.findtext("fret")) for each in root.iter("technical")] == [
        ("2", "1"),
        ("3", "2"),
        ("1", "3"),
    ]
    assert (len(root.findall("part[2]/measure")), len(root.findall(".//unpitched"))) == (3, 2)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda piece: arranged(piece, time_signatures=((0, 3, 4),)), "other barlines"),
        (lambda piece: arranged(piece, parts=(Part(1, 0, "Tuba", 58),)), "other instruments"),
        (
            lambda piece: dataclasses.replace(
                piece, source_score=dataclasses.replace(piece.source_score, compressed=b"?")
            ),
            "no longer be read",
        ),
    ],
)
def test_a_score_that_cannot_take_the_changes_gives_a_warning_and_all_the_notes(path, spoil, cause):
    piece = spoil(read(MARKED))
    with pytest.warns(UserWarning, match=cause):
        write_musicxml(piece, path)
    assert notes(read_piece(path)) == notes(piece)


def test_a_score_of_one_note_can_be_extended(write):
    piece = read([n("C4", 4, STACCATO)])
    assert len(piece) == 1
    root = write(replaced(piece, 2, 4, [62, 64]))
    assert (len(root.findall("part")), len(root.findall(".//staccato"))) == (1, 1)


def test_an_abc_tune_keeps_its_title_and_markings(write):
    tune = "X:1\nT:Air <b>\nC:A. Writer\nM:2/4\nL:1/4\nK:C\n|:!p!(C D)|.E .F|G A|!f!Hc2:|\n"
    root = write(with_part(read_data(tune.encode(), ".abc").music[0], "Cello", 42, 0, 16, [48, 43, 41, 48] * 2))
    assert {"Air <b>", "A. Writer"} <= {each.text for each in root.iter()}
    counts = [len(root.findall(f"part[1]//{tag}")) for tag in ("dynamics", "slur", "staccato", "fermata", "repeat")]
    assert counts == [2, 2, 2, 1, 2]


def test_a_rewritten_bar_takes_another_of_its_staffs_clefs_if_it_needs_one(write):
    bass, treble = (attributes(clef=tags(sign=sign, line=line)) for sign, line in (("F", 4), ("G", 2)))
    piece = read([bass + C, treble + D, E, F])
    assert [mark[::2] for mark in marks(write(replaced(piece, 4, 6, [48, 43])), "sign")] == list(enumerate("FGFG", 1))
    assert len(marks(write(replaced(piece, 4, 6, [57, 55])), "sign")) == 2


def test_the_editor_shows_each_pass_with_its_notes_and_bar_numbers():
    repeated = attributes(measure_style='<measure-repeat type="start">1</measure-repeat>') + rest(4, True)
    piece = replaced(
        read([FORWARD + words("&lt;script&gt;") + MARKED[0], MARKED[1], repeated + BACK]), 8, 10, [60, 62, 64]
    )
    page = "".join(PlayedScore(piece).pages(2000, pytest.fail, most_bars=200))
    heads = {tuple(map(int, found)) for found in re.findall(r'id="note-(\d+)-(\d+)"', page)}
    assert heads == set(enumerate(piece.start.tolist()))
    assert re.findall(r'data-n="(\d+)"', page) == list("123456")
    assert (page.count('class="dynam"'), page.count("&lt;script"), page.count("<script")) == (2, 2, 0)


@st.composite
def scores(draw):
    """A piano's two staves, with chords, ties, triplets, markings, an upbeat and some form of repeat."""

    def line(length, voice, staff):
        text, now = "", 0
        while now < length:
            duration = min(draw(st.sampled_from([2, 3, 4, 6, 12])), length - now)
            name, place = draw(st.sampled_from(["C4", "F#4", "G4", "Bb4", "rest"])), {"voice": voice, "staff": staff}
            marked = draw(st.sampled_from(["", "", STACCATO, SLUR, UNSLUR, "<fermata/>"]))
            text += draw(st.sampled_from(["", "", "", direction("<dynamics><f/></dynamics>", tags(staff=staff))]))
            tie = draw(st.sampled_from(["", "", START, STOP]))
            text += rest(duration, **place) if name == "rest" else n(name, duration, marked, tie, **place)
            text += n("D5", duration, before=CHORD, **place) * (name == "G4" and draw(st.booleans()))
            now += duration
        return text

    def bar(length):
        second = backup(length) + line(length, 2, draw(st.sampled_from([1, 2]))) if draw(st.booleans()) else ""
        return line(length, 1, 1) + second + backup(length) + n("C3", length, voice=5, staff=2)

    form, upbeat = draw(st.sampled_from([ENDINGS, DA_CAPO, DAL_SEGNO, [C, D, E + BACK]])), draw(st.sampled_from([0, 6]))
    lengths = [12 - upbeat, *[12] * (len(form) - 2), 12 - upbeat]
    written = [re.sub("<note>.*</note>", bar(length), signs) for signs, length in zip(form, lengths, strict=True)]
    return read(written, opening=metre(2, divisions=6) + attributes(staves=2))


@given(scores(), st.lists(st.sampled_from(own_score.EDITS), min_size=1, max_size=3), st.integers(0, 99))
@settings(max_examples=40)
def test_any_changes_read_back_and_leave_the_markings_of_other_bars(path, piece, edits, seed):
    for edit in edits:
        piece = edit(piece, np.random.default_rng(seed))
    counts = own_score.measure(piece, path)
    assert (counts["own score"], counts["exact notes"], counts["others lost"]) == (1, 1, 0)


def test_the_count_of_lost_markings_sees_a_plain_score(path):
    counts = own_score.measure(arranged(read(MARKED), time_signatures=((0, 4, 4),)), path)
    assert (counts["own score"], counts["slur ends lost"], counts["others lost"]) == (0, 6, 5)
