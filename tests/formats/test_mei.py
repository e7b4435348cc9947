"""MEI scores against notes worked out by hand. Each reading starts a process, so the scores are few."""

import pytest
from printed import clefs, credits, directions, signs, tree_of

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats import mei, read_piece

Q = 2400
NAMESPACE = "http://www.music-encoding.org/ns/mei"
SOUNDS_E_FLAT = 'pname.ges="e" accid.ges="f"'


def notes(piece, track=0):
    rows = zip(piece.track, piece.pitch.tolist(), piece.start.tolist(), piece.end.tolist(), strict=True)
    return [(pitch, round(start / Q, 2), round(end / Q, 2)) for its, pitch, start, end in rows if its == track]


def note(name, more="", dur=4):
    return f'<note pname="{name[0]}" oct="{name[1]}" dur="{dur}" {more}/>'


def measure(layer, attributes="", marks=""):
    return f'<measure {attributes}><staff n="1"><layer n="1">{layer}</layer></staff>{marks}</measure>'


def mei_file(*movements):
    definition = """<scoreDef meter.count="2" meter.unit="4" key.sig="1s" key.mode="major">
        <staffGrp><label>Flöte</label><staffDef n="1" lines="5" clef.shape="G" clef.line="2"/></staffGrp></scoreDef>"""
    body = "".join(f"<mdiv><score>{definition}<section>{bars}</section></score></mdiv>" for bars in movements)
    return f"""<?xml version="1.0" encoding="UTF-16"?>
        <mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="4.0.0">
        <meiHead/><music><body>{body}</body></music></mei>""".encode("utf-16")


def test_a_note_under_a_percussion_clef_strikes_the_drum_at_its_place():
    drums = f'<staff n="2"><layer n="1">{note("f4")}{note("c5")}</layer></staff>'
    text = mei_file(measure(note("c4") + note("d4"), marks=drums)).decode("utf-16")
    text = text.replace("</staffGrp>", '<staffDef n="2" lines="5" clef.shape="perc"/></staffGrp>')
    (piece,) = mei.read(text.encode("utf-16")).music
    assert [hit.key for hit in piece.hits] == [36, 38]


def test_mei_plays_its_repeats_in_each_movement(tmp_path):
    first = measure(note("c4", dur=2))
    first += f"""<ending n="1">{measure(note("d4", dur=2), 'right="rptend"')}</ending>"""
    first += f'<ending n="2">{measure(note("e4", dur=2))}</ending>'
    second = measure(note("g4") + note("a4")) + measure("<mRpt/>", 'right="rptend"')
    third = measure(note("b4", dur=2), marks='<dir staff="1" tstamp="3">Fine</dir>')
    third += measure(note("c5", dur=2), marks='<repeatMark func="daCapo" staff="1" tstamp="3"/>')
    (tmp_path / "suite.mei").write_bytes(mei_file(first, second, third))
    piece = read_piece(tmp_path / "suite.mei")
    assert piece.pitch.tolist() == [60, 62, 60, 64, *[67, 69] * 4, 71, 72, 71]
    assert (piece.start[1:] == piece.end[:-1]).all()
    assert (piece.arrangement.parts[0].name, piece.arrangement.tempos) == ("Flöte", ())


def test_mei_pitches_and_times():
    chord = f'<chord xml:id="rolled" dur="4">{note("f4")}{note("a4")}</chord>'
    marks = '<arpeg plist="#rolled"/><trill startid="#rolled"/><dynam staff="1" tstamp="2">p</dynam>'
    bars = measure(note("g4", 'grace="acc"') + chord + note("c4", 'accid="s" xml:id="sharp"'), marks=marks)
    bars += measure(note("f4", 'accid="n"') + note("f4", 'tie="i"')) + measure(note("f4", 'tie="t"') + note("f4"))
    bars += measure(f'<choice><sic>{note("d4")}</sic><corr>{note("e4")}</corr></choice><note copyof="#sharp"/>')
    bars += measure('<multiRest num="2"/>') + measure(note("c4", 'oct.ges="5" accid.ges="f"', dur=2))
    contents = mei.read(mei_file(bars))
    (piece,) = contents.music
    assert notes(piece) == [
        *[(66, 0, 1), (69, 0, 1), (61, 1, 2), (65, 2, 3), (65, 3, 5), (66, 5, 6)],
        *[(64, 6, 7), (61, 7, 8), (71, 12, 14)],
    ]
    assert piece.velocity[:3].tolist() == [80, 80, 50]
    assert (contents.dropped, contents.warnings) == ({"zero_length": 1}, ("ornaments, which are not played: 1",))


@pytest.mark.parametrize(
    ("read", "data", "cause"),
    [
        (mei.read, mei_file(f'<staff n="1"><layer n="1">{note("c4", dur="brevis")}</layer></staff>'), "in no bars"),
        (mei.read, b"<html/>", "no <music>"),
        (mei.read, b"<mei><music><body><mdiv", "verovio cannot read it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_in_silence(read, data, cause, capfd):
    with pytest.raises(DataError, match=cause):
        read(data)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["VEROVIO_BYTES", "VEROVIO_SECONDS"])
def test_limits(name, monkeypatch):
    monkeypatch.setattr(limits, name, getattr(limits, name)._replace(most=0))
    with pytest.raises(DataError, match="over the limit of 0 "):
        mei.read(mei_file(measure(note("c4"))))


def eighths(names):
    return "".join(note(name, f'xml:id="{name}"', 8) for name in names.split())


def test_tuplet_spans_apply_to_just_their_notes():
    span = '<tupletSpan staff="1" num="3" numbase="2" {}/>'.format
    ends_in_beam = f'<rest dur="8" xml:id="r"/><beam>{eighths("c4 d4 e4 g4")}</beam>'
    bars = measure(ends_in_beam, marks=span('startid="#r" endid="#d4"'))
    bars += measure(
        f"<beam>{eighths('a4 b4 c5 d5')}</beam>{eighths('e5')}", marks=span('tstamp="1.5" tstamp2="0m+2.17"')
    )
    bars += measure(note("c4", dur=2), marks=span('startid="#lost" endid="#too"'))
    contents = mei.read(mei_file(bars))
    starts = [0.33, 0.67, 1, 1.5, 2, 2.5, 2.83, 3.17, 3.5, 4]
    assert [start for _, start, _ in notes(contents.music[0])] == starts
    assert contents.warnings == ("tuplet spans whose notes were not found, which are not applied: 1",)


def test_a_tuplet_with_no_ratio_is_warned_of():
    marked = "".join(note("c4", f'tuplet="{place}1"', 8) for place in "imt")
    bars = measure(marked) + measure(f'<tuplet num="3" numbase="2">{marked}</tuplet>')
    assert mei.read(mei_file(bars)).warnings == (
        "tuplets that state no ratio, whose notes keep their written lengths: 1",
    )


def test_octave_lines_ties_by_time_keys_inside_a_bar_and_gestural_pitches():
    line = '<octave staff="1" dis="{}" dis.place="{}" {}/>'.format
    bars = measure(
        eighths("c4 d4 e4") + note("g4", 'oct.ges="4"', 8), marks=line(8, "above", 'startid="#d4" endid="#a4"')
    )
    bars += measure(eighths("a4 b4 c5 d5"), marks=line(15, "below", 'tstamp="2" tstamp2="0m+2.25"'))
    chord = '<chord dur="2">' + note("c4", 'accid="s"', 2) + note("e4", dur=2) + "</chord>"
    bars += measure(chord, marks='<tie staff="1" tstamp="1" tstamp2="1m+1"/>')
    bars += measure(f'<chord dur="2">{note("c4", dur=2)}{note("g4", dur=2)}</chord>')
    bars += measure(note("f4") + '<keySig sig="1f"/>' + note("f4", dur=8) + note("b4", dur=8))
    bars += measure(note("b4") + note("c4", 'pname.ges="d" dur.ges="8" dots.ges="1"'))
    contents = mei.read(mei_file(bars))
    (piece,) = contents.music
    assert piece.pitch[:8].tolist() == [60, 74, 76, 67, 81, 71, 48, 74]
    assert notes(piece)[8:] == [
        *[(61, 4, 8), (64, 4, 6), (67, 6, 8)],
        *[(66, 8, 9), (65, 9, 9.5), (70, 9.5, 10), (70, 10, 11), (62, 11, 11.75)],
    ]
    assert [key[:2] for key in piece.arrangement.key_signatures] == [(0, 1), (9 * Q, -1)]
    assert contents.warnings == ()


def test_parts_stand_under_one_another():
    clarinet = '<staffDef n="1" lines="5" meter.count="2" meter.unit="4" trans.semi="-2" trans.diat="-1"/>'
    clarinet += f"<section>{measure(note('d5', dur=2))}{measure(note('f5', SOUNDS_E_FLAT, 2))}</section>"
    cello = '<scoreDef meter.count="2" meter.unit="4"><staffGrp><staffDef n="1" lines="5"/></staffGrp></scoreDef>'
    quiet = measure(note("b2", dur=2), marks='<dynam tstamp="1">p</dynam>')
    cello += f'<section>{measure(note("b2", dur=2))}<scoreDef keysig="1f"/>{quiet}</section>'
    parts = f'<parts><part label="Clarinet">{clarinet}</part><part label="Cello">{cello}</part></parts>'
    text = f'<mei xmlns="{NAMESPACE}" meiversion="5.0"><music><body><mdiv>{parts}</mdiv></body></music></mei>'
    (piece,) = mei.read(text.encode()).music
    assert (notes(piece), notes(piece, 1)) == ([(72, 0, 2), (75, 2, 4)], [(47, 0, 2), (46, 2, 4)])
    assert [part.name for part in piece.arrangement.parts] == ["Clarinet", "Cello"]
    assert piece.velocity[piece.start > 0].tolist() == [50, 80]
    with pytest.raises(DataError, match="its parts have 2 and 1 bars"):
        mei.read(text.replace(quiet, "").encode())


def test_the_written_score_has_what_a_player_reads():
    head = """<meiHead><fileDesc><titleStmt><title>Air <titlePart>in G</titlePart></title><respStmt>
        <persName role="composer">A. Writer</persName><persName role="encoder">B</persName></respStmt></titleStmt>
        <pubStmt><availability><useRestrict>CC0</useRestrict></availability></pubStmt></fileDesc></meiHead>"""
    first = note("a4", 'grace="unacc"', 8) + f"<beam>{eighths('c4 d4 e4')}</beam>" + note("g4", 'artic="stacc"', 8)
    marks = """<tempo tstamp="1" mm="60">Slow</tempo><dynam staff="1" tstamp="1">p dolce</dynam>
        <slur startid="#c4" endid="#e4"/><trill staff="1" tstamp="1.5"/><harm staff="1" tstamp="1">H7</harm>
        <hairpin form="cres" staff="1" tstamp="2" tstamp2="1m+1.5"/><harm staff="1" tstamp="2">Gxyz</harm>"""
    second = f'<clef shape="F" line="4"/><tuplet num="3" numbase="2">{eighths("c3 d3 e3")}</tuplet>'
    second += '<rest dur="4" fermata="above"/>'
    data = mei_file(measure(first, marks=marks) + measure(second, 'right="rptend"'))
    tree = tree_of(data.decode("utf-16").replace("<meiHead/>", head).encode(), ".mei")
    assert credits(tree) == ["Air", "in G", "A. Writer", "CC0"]
    assert signs(tree) == [
        *("A grace:yes", "C slur:start begin", "D trill-mark continue", "E slur:stop end", "G staccato"),
        *("C tuplet:start", "D", "E tuplet:stop", "z fermata"),
    ]
    assert directions(tree) == ["Slow", "p", "dolce", "metronome", "wedge:crescendo", "Gxyz", "wedge:stop"]
    assert [kind.text for kind in tree.iter("kind")] == ["dominant", "none"]
    assert (clefs(tree), tree.find(".//repeat").get("direction")) == (["G2", "F4"], "backward")


@pytest.mark.parametrize(("order", "pitches", "repeats"), [("#a #a #b", [60, 60, 62], 1), ("#b #a", [62, 60], 0)])
def test_repeat_signs_stay_if_the_list_of_sections_agrees_with_them(order, pitches, repeats):
    first, second = measure('<space dur="4"/>' + note("c4"), 'right="rptend"'), measure(note("d4", dur=2))
    sections = f'<section xml:id="a">{first}</section><section xml:id="b">{second}</section>'
    data = mei_file(f'<expansion plist="{order}"/>{sections}')
    tree = tree_of(data, ".mei")
    assert (mei.read(data).music[0].pitch.tolist(), len(tree.findall(".//repeat"))) == (pitches, repeats)
    assert tree.find(".//note[rest]").get("print-object") == "no"
