"""Drums and the band in a real Chromium. A stand-in draws the takes."""

# ruff: noqa: F811
import numpy as np
import pytest
from chromium import MARKUP, expect, needed, press
from editor_page import DUET, editor, shared_editor  # noqa: F401
from helpers import Q

from data_pipeline import read_piece
from data_pipeline.music.pieces import Hit, with_hits
from launch.editor import steps
from walder_jax import Composition

pytestmark = needed
KICK, SNARE, HI_HAT, CRASH = 36, 38, 42, 49
BEAT = [Hit(beat * Q, KICK if beat % 3 == 0 else SNARE, 90) for beat in range(12)]
SONG = with_hits(read_piece(DUET.encode()), BEAT)


@pytest.fixture
def drumming(monkeypatch):
    """Each take adds a crash."""

    def draw(saved, source, values, on_progress, notify):
        piece = source or SONG
        piece = with_hits(piece, [*piece.hits, Hit(len(piece.hits), CRASH)])
        return Composition(piece, source, np.ones(len(piece), bool), -1.0)

    monkeypatch.setattr(steps, "draw", draw)


def in_lane(editor, name, quarters):
    """The place on the screen of a time in the lane that has this name."""
    label = editor.page.locator(f".keys [title='{name}']").bounding_box()
    return editor.at(60, quarters)[0], label["y"] + label["height"] / 2


def hits(editor):
    return [(hit.tick / Q, hit.key, hit.velocity) for hit in editor.piece.hits]


def test_hits_are_edited_in_their_lanes_by_mouse_and_keyboard(editor):
    page = editor.page
    editor.open(SONG)
    before, tune = hits(editor), editor.line()
    page.mouse.move(*in_lane(editor, "Snare", 1.1))
    page.mouse.down()
    page.mouse.move(*in_lane(editor, "Crash cymbal", 1.35), steps=2)
    page.mouse.up()
    assert hits(editor)[1] == (1.25, CRASH, 90)
    expect(page.locator("#picked")).to_have_text("Crash cymbal · Drums · bar 1 · locked")
    editor.type("Control+ArrowRight ArrowUp ArrowUp Shift+ArrowDown Shift+ArrowRight")
    assert hits(editor)[1] == (1.5, 51, 80)
    page.get_by_role("spinbutton", name="Velocity").fill("200")
    editor.type("Enter")
    assert hits(editor)[1] == (1.5, 51, 127)
    editor.type("Delete w")
    editor.settle()
    page.mouse.click(*in_lane(editor, "Side stick", 2.8))
    assert hits(editor) == sorted([before[0], (2.75, 37, 80), *before[2:]])
    editor.type("Control+z " * 7)
    assert (hits(editor), editor.line()) == (before, tune)


def test_a_beat_is_typed_into_an_empty_page(editor):
    editor.open(DUET)
    press(editor.page, "New…")
    editor.page.get_by_label("An empty page").check()
    editor.page.get_by_label("Instrument").select_option("drums")
    press(editor.page, "Start writing")
    editor.settle()
    editor.type("f Shift+g 8 c 0 g g Backspace a")
    typed = [(0, KICK), (0, HI_HAT), (1, SNARE), (2, HI_HAT), (2.5, CRASH)]
    assert [hit[:2] for hit in hits(editor)] == typed
    expect(editor.page.locator("#harmonise")).to_be_disabled()


def test_the_drums_are_ticked_rewritten_humanised_and_removed_like_a_part(editor, drumming):
    page = editor.page
    editor.open(SONG)
    assert editor.flags_of("Rewrite") == {"redo_tracks=0,1,drums"}
    editor.tick("Drums")
    editor.select(2, 3)
    assert editor.flags_of("Rewrite") == {"redo_tracks=drums", "redo_bars=2:3"}
    expect(page.locator(".hit.new")).to_have_count(1)
    assert editor.flags_of("Humanise") == {"humanise=0.7", "redo_bars=2:3"}
    press(page, "Harmonise")
    expect(page.get_by_role("alert")).to_contain_text("No part with notes is ticked")
    editor.type("k")
    press(page, "Remove Drums")
    expect(page.locator(".keys .drum")).to_have_count(0)
    expect(page.locator("#humanise")).to_be_hidden()
    editor.tick("Flute", "Cello")
    page.select_option("#part", "drums")
    page.get_by_label("Drum style").select_option("jazz")
    assert editor.flags_of("Add part") == {"add_parts=drums", "add_bars=2:3", "drum_style=jazz"}


def test_a_band_is_one_step_with_an_energy_for_each_section(editor, drumming):
    page = editor.page
    name = f"On {MARKUP} top"
    editor.open(DUET.replace(MARKUP, name))
    page.select_option("#groove", "waltz")
    assert editor.flags_of("Add band") == {"groove=waltz"}
    page.get_by_text("Energy, intro and ending").click()
    expect(page.locator("#energies span")).to_have_text([f"bar 1 {name}", "bar 3 B"])
    for select, energy in zip(page.locator("#energies select").all(), ["full", "quiet"], strict=True):
        select.select_option(energy)
    page.get_by_label("Bars of intro").fill("2")
    page.get_by_label("Ending").select_option("loop")
    page.select_option("#melody", "leave out")
    assert editor.flags_of("Add band") == {"groove=waltz", "energy=3,1", "intro_bars=2", "loop=true", "melody=false"}
    # The second band took the place of the first.
    assert (editor.piece.hits, page.locator("img").count()) == ((), 0)


def test_a_new_piece_for_a_band_takes_a_groove_and_its_metre(editor, drumming):
    dialog = editor.page.locator("#new-dialog")
    editor.open(DUET)
    press(editor.page, "New…")
    dialog.get_by_label("By the model").check()
    expect(dialog.get_by_label("Groove")).to_be_hidden()
    dialog.get_by_label("Style").select_option("band")
    dialog.get_by_label("Groove").select_option("waltz")
    assert {"style=band", "groove=waltz", "time_signature=3/4"} <= editor.flags_of("Compose")
