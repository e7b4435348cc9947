"""In a real Chromium: nothing on the page is cut off, collides, or moves under the pointer."""

# ruff: noqa: F811
import itertools

import pytest
from chromium import expect, needed, press
from editor_page import DUET, editor, shared_editor  # noqa: F401

from data_pipeline import read_piece
from data_pipeline.music.pieces import Hit, with_hits

pytestmark = needed
# The ids of the controls that are narrower than their content, or that leave the window.
CUT_OFF = """() => [...document.querySelectorAll("select, #clock, button, .switch")].filter((control) => {
  if (!control.checkVisibility()) return false;
  const { right, width } = control.getBoundingClientRect();
  const free = control.cloneNode(true);
  free.style.cssText = "position: fixed; width: max-content; max-width: none; flex: none";
  control.after(free);
  const needed = free.getBoundingClientRect().width;
  free.remove();
  return width < needed - 1 || right > innerWidth;
}).map((control) => control.id || control.textContent)"""
WORDS = "strength through thoughts which bright-ness brought with WOW mum mam-moth wham Oh"
WORDY = "X:1\nM:4/4\nL:1/8\nK:C\n" + f"CDEF GFED | C/D/E/F/ G2 G4 |\nw: {WORDS}\n" * 3


@pytest.mark.parametrize("width", [1024, 1400])
def test_no_control_is_cut_off(editor, width):
    editor.page.set_viewport_size({"width": width, "height": 768})
    editor.open(DUET)
    editor.page.select_option("#part", "piano")
    editor.step("Vary")
    assert editor.page.evaluate(CUT_OFF) == []
    editor.type("k")
    editor.settle()
    editor.type("w ArrowLeft")
    editor.settle()
    assert editor.page.evaluate(CUT_OFF) == []


@pytest.mark.parametrize("width", [1024, 1400])
def test_no_control_of_the_drums_or_the_band_is_cut_off(editor, width):
    editor.page.set_viewport_size({"width": width, "height": 768})
    editor.open(with_hits(read_piece(DUET.encode()), [Hit(0, 36)]))
    editor.page.select_option("#part", "drums")
    editor.page.get_by_text("Energy, intro and ending").click()
    press(editor.page, "Write notes")
    editor.page.select_option("#written-part", "Drums")
    editor.type("f")
    expect(editor.page.locator("#velocity")).to_be_visible()
    assert editor.page.evaluate(CUT_OFF) == []


@pytest.mark.parametrize("width", [1280, 1366])
def test_on_a_laptop_the_controls_above_the_music_take_one_row(editor, width):
    editor.page.set_viewport_size({"width": width, "height": 768})
    editor.open(DUET)
    tops = [editor.page.locator(control).bounding_box()["y"] for control in ("#play", "#colouring")]
    assert tops[0] == tops[1]


@pytest.mark.parametrize("width", [1024, 1400])
def test_lyrics_do_not_collide(editor, width):
    editor.page.set_viewport_size({"width": width, "height": 768})
    editor.open(WORDY)
    editor.page.get_by_label("Score").check()
    expect(editor.page.locator("#score .syl")).to_have_count(42)
    boxes = editor.page.locator("#score .syl text").evaluate_all("(all) => all.map((s) => s.getBoundingClientRect())")
    gaps = [after["left"] - box["right"] for box, after in itertools.pairwise(boxes) if after["top"] < box["bottom"]]
    assert min(gaps) > 0


@pytest.mark.parametrize("width", [1024, 1400])
def test_the_roll_stays_still_under_the_pointer(editor, width):
    page = editor.page
    page.set_viewport_size({"width": width, "height": 768})
    editor.open(DUET)
    place = pytest.approx(editor.at(60, 5), abs=1)
    editor.drag((67, 11.96), (67, 9.6))
    editor.drag((69, 4), (81, 4))
    page.locator("#chart").fill("Jm")
    press(page, "Rewrite")
    expect(page.get_by_role("alert")).to_be_visible()
    assert editor.at(60, 5) == place

    editor.start_empty_page()
    place, field = pytest.approx(editor.at(60, 5), abs=1), page.locator("#stage").bounding_box()
    for across, down in [(0.2, 0.5), (0.4, 0.1), (0.6, 0.95), (0.97, 0.5)]:
        page.mouse.click(field["x"] + across * field["width"], field["y"] + down * field["height"])
        assert editor.at(60, 5) == place
    assert len(editor.piece) == 4
