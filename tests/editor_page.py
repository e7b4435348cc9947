"""The editor's page in a real Chromium, on a server whose takes are drawn by a stand-in."""

import contextlib
import dataclasses
import shlex
import threading
import types

import numpy as np
import pytest
from chromium import BROWSER, MARKUP, expect, press, sync_api
from editor_tab import TOKEN
from helpers import Q
from midi_bytes import notes

from data_pipeline import read_piece
from data_pipeline.formats import read_data
from data_pipeline.music.editing import repitched
from data_pipeline.music.styles import ALL_STYLES, STYLES
from launch.common import sampling_flags
from launch.editor import steps
from launch.editor.access import address_of
from launch.editor.hand_edits.notes import with_note
from launch.editor.library import Library
from launch.editor.server import bind_server
from launch.editor.session import Session
from walder_jax import Composition, SavedModel
from walder_jax.composing.idle_wishes import describe_idle_wishes
from walder_jax.composing.jobs.found_chords import with_found_chords
from walder_jax.composing.jobs.selection import span_of_bars
from walder_jax.composing.jobs.varying import draft_variation
from walder_jax.composing.jobs.whole_piece import draft_form

DUET = f"""X:1
T:Duet
M:3/4
L:1/4
Q:1/4=100
K:G
V:1 name="Flute"
[P:{MARKUP}]"G"G A B | "Am"A3 | [P:B]"G"B A G | G3 |]
V:2 name="Cello" clef=bass
G,3 | D,3 | G,3 | G,3 |]
"""


def stand_in(saved, source, values, on_progress, notify):
    """Moves the chosen notes up a tone, or adds a low part. Real drafts check the request and settle the chords."""
    if source is None:
        draft_form(sampling_flags.form_from(values))
        piece = dataclasses.replace(read_piece("ode_to_joy"), name=values.style)
        return Composition(piece, None, np.zeros(len(piece), bool), -1.0)
    wishes = sampling_flags.wishes_from(values)
    if wishes.chords == "auto":
        return Composition(with_found_chords(source), source, np.ones(len(source), bool), -1.0)
    draft = draft_variation(source, dataclasses.replace(wishes, density=None))
    piece = repitched(draft.piece, source.pitch + 2 * ~draft.kept)
    if wishes.add_bars:
        start, end = span_of_bars(source, *wishes.bar_range("add_bars"))
        piece = with_note(source, source.track.max() + 1, 40, start, end)
    sample = Composition(piece, source, np.isin(np.arange(len(piece)), np.flatnonzero(draft.kept)), -1.0)
    for warning in describe_idle_wishes(wishes, [sample], saved.model.task):
        notify(warning)
    return sample


class Editor:
    """The page, and the session behind it."""

    def __init__(self, page, session, model):
        self.page, self.session, self.model = page, session, model

    def open(self, piece, name="Duet", **model):
        """Loads the page afresh, on a piece of its own."""
        vars(self.model).update({"task": "parts", "outlines": True} | model)
        if isinstance(piece, str):
            piece = read_data(piece.encode(), ".abc").music[0]
        work = self.session.open(dataclasses.replace(piece, name=name))
        self.page.evaluate("addEventListener('pagehide', () => sessionStorage.clear())")
        address = self.page.url.partition("#")[0]
        self.page.goto("about:blank")
        self.page.goto(f"{address}#{work}")
        self.settle()

    @contextlib.contextmanager
    def another_tab(self):
        with self.page.context.new_page() as page:
            page.goto(self.page.url.partition("#")[0])
            other = Editor(page, self.session, self.model)
            other.settle()
            yield other

    def start_empty_page(self, **fields):
        press(self.page, "New…")
        self.page.get_by_label("An empty page").check()
        for label, value in fields.items():
            self.page.locator("#new-dialog").get_by_label(label).fill(value)
        press(self.page, "Start writing")
        self.settle()

    def reopen(self, name):
        press(self.page, "Pieces…")
        self.page.locator("#work-list .row > :first-child", has_text=name).first.click()
        self.settle()

    def step(self, button):
        """Presses a step's button, and waits until its job is over."""
        press(self.page, button)
        self.settle()
        expect(self.page.locator("#cancel")).to_be_hidden()
        self.settle()

    def select(self, first, last):
        for label, number in {"First bar": first, "Last bar": last}.items():
            self.page.get_by_label(label).fill(str(number))
            self.page.get_by_label(label).blur()

    def tick(self, *labels):
        for label in self.page.locator("#parts label").all():
            label.set_checked(label.inner_text() in labels)

    def settle(self):
        """Waits until the page has started, and has done all that it was asked."""
        self.page.evaluate(
            "import('./editor.js').then(() => import('./requests.js')).then(({ inTurn }) => inTurn(() => {}))"
        )

    @property
    def version(self):
        self.settle()
        return self.session.state(self.page.evaluate("location.hash.slice(1)"))["version"]

    @property
    def piece(self):
        return self.session.piece(self.version["id"])

    def line(self, track=0):
        """Each note's pitch, start and end in quarters."""
        own = [(pitch, start / Q, end / Q) for its, pitch, start, end in notes(self.piece) if its == track]
        return sorted(own, key=lambda note: (note[1], note[0]))

    def type(self, keys):
        for key in keys.split():
            self.page.keyboard.press(key)

    def at(self, pitch, quarters):
        """The place on the screen of a pitch and a time in a piece with one tempo."""
        milliseconds = quarters * dict(self.piece.arrangement.tempos).get(0, 500_000) / 1000
        place = (
            "(svg, [x, y]) => { const p = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM()); return [p.x, p.y]; }"
        )
        return self.page.locator("svg.roll").evaluate(place, [milliseconds, 127 - pitch])

    def drag(self, start, end):
        self.page.mouse.move(*self.at(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.at(*end), steps=2)
        self.page.mouse.up()

    def flags_of(self, button):
        """Takes a step, and returns the flags of its command."""
        before = self.version["takes"]
        self.step(button)
        assert self.version["takes"] != before, self.page.locator("#message").inner_text()
        words = shlex.split(self.version["takes"][0]["command"])[3:-2]
        return {word[2:] for word in words if not word.startswith("--source")}


@pytest.fixture
def editor(shared_editor):
    """The module's page, without what another test has left open."""
    shared_editor.page.evaluate("document.querySelectorAll('dialog').forEach((dialog) => dialog.close())")
    shared_editor.page.set_viewport_size({"width": 1280, "height": 720})
    shared_editor.settle()
    return shared_editor


@pytest.fixture(scope="module")
def shared_editor(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("editor"), types.SimpleNamespace(task="parts", outlines=True)
    model.known_styles = lambda params: ALL_STYLES if model.outlines else STYLES
    session = Session(Library(folder), SavedModel(model, None, folder))
    server, faults = bind_server(session, 0, TOKEN), []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        with sync_api.sync_playwright() as playwright, pytest.MonkeyPatch.context() as patch:
            patch.setattr(steps, "draw", stand_in)
            context = playwright.chromium.launch(executable_path=BROWSER).new_context()
            context.on("weberror", lambda fault: faults.append(fault.error))
            context.on("dialog", faults.append)
            page = context.new_page()
            expect.set_options(timeout=30_000)
            page.goto(address_of(server.port, TOKEN))
            yield Editor(page, session, model)
    finally:
        server.shutdown()
    assert faults == []
