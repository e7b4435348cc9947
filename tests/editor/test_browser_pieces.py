"""In a real Chromium: no action loses work, or carries anything from one piece or tab into another."""

# ruff: noqa: F811
import threading

import numpy as np
import pytest
from chromium import MARKUP, downloaded, expect, keep, needed, press
from editor_page import DUET, editor, shared_editor, stand_in  # noqa: F401
from helpers import Q
from midi_bytes import notes

from data_pipeline import WalderError, read_piece
from launch.editor import steps
from walder_jax import Composition

pytestmark = needed
CHOIR = "X:1\nM:2/4\nL:1/4\nK:C\n" + "".join(
    f'V:{name} name="{name}"\n{f"{bar}|" * 12}\n'
    for name, bar in {"Soprano": "ce", "Alto": "EG", "Bass": "C,G,"}.items()
)


def test_undo_stops_at_the_start_of_its_own_piece(editor):
    editor.start_empty_page(Title="First")
    editor.type("g a b c " * 4)
    first = editor.line()
    editor.start_empty_page(Title="Second")
    editor.type("d e f " + "Control+z " * 12)
    assert (editor.version["name"], editor.line()) == ("Second", [])
    expect(editor.page.locator("#undo")).to_be_disabled()
    press(editor.page, "Examples…")
    press(editor.page, "Greensleeves")
    editor.reopen("First")
    assert (editor.line(), len(first)) == (first, 16)
    editor.reopen("Second")
    editor.type("Control+y " * 3)
    assert len(editor.line()) == 3


def test_a_chart_opens_as_a_score_that_parts_can_be_added_to(editor, monkeypatch):
    editor.open(read_piece(b'X:1\nM:4/4\nL:1/4\nK:C\n"Dm7"x4|"G7"x4|"C"x4|]\n'), "Chart")
    expect(editor.page.locator("#last-bar")).to_have_value("3")
    expect(editor.page.locator(".step:enabled")).to_have_text(["Add part", "Add band"])
    editor.page.get_by_label("Score").check()
    expect(editor.page.locator("#score")).to_contain_text("Dm7")
    expect(editor.page.locator("#score :is(.rest, .mRest)")).to_have_count(3)
    played = read_piece("ode_to_joy")
    take = Composition(played, editor.piece, np.zeros(len(played), bool), -1.0)
    monkeypatch.setattr(steps, "draw", lambda *_: take)
    assert editor.flags_of("Add part") == {"add_parts=cello"}


def test_a_piece_comes_back_as_it_was_left(editor):
    editor.open(DUET, "Left")
    page, opened = editor.page, editor.version
    editor.type("ArrowRight Delete")
    page.locator("#tempo").fill("72")
    editor.type("Enter")
    changed = editor.version
    editor.type("Control+z Control+z")
    editor.open(CHOIR)
    editor.reopen("Left")
    assert editor.version == opened
    expect(page.locator("#tempo")).to_have_value("100")
    editor.type("Control+y Control+y")
    assert editor.version == changed


def test_a_composed_piece_is_listed_with_its_takes_and_outlasts_the_piece_before(editor):
    editor.open(DUET, "Earlier")
    page, earlier = editor.page, editor.version
    press(page, "New…")
    page.locator("#new-dialog").get_by_label("Style").select_option("hymn")
    editor.step("Compose")
    expect(page.locator("#takes label")).to_have_text(["Take 1", "Take 2", "Take 3"])
    editor.reopen("Earlier")
    assert editor.version == earlier
    press(page, "Pieces…")
    expect(page.locator("#work-list .row", has_text="hymn")).to_contain_text("3 takes to choose from")
    for button in ("Delete Earlier", "Erase… Earlier", "Erase for good", "Close"):
        press(page, button)
    editor.reopen("hymn")
    keep(page)
    assert len(editor.piece) == len(read_piece("ode_to_joy"))


def test_a_deleted_piece_is_brought_back_and_is_erased_only_when_confirmed(editor):
    name, page = f"Old {MARKUP}", editor.page
    editor.open(DUET, name)
    editor.type("ArrowRight Delete Control+z")
    left = editor.version
    for button in ("Pieces…", f"Delete {name}"):
        press(page, button)
    expect(page.locator("#desk")).to_be_hidden()
    for button in (f"Erase… {name}", "Cancel", f"Bring back {name}"):
        press(page, button)
    assert editor.version == left
    expect(page.locator("#redo")).to_be_enabled()
    for button in ("Pieces…", f"Delete {name}", f"Erase… {name}", "Erase for good"):
        press(page, button)
    expect(page.locator("#works-dialog .row", has_text="Old")).to_have_count(0)
    assert page.locator("img").count() == 0


def come_back_to(editor):
    """Playwright makes every page believe that it has the focus, so it never gets this event."""
    editor.page.evaluate("dispatchEvent(new Event('focus'))")
    editor.settle()


def test_each_tab_keeps_its_own_piece(editor):
    editor.open(DUET)
    editor.start_empty_page(Title="Here")
    with editor.another_tab() as other:
        other.start_empty_page(Title="There")
        other.type("g")
        come_back_to(editor)
        editor.type("a b")
        editor.settle()
        editor.page.reload()
        come_back_to(other)
        other.type("g")
        for tab, name, pitches in ((editor, "Here", [69, 71]), (other, "There", [67, 67])):
            assert (tab.piece.pitch.tolist(), tab.page.locator("h1").inner_text()) == (pitches, name)
            expect(tab.page.locator("#notice")).to_be_hidden()


@pytest.mark.parametrize("hears_of_the_focus", [True, False])
def test_a_change_in_another_tab_is_told_in_a_message_that_stays(editor, hears_of_the_focus):
    editor.open(DUET)
    editor.start_empty_page(Title="Shared")
    notice = editor.page.locator("#notice")
    with editor.another_tab() as other:
        other.type("g")
        other.settle()
        if hears_of_the_focus:
            come_back_to(editor)
        else:
            # Both keys were meant for the empty page.
            editor.page.evaluate(
                "for (const key of 'ab') stage.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true }))"
            )
        assert editor.piece.pitch.tolist() == [67]
        editor.page.mouse.click(*editor.at(72, 2.2))
        assert editor.piece.pitch.tolist() == [67, 72]
        expect(notice).to_contain_text("Shared was changed in another tab")
        for button in ("Pieces…", "Delete Shared"):
            other.page.get_by_role("button", name=button, exact=True).first.click()
        other.settle()
    works = editor.session.works()
    editor.type("c d")
    expect(notice).to_contain_text("Shared was deleted in another tab")
    expect(editor.page.locator("#desk")).to_be_hidden()
    assert editor.session.works() == works
    notice.get_by_role("button").click()
    expect(notice).to_be_hidden()


def test_keys_that_wait_for_another_piece_to_open_do_not_land_in_it(editor):
    editor.open(DUET)
    duet, work = editor.version, editor.page.evaluate("location.hash.slice(1)")
    editor.start_empty_page()
    editor.page.evaluate(
        """async (work) => {
            (await import('./requests.js')).act('reopen', { piece: work });
            for (const key of 'ab') stage.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true }));
        }""",
        work,
    )
    assert editor.version == duet


def test_a_step_that_another_tab_has_started_is_told(editor, monkeypatch):
    def waiting(*arguments):
        assert is_noticed.wait(60)
        return stand_in(*arguments)

    is_noticed = threading.Event()
    monkeypatch.setattr("launch.editor.steps.draw", waiting)
    editor.open(DUET)
    editor.session.step(editor.version["id"], "", "Vary", "", {}, 1)
    come_back_to(editor)
    is_noticed.set()
    expect(editor.page.locator("#notice")).to_contain_text("Vary was started in another tab")


def test_a_new_part_is_not_left_unticked_by_one_that_was_discarded(editor):
    editor.open(DUET)
    editor.select(1, 2)
    editor.step("Add part")
    editor.tick("Flute", "Cello")
    press(editor.page, "Discard all")
    editor.settle()
    editor.step("Add part")
    expect(editor.page.locator("#parts label").nth(2)).to_be_checked()


def test_a_piece_comes_back_on_the_take_that_was_on_show(editor):
    editor.open(DUET, "With takes")
    editor.step("Rewrite")
    editor.page.get_by_label("Take 2").check()
    editor.start_empty_page()
    editor.reopen("With takes")
    expect(editor.page.get_by_label("Take 2")).to_be_checked()


def test_keeping_a_composed_take_again_makes_no_second_piece(editor):
    editor.open(DUET)
    press(editor.page, "New…")
    editor.step("Compose")
    keep(editor.page)
    editor.settle()
    works = len(editor.session.works())
    editor.type("Control+z")
    editor.settle()
    keep(editor.page)
    assert (bool(editor.version["piece"]), len(editor.session.works())) == (True, works)


def test_a_mistyped_token_locks_no_other_tab_out(editor):
    editor.open(DUET)
    with editor.page.context.new_page() as page:
        page.goto(editor.page.url.partition("#")[0] + "?token=wrong")
        expect(page.locator("#message")).to_contain_text("token")
    editor.page.reload()
    expect(editor.page.locator("h1")).to_have_text("Duet")


def test_a_step_on_other_parts_builds_on_the_take_and_the_same_step_does_not(editor):
    editor.open(CHOIR)
    soprano, alto, bass = map(editor.line, range(3))
    for part in ("Alto", "Alto", "Bass"):
        editor.tick(part)
        editor.step("Rewrite")
    keep(editor.page)
    higher = [[(pitch + 2, *times) for pitch, *times in line] for line in (alto, bass)]
    assert list(map(editor.line, range(3))) == [soprano, *higher]


def test_a_part_that_is_added_to_other_bars_builds_on_the_take(editor):
    editor.open(CHOIR)
    for bars in ((1, 4), (1, 4), (9, 12)):
        editor.select(*bars)
        editor.step("Add part")
    keep(editor.page)
    assert sorted(note[2:] for note in notes(editor.piece) if note[0] > 2) == [(0, 8 * Q), (16 * Q, 24 * Q)]


@pytest.mark.parametrize("button", ["Rewrite", "Vary"])
def test_a_step_with_a_mistake_changes_nothing(editor, button):
    editor.open(DUET)
    page = editor.page
    editor.step("Rewrite")
    page.get_by_label("Take 2").check()
    before = editor.version
    mistakes = {"G | Jm": 'Chords, bar 2: "Jm" is no chord', "G | " * 9: "Chords has 9 bars", "": "No part with notes"}
    for chart, words in mistakes.items():
        page.locator("#chart").fill(chart)
        if not chart:
            editor.tick()
        editor.step(button)
        expect(page.get_by_role("alert")).to_contain_text(f"Error: {words}")
        assert editor.version == before
        expect(page.get_by_label("Take 2")).to_be_checked()


def test_notes_go_to_the_part_that_was_emptied(editor):
    editor.open(DUET)
    flute = editor.line(0)
    press(editor.page, "Write notes")
    editor.page.select_option("#written-part", label="Cello")
    editor.type("Backspace " * 5)
    assert editor.line(1) == []
    expect(editor.page.locator("#parts label")).to_have_text(["Flute", "Cello"])
    editor.type("g a")
    assert (editor.line(0), editor.line(1)) == (flute, [(55, 0, 1), (57, 1, 2)])


def test_undo_takes_back_only_the_last_change_of_a_note(editor):
    editor.start_empty_page()
    editor.type("g")
    editor.drag((67, 0.4), (72, 1.4))
    editor.drag((72, 1.97), (72, 3.1))
    assert editor.line() == [(72, 1, 3)]
    editor.type("Control+z")
    assert editor.line() == [(72, 1, 2)]


def test_a_variation_in_a_scale_keeps_the_true_chords_and_names_the_others(editor):
    editor.open(DUET)
    page = editor.page
    page.locator("#scale").fill("G major")
    editor.step("Vary")
    expect(page.locator(".chords span")).to_have_text(["G", "Am", "G"])
    expect(page.locator("#message")).to_be_hidden()
    page.locator("#scale").fill("D major")
    editor.step("Vary")
    expect(page.locator(".chords span")).to_have_text(["G", "N.C.", "G"])
    expect(page.get_by_role("alert")).to_contain_text("with Scale does not follow the chord symbols Am, so")


def test_chords_past_the_last_note_are_in_the_downloaded_score(editor):
    editor.start_empty_page()
    editor.type("g a")
    editor.page.mouse.click(editor.at(60, 0.3)[0], editor.page.locator(".chords").bounding_box()["y"] + 9)
    editor.type("G Tab C Tab D 7 Enter")
    written = read_piece(downloaded(editor.page, "MusicXML"))
    assert written.arrangement.chord_symbols == ((0, "G"), (4 * Q, "C"), (8 * Q, "D7"))


def test_an_empty_page_after_a_score_takes_every_click(editor):
    editor.open(DUET)
    editor.page.get_by_label("Score").check()
    expect(editor.page.locator("#score")).to_be_visible()
    editor.start_empty_page()
    for beat, pitch in enumerate((67, 69, 71)):
        editor.page.mouse.click(*editor.at(pitch, beat + 0.3))
    assert editor.piece.pitch.tolist() == [67, 69, 71]
    expect(editor.page.get_by_label("Piano roll", exact=True).first).to_be_checked()


@pytest.mark.parametrize(
    ("start", "label", "wrong", "right", "words"),
    [
        ("An empty page", "Metre", "3/5", "3/4", "3/5"),
        ("By the model", "Upbeat", "9", "1", "Upbeat cannot be 9"),
        ("By the model", "Form", "ABC", "AB", "Form"),
    ],
)
def test_a_mistake_keeps_the_dialog_open_with_what_was_typed(editor, start, label, wrong, right, words):
    editor.open(DUET)
    page, before, dialog = editor.page, editor.version, editor.page.locator("#new-dialog")
    press(page, "New…")
    page.get_by_label(start).check()
    dialog.get_by_label(label).fill(wrong)
    page.locator("#create").click()
    expect(page.locator("#new-mistake")).to_contain_text(words)
    expect(dialog.get_by_label(label)).to_be_visible()
    assert (dialog.get_by_label(label).input_value(), editor.version) == (wrong, before)
    dialog.get_by_label(label).fill(right)
    page.locator("#create").click()
    expect(dialog).to_be_hidden()
    expect(page.locator("h1")).not_to_have_text("Duet")


def test_a_piece_that_the_model_cannot_compose_leads_back_to_its_dialog(editor, monkeypatch):
    def refuse(*_):
        assert is_waited_for.wait(60)
        raise WalderError("`form` is too hard.")

    is_waited_for = threading.Event()
    monkeypatch.setattr("launch.editor.steps.draw", refuse)
    editor.open(DUET)
    works = editor.session.works()
    for button in ("New…", "Compose"):
        press(editor.page, button)
    expect(editor.page.locator("#composing")).to_be_visible()
    is_waited_for.set()
    expect(editor.page.locator("#new-mistake:visible")).to_have_text("Form is too hard.")
    assert (editor.version["name"], editor.session.works()) == ("Duet", works)


def test_fields_stay_with_their_piece(editor):
    editor.open(DUET, "With fields")
    page, typed = editor.page, {"#chart": "G | D", "#scale": "G major", "#voices": "2"}
    chosen = {"#style": "hymn", "#density": "2", "#part": "piano", "#pattern": "waltz"}
    usual = {field: page.input_value(field) for field in typed | chosen}
    for field, value in typed.items():
        page.fill(field, value)
    for field, value in chosen.items():
        page.select_option(field, value)
    editor.start_empty_page(Title="Without", Upbeat="1")
    assert {field: page.input_value(field) for field in usual} == usual
    press(page, "New…")
    assert [page.input_value(f"[name={name}]") for name in ("title", "upbeat")] == ["", ""]
    editor.type("Escape")
    editor.reopen("With fields")
    assert {field: page.input_value(field) for field in usual} == typed | chosen


def test_a_flattened_note_is_shown_and_downloaded_flat_under_the_piece_s_title(editor):
    editor.start_empty_page(Title="Waltz in 3/4", Key="D major")
    editor.type("d a ArrowDown")
    expect(editor.page.locator("#picked")).to_contain_text("A♭3")
    editor.type("a")
    path = downloaded(editor.page, "MusicXML")
    assert (path.name, [each.letter for each in read_piece(path).arrangement.spellings]) == (
        "Waltz in 3-4.musicxml",
        list("DAA"),
    )


def test_parts_with_one_name_are_told_apart_and_show_their_instrument(editor):
    editor.open(
        'X:1\nL:1/4\nK:C\nV:1 name="Lead"\n%%MIDI program 73\ncdef|\nV:2 name="Lead"\n%%MIDI program 68\nCDEF|\n'
    )
    expect(editor.page.locator("#parts label")).to_have_text(["Lead 1", "Lead 2"])
    expect(editor.page.locator("#parts small")).to_have_text(["flute", "oboe"])
