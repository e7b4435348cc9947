"""Each action of the editor in a real Chromium. The tests share a server and a page, and a stand-in draws the takes."""

# ruff: noqa: F811
import numpy as np
from chromium import MARKUP, await_takes, downloaded, expect, keep, needed, press
from editor_page import DUET, editor, shared_editor  # noqa: F401
from helpers import Q
from midi_bytes import notes

from data_pipeline import Piece, read_piece

pytestmark = needed


def test_a_tune_is_typed_and_clicked_into_an_empty_page(editor):
    page = editor.page
    editor.open(DUET)
    press(page, "New…")
    page.get_by_label("An empty page").check()
    for label, value in {"Title": MARKUP, "Key": "D major", "Metre": "3/4", "Upbeat": "1"}.items():
        page.locator("#new-dialog").get_by_label(label).fill(value)
    page.get_by_label("Instrument").select_option("violin")
    press(page, "Start writing")
    expect(page.locator("#parts label")).to_have_text(["Violin"])
    expect(page.locator("#rewrite")).to_be_disabled()

    editor.type("a . d 8 e 4 f g Backspace 0 3 c")
    assert editor.line()[4:] == [(73, 5, 17 / 3)]
    editor.type("Control+z 4 c ArrowDown Shift+e t")
    typed = [(69, 0, 1), (74, 1, 2.5), (76, 2.5, 3), (78, 3, 4), (72, 5, 6), (76, 5, 7)]
    assert (editor.line(), editor.version["locks"]) == (typed, ())
    page.mouse.click(*editor.at(81, 7.6))
    editor.drag((79, 22.2), (79, 24.3))
    assert editor.line()[6:] == [(81, 7, 8), (79, 22, 24.5)]
    expect(page.locator(".ruler span").last).to_have_text("12")

    editor.type("Escape")
    expect(page.locator("#length")).to_be_hidden()
    written = read_piece(downloaded(page, "MusicXML"))
    assert sorted(notes(written)) == sorted(notes(editor.piece))
    assert (written.arrangement.upbeat, written.arrangement.key_signatures[0].sharps) == (Q, 2)
    assert (page.locator("h1").inner_text(), page.locator("img").count()) == (MARKUP, 0)


def test_notes_are_moved_lengthened_and_deleted_by_mouse_and_keyboard(editor):
    editor.open(DUET)
    before = editor.line()
    editor.drag((69, 4), (72, 4.6))
    assert editor.line()[3] == (72, 3.5, 6.5)
    editor.drag((72, 6.47), (72, 5.1))
    assert (editor.line()[3], editor.version["locks"]) == ((72, 3.5, 5), ((0, 3.5 * Q, 72),))
    editor.type("Control+ArrowLeft Shift+ArrowRight Shift+ArrowRight ArrowDown")
    assert editor.line()[3] == (71, 3, 5.5)
    editor.type("Delete")
    assert (editor.line(), editor.version["locks"]) == (before[:3] + before[4:], ())
    editor.page.mouse.click(*editor.at(67, 0.5))
    press(editor.page, "Delete")
    assert editor.line() == before[1:3] + before[4:]
    editor.type("Control+z " * 8)
    assert editor.line() == before


def test_a_freely_played_note_keeps_its_timing_when_dragged_upward(editor):
    start = np.arange(8) * Q + [13, -70, 41, 5, 99, -30, 0, 17]
    editor.open(Piece.from_notes(60 + np.arange(8), start, start + Q - 111))
    before = editor.line()
    editor.drag((62, 2.4), (70, 2.43))
    assert editor.line() == [*before[:2], (70, *before[2][1:]), *before[3:]]
    editor.drag((70, 2.4), (70, 2.9))
    assert editor.line() == [*before[:2], (70, 2.5, (3.5 * Q - 111) / Q), *before[3:]]


def test_chords_tempo_and_parts_are_edited_and_come_back_in_the_own_score(editor):
    editor.open(DUET)
    page = editor.page
    expect(page.locator(".ruler mark")).to_have_text([MARKUP, "B"])
    page.locator(".chords span").nth(1).click()
    editor.type("d 7 Tab Backspace Tab C Enter")
    page.mouse.click(editor.at(60, 2.5)[0], page.locator(".chords").bounding_box()["y"] + 9)
    page.keyboard.type("Em\n")
    expect(page.locator(".chords span")).to_have_text(["G", "Em", "D7", "C"])
    editor.type("c")
    page.keyboard.type("<i>\n")
    expect(page.get_by_role("alert")).to_contain_text('"<i>" is no chord symbol')
    page.locator("#tempo").fill("72")
    editor.type("Enter")
    press(page, "Remove Flute")
    expect(page.locator("#parts button")).to_have_text(["M", "S"])
    for button in ("MIDI", "MusicXML"):
        written = read_piece(path := downloaded(page, button))
        assert written.arrangement.chord_symbols == ((0, "G"), (2 * Q, "Em"), (3 * Q, "D7"), (9 * Q, "C"))
        assert (written.arrangement.tempos, written.pitch.tolist()) == (((0, 833_333),), [55, 50, 55, 55])
        assert b"Flute" not in path.read_bytes()
    expect(page.locator("#message")).to_be_hidden()
    editor.type("Control+z Control+z")
    expect(page.locator("#tempo")).to_have_value("100")
    expect(page.locator("#parts li")).to_have_count(2)


def test_a_key_from_the_list_transposes_the_piece(editor):
    editor.open(DUET)
    page, keys = editor.page, editor.page.locator("#transport").get_by_label("Key")
    expect(keys).to_have_value("G major")
    keys.select_option(label="B♭ major")
    expect(page.locator(".chords span").first).to_have_text("Bb")
    keys.select_option(label="octave up")
    expect(keys).to_have_value("Bb major")
    editor.type("Control+z Control+z")
    expect(keys).to_have_value("G major")


def test_every_step_takes_the_ticked_parts_and_the_controls_on_show(editor):
    editor.open(DUET)
    page = editor.page
    page.locator("#take-count").fill("1")
    page.locator("#parts").get_by_label("Cello", exact=True).uncheck()
    assert editor.flags_of("Find chords") == {"chords=auto", "from_tracks=0"}
    page.select_option("#density", "1.5")
    assert editor.flags_of("Vary") == {"closeness=0.3", "redo_tracks=0"}
    assert editor.flags_of("Rewrite") == {"redo_bars=1:4", "density=1.5", "redo_tracks=0"}
    assert editor.flags_of("Harmonise") == {"add_voices=3", "density=1.5", "from_tracks=0"}
    page.select_option("#choir", "SSA")
    assert editor.flags_of("Set for choir") == {"choir=SSA", "density=1.5", "from_tracks=0"}
    page.select_option("#given", "bass")
    assert "given=bass" in editor.flags_of("Harmonise")
    page.select_option("#given", "")
    assert editor.flags_of("Extend") == {"extend_bars=4", "density=1.5", "from_tracks=0"}
    expect(page.locator("#pattern")).to_be_hidden()
    page.select_option("#part", "piano")
    assert "oompah" not in page.locator("#pattern option").all_inner_texts()
    page.select_option("#pattern", "waltz")
    page.select_option("#figure-density", "2")
    assert editor.flags_of("Add part") == {"add_parts=piano", "pattern=waltz", "density=2", "from_tracks=0"}

    press(page, "New…")
    page.locator("#new-dialog").get_by_label("Style").select_option("tune")
    page.get_by_label("Form").fill("A4 B8")
    assert editor.flags_of("Compose") == {"style=tune", "form=A4 B8", "key=G major", "time_signature=4/4"}


def test_finding_the_same_chords_again_is_no_error(editor):
    editor.open(read_piece("amazing_grace"))
    editor.type("f")
    await_takes(editor.page, 1)
    keep(editor.page)
    editor.type("f")
    expect(editor.page.get_by_role("alert")).to_contain_text("has these chords already")
    expect(editor.page.locator("#message.error")).to_have_count(0)


def test_only_what_the_model_can_do_is_offered(editor):
    page = editor.page
    editor.open(DUET, outlines=False)
    expect(page.locator("#density")).to_be_hidden()
    press(page, "New…")
    expect(page.get_by_label("Form")).to_be_hidden()
    assert "band" not in page.locator("[name=style] option").all_inner_texts()
    editor.open(DUET, task="notes", outlines=False)
    expect(page.locator(".step:visible")).to_have_text(["Vary", "Harmonise"])
    page.locator("#parts").get_by_label("Cello", exact=True).uncheck()
    assert editor.flags_of("Vary") == {"keep_tracks=1"}


def test_a_long_score_opens_at_its_selected_bars_and_engraves_others_when_they_are_near(editor):
    editor.open("X:1\nM:2/4\nL:1/8\nK:A bass\n" + "A,,B,,C,D, |" * 320 + "\n")
    page, asked = editor.page, []
    page.on("request", lambda request: "/score?" in request.url and asked.append(request.url))
    page.get_by_label("First bar").fill("250")
    page.get_by_label("Last bar").fill("251")
    page.get_by_label("Score").check()
    expect(page.locator("#score .band").first).to_be_in_viewport()
    expect(page.locator("#score .band")).to_have_count(2)
    assert asked[0].endswith("first=225&last=256")
    assert not any("first=0" in address for address in asked)
    page.locator('#score .measure[data-n="250"] .notehead').nth(2).click(force=True)
    expect(page.locator("#picked")).to_contain_text("C♯3 · Melody · bar 250")
    page.locator("#score").evaluate("(score) => score.scrollTo(0, 0)")
    expect(page.locator('#score .measure[data-n="1"]')).to_be_in_viewport()


def test_a_fault_is_listed_and_coloured_until_it_is_mended(editor):
    page = editor.page
    editor.open("X:1\nM:4/4\nL:1/4\nK:C\nV:1 name=Alto\nE4|G A B2|]\nV:2 name=Tenor\nC4|C D G,2|]\n")
    press(page, "Check harmony")
    expect(page.locator("#faults li")).to_have_text(
        ["Bar 2, beat 2: parallel fifths between Alto (G4 to A4) and Tenor (C4 to D4)."]
    )
    expect(page.locator("#roll .faulty")).to_have_count(2)
    page.locator("#faults button").click()
    expect(page.locator("#picked")).to_contain_text("A4 · Alto")
    editor.type("Delete")
    expect(page.locator("#faults p")).to_contain_text("No faults")
    expect(page.locator("#roll .faulty")).to_have_count(0)
    press(page, "Check harmony")
    expect(page.locator("#faults")).to_be_hidden()


def test_the_upbeat_is_set_by_hand(editor):
    editor.open(DUET)
    upbeat = editor.page.locator("#upbeat")
    for typed, shown in (("1", "1"), ("9", "1")):
        upbeat.fill(typed)
        upbeat.press("Enter")
        editor.settle()
        expect(upbeat).to_have_value(shown)
    expect(editor.page.locator("#message")).to_contain_text("Upbeat cannot be 9")
