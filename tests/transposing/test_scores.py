"""A transposed piece comes back as its own score, in the new key."""

import dataclasses
import itertools
from xml.etree import ElementTree

import pytest
from midi_bytes import notes
from music21 import converter, harmony, interval, key
from score_bytes import CHORD, attributes, backup, metre, note, score, tags, words

from data_pipeline import ReadOptions, move_by_octaves, read_piece, transpose_piece
from data_pipeline.formats import read_data
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.music.editing import repitched
from data_pipeline.render.notation.writer import write_abc, write_musicxml
from data_pipeline.transposing.pieces import describe_move

SIGNS = {"": 0, "#": 1, "##": 2, "b": -1, "bb": -2}
TREBLE, TAB = tags(sign="G", line=2), tags(sign="TAB")
IN_B_FLAT = tags(transpose=tags(diatonic=-1, chromatic=-2))


def n(name, extra="", **children):
    return note(name[0], extra=extra, octave=name[-1], alter=SIGNS[name[1:-1]], **children)


def opening(sharps=0, clef=TREBLE, extra="", beats=4):
    return metre(beats) + attributes(extra, key=tags(fifths=sharps), clef=clef)


def symbol(root, bass="", extra=""):
    def named(role, name):
        return f"<{role}>{tags(**{f'{role}_step': name[0], f'{role}_alter': SIGNS[name[1:]]})}</{role}>" if name else ""

    return f"<harmony>{named('root', root)}<kind>major</kind>{named('bass', bass)}{extra}</harmony>"


def read(*parts, by_voice=False, entry="<part-name>Part</part-name>"):
    return read_piece(score(*parts, entry=entry).replace(metre(1).encode(), b""), ReadOptions(by_voice=by_voice))


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Writes a piece, checks that it reads back as the same notes and drums without a warning, and returns the tree."""
    path = tmp_path_factory.mktemp("transposed") / "a.musicxml"

    def written(piece):
        write_musicxml(piece, path, notify=pytest.fail)
        back = read_piece(path, ReadOptions(by_voice=piece.source_score.by_voice))
        assert (sorted(notes(back)), back.arrangement.events) == (sorted(notes(piece)), piece.arrangement.events)
        return ElementTree.parse(path).getroot()

    return written


def names(tree):
    signs = {str(alter): sign for sign, alter in SIGNS.items()}
    return " ".join(
        pitch.findtext("step")
        + signs.get(alter := pitch.findtext("alter", "0"), f"({alter})")
        + pitch.findtext("octave")
        for pitch in tree.iter("pitch")
    )


def texts(tree, path):
    return [element.text for element in tree.iterfind(f".//{path}")]


def accidentals(tree):
    return [each.findtext("accidental") for each in tree.iter("note")]


def by_music21(tree, step="P1"):
    data = ElementTree.tostring(tree, "unicode")
    elements = converter.parseData(data, format="musicxml").transpose(interval.Interval(step)).flatten()
    pitches = [each.pitch.nameWithOctave for each in elements.getElementsByClass("Note")]
    chords = [(each.root().name, each.bass().name) for each in elements.getElementsByClass(harmony.ChordSymbol)]
    return pitches, chords, [each.sharps for each in elements.getElementsByClass(key.KeySignature)]


@pytest.mark.parametrize(
    ("step", "semitones"),
    [("M2", 2), ("M-2", -2), ("m3", 3), ("m-3", -3), ("P4", 5), ("P-5", -7), ("M-3", -4), ("M9", 14), ("P8", 12)],
)
def test_notes_keys_and_chords_agree_with_music21_and_come_back(write, step, semitones):
    line = [n("".join(name)) for name in itertools.product("CDEFGAB", ["", "#", "b"], "4")]
    first = opening(0, beats=len(line)) + symbol("G", "B") + "".join(line)
    piece = read([first, attributes(key=tags(fifths=1)) + symbol("D", "F#") + n("F#4") * 4])
    moved, original = transpose_piece(piece, semitones), write(piece)
    assert by_music21(write(moved)) == by_music21(original, step)
    assert by_music21(write(transpose_piece(moved, -semitones))) == by_music21(original)


def test_markings_grace_notes_and_cues_move_along_or_stay(write):
    marks = "<slur type='start' default-y='9'/><articulations><accent/></articulations>"
    grace = "<note><grace/><pitch><step>D</step><octave>5</octave></pitch></note>"
    bar = words("dolce") + grace + n("C5", stem="down", notations=marks, lyric=tags(text="la")) + n("E4", "<cue/>")
    tree = write(transpose_piece(read([opening(beats=2) + bar]), -5))
    assert names(tree) == "A4 G4 B3"
    assert texts(tree, "words") + texts(tree, "lyric/text") == ["dolce", "la"]
    assert tree.find(".//slur").attrib == {"type": "start"}
    assert (tree.find(".//accent") is not None, texts(tree, "stem")) == (True, [])


def test_accidentals_are_printed_where_they_were_and_none_is_triple(write):
    first = n("F#4", accidental="sharp") + n("F#4") + n("Bb4", accidental="flat") + n("F##4", accidental="double-sharp")
    piece = read([opening() + first, n("F4", accidental="natural") + n("G4") * 3])
    tree = write(transpose_piece(piece, 3))
    assert names(tree) == "A4 A4 Db5 A#4 Ab4 Bb4 Bb4 Bb4"
    assert accidentals(tree) == ["natural", None, "flat", "sharp", "flat", None, None, None]
    tree = write(transpose_piece(read([opening(beats=2) + n("A##4", accidental="double-sharp") + n("B4")]), 4))
    assert names(tree) == "D#5 D#5"


def test_a_quarter_tone_stays_one(write):
    bar = note("E", alter=-0.5, accidental="quarter-flat") + n("C4")
    tree = write(transpose_piece(read([opening(beats=2) + bar]), 2))
    assert (names(tree), accidentals(tree)) == ("F(0.5)4 D4", ["quarter-sharp", None])


def test_the_accidentals_of_ornaments_and_figures_follow_their_own_notes(write):
    def ornament(name, *signs):
        return tags(ornaments=f"<{name}/>" + "".join(tags(accidental_mark=sign) for sign in signs))

    figures = tags(figured_bass=tags(figure=tags(prefix="sharp")) + tags(figure=tags(prefix="flat", figure_number=7)))
    bar = n("E4", notations=ornament("trill-mark", "sharp")) + n("G4", notations=ornament("mordent", "sharp"))
    bar += n("D4", notations=ornament("turn", "flat", "sharp")) + figures + n("E4")
    tree = write(transpose_piece(read([opening() + bar]), "Eb"))
    assert texts(tree, "accidental-mark") == ["natural", "natural", "flat", "natural"]
    assert texts(tree, "prefix") == ["natural", "flat"]


def test_each_instrument_keeps_its_transposition_and_gets_a_readable_key(write):
    in_f = tags(transpose=tags(diatonic=-4, chromatic=-7))
    flute, clarinet, horn = opening(2) + n("D5") * 4, opening(4, extra=IN_B_FLAT) + n("E5") * 4, opening(0, extra=in_f)
    tree = write(transpose_piece(read([flute], [clarinet], [horn + n("A4") * 4]), "B major"))
    assert texts(tree, "fifths") == ["5", "-5", "0"]
    assert names(tree).split()[::4] == ["B4", "Db5", "F#4"]
    assert accidentals(tree)[8:] == ["sharp", None, None, None]


def test_a_lead_sheet_for_a_transposing_instrument_keeps_its_own_symbols(write):
    frame = tags(frame=tags(frame_strings=6, frame_frets=4))
    sheet = opening(4, extra=IN_B_FLAT) + symbol("E", "G#", frame + "<level>mine</level>") + n("E5") * 4
    tree = write(transpose_piece(read([sheet]), -3))
    assert texts(tree, "fifths") + texts(tree, "root/*") + texts(tree, "bass/*") == ["-5", "D", "-1", "F"]
    assert (texts(tree, "level"), texts(tree, "frame")) == (["mine"], [])


def test_chords_that_are_only_text_move_too_and_other_words_stay(write):
    piece = read_piece(b'X:1\nM:2/4\nL:1/4\nK:G\n"G""(Em)"G "^(A)"B|"D7""^(slower)"A G|]')
    assert texts(write(transpose_piece(piece, 2)), "words") == ["(F#m)", "(A)", "(slower)"]
    unknown = '<harmony><root><root-step text="">C</root-step></root><kind text="Am7">none</kind></harmony>'
    tree = write(transpose_piece(read([opening(beats=1) + unknown + n("C4")]), 2))
    assert (tree.find(".//kind").get("text"), tree.find(".//root-step").get("text")) == ("Bm7", "")


def test_a_chart_without_a_melody_has_the_mode_of_its_chords_and_keeps_its_heads(write):
    bars = [
        symbol(root).replace("major", kind) + n("B4", notehead="diamond")
        for root, kind in [("E", "major"), ("A", "minor")]
    ]
    moved = transpose_piece(read([opening(beats=1) + bars[0], bars[1]]), "B minor")
    assert [chord.text for chord in moved.arrangement.chord_symbols[:2]] == ["F#", "Bm"]
    assert (names(write(moved)), texts(write(moved), "fifths")) == ("B4 B4", ["2"])


@pytest.mark.parametrize(
    ("semitones", "capo", "shape", "sound"),
    [(2, "Capo 5", "C", "F"), (-3, "No capo", "C", "C"), (-5, "Capo III", "G", "Bb")],
)
def test_a_capo_moves_so_that_the_shapes_stay_unless_it_would_leave_its_frets(write, semitones, capo, shape, sound):
    line = "".join(map(n, ("Eb4", "G4", "Bb4", "Eb4")))
    frame = tags(frame=tags(frame_strings=6, frame_frets=4))
    piece = read([opening(-3) + words("Capo III") + symbol("C", extra=frame) + line])
    moved = transpose_piece(piece, semitones)
    tree = write(moved)
    assert texts(tree, "words") + texts(tree, "root-step") == [capo, shape]
    assert moved.arrangement.chord_symbols == ((0, sound),)
    assert (tree.find(".//frame") is None) == (shape != "C") == ("frames" in describe_move(piece, semitones))


def test_an_abc_tune_keeps_its_fields_and_rolls_however_often_it_moves(write, tmp_path):
    tune = b"X:1\nT:Reel\nR:reel\nO:Ireland\nM:2/4\nL:1/16\nK:Edor\n~E4 B4|]\nW:Some words\n"
    moved = transpose_piece(transpose_piece(read_piece(tune), -1), -1)
    write(moved)
    write_abc(moved, tmp_path / "a.abc")
    lines = (tmp_path / "a.abc").read_text().splitlines()
    assert {"R:reel", "O:Ireland", "L:1/16", "K:Ddor", "~D4 A4 |]", "W:Some words"} <= set(lines)


def test_a_score_without_a_signature_gets_that_of_its_notes(write):
    line = "".join(n(name) for name in ("D4", "F#4", "A4", "G4", "F#4", "E4", "C#4", "D4"))
    tree = write(transpose_piece(read([metre(8) + line]), -1))
    assert (texts(tree, "fifths"), names(tree)) == (["-5"], "Db4 F4 Ab4 Gb4 F4 Eb4 C4 Db4")
    assert not any(accidentals(tree))


def test_an_unusual_signature_moves_note_by_note(write):
    hijaz = "".join(tags(key_step=step, key_alter=alter) for step, alter in (("B", -1), ("E", -1), ("F", 1)))
    tree = write(transpose_piece(read([metre(2) + attributes(key=hijaz) + n("F#4") + n("D4")]), 2))
    assert (texts(tree, "key/*"), names(tree)) == (["G", "1"], "G#4 E4")


def test_drums_that_are_written_with_pitches_and_slashes_stay(write):
    drums = "<part-name>Kit</part-name><midi-instrument id='I'><midi-channel>10</midi-channel></midi-instrument>"
    parts = [opening(beats=2) + n("C4") + n("B4", notehead="slash")], [opening(beats=2) + n("D2") * 2]
    tree = write(transpose_piece(read(*parts, entry=["<part-name>Flute</part-name>", drums]), 5))
    assert (names(tree), texts(tree, "fifths")) == ("F4 Bb4 D2 D2", ["-1", "0"])


def fretted(name, string, fret, extra=""):
    return n(name, extra, notations=tags(technical=tags(string=string, fret=fret)))


@pytest.mark.parametrize(
    ("semitones", "places", "told"),
    [
        (2, [(6, 5), (2, 2), (3, 6)], []),
        (-1, [(6, 2), (3, 3), (4, 8)], []),
        (-5, [(6, 0), (3, 1), (4, 6)], ["Tune down 2 semitones"]),
    ],
)
def test_a_tablature_gets_frets_that_exist(write, semitones, places, told):
    bar = opening(1, TAB, beats=2) + fretted("G2", 6, 3) + fretted("B3", 2, 0) + fretted("B3", 3, 4, CHORD)
    tree = write(transpose_piece(read([bar]), semitones))
    assert list(zip(map(int, texts(tree, "string")), map(int, texts(tree, "fret")), strict=True)) == places
    assert texts(tree, "words") == told


def test_one_track_moves_by_octaves_with_its_clef(write):
    tune, bass = opening(beats=2) + symbol("C") + n("E4") + n("G4"), opening(0, tags(sign="F", line=4), beats=2)
    tree = write(move_by_octaves(read([tune], [bass + n("C3") * 2]), [0], -1))
    assert names(tree) == "E3 G3 C3 C3"
    assert ["".join(clef.itertext()).split() for clef in tree.iter("clef")] == [["G", "2", "-1"], ["F", "4"]]


def test_one_voice_of_a_staff_moves_by_octaves(write):
    bar = opening(beats=1) + n("E4", voice=1, stem="up") + backup() + n("C4", voice=2, stem="down")
    tree = write(move_by_octaves(read([bar], by_voice=True), [0], 1))
    assert (names(tree), texts(tree, "stem")) == ("E5 C4", ["up", "down"])


@pytest.mark.parametrize(
    ("suffix", "data"),
    [
        (".abc", 'X:1\nM:2/4\nL:1/4\nK:C\nCD|]\n\nX:2\nM:2/4\nL:1/4\nK:G\n|:"G"(G^c):|'),
        (".krn", "**kern\n*M2/4\n*k[f#]\n=1\n(4g\n4cc#)\n=:|!\n*-\n"),
    ],
)
def test_other_notations_come_back_transposed_with_their_slurs_and_repeats(write, suffix, data):
    piece = read_data(data.encode(), suffix, ReadOptions(cleaned=False)).music[-1]
    tree = write(transpose_piece(piece, -2))
    assert (names(tree), texts(tree, "fifths")) == ("F4 B4", ["-1"])
    assert len(tree.findall(".//slur")) == 2
    assert tree.find(".//repeat[@direction='backward']") is not None


def test_changes_before_and_after_transposing_are_all_in_the_stored_score(write):
    piece = read([opening() + words("dolce") + n("C4") + n("D4") + n("E4") + n("C4")])
    moved = transpose_piece(repitched(piece, [60, 65, 64, 60]), 2)
    (stored,) = read_data(own_bytes(moved), ".walder", ReadOptions(cleaned=False)).music
    tree = write(repitched(dataclasses.replace(stored, name="stored"), [62, 67, 66, 69]))
    assert (names(tree), texts(tree, "words"), texts(tree, "fifths")) == ("D4 G4 F#4 A4", ["dolce"], ["2"])
