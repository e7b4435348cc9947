"""The editor and the sample page in a real Chromium. The editor runs from an installed wheel."""

import dataclasses
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import jax
import matplotlib.image
import numpy as np
import pytest
import sounds
from chromium import BROWSER, MARKUP, await_takes, downloaded, expect, keep, needed, press, sync_api
from editor_tab import TOKEN
from helpers import Q, launch, tiny_model

from data_pipeline import Piece, read_piece
from data_pipeline.music.pieces import note_keys
from data_pipeline.render.pages.gallery import Take, write_gallery
from launch.editor.access import address_of, write_opener
from launch.editor.library import Library
from launch.editor.server import bind_server
from launch.editor.session import Session
from walder_jax import SavedModel

ROOT = Path(__file__).parents[2]
pytestmark = needed

SONG = f"""X:1
M:4/4
L:1/4
Q:1/4=200
K:G
V:1 name="{MARKUP}"
G A B c | d2 B2 | c B A F | G4 |
w: <b>la</b> la
"""
# Notes each pitch that is struck, and taps what reaches the loudspeakers.
LISTENER = """
window.struck = [];
const start = OscillatorNode.prototype.start, connect = AudioNode.prototype.connect;
OscillatorNode.prototype.start = function (when) {
  struck.push(Math.round(69 + 12 * Math.log2(this.frequency.value / 440)));
  start.call(this, when);
};
window.sampled = 0;
AudioNode.prototype.connect = function (to) {
  sampled += this instanceof AudioBufferSourceNode;
  if (to instanceof AudioDestinationNode) connect.call(this, (window.tap ??= new AnalyserNode(this.context)));
  return connect.call(this, to);
};
window.loudness = () => {
  const samples = new Float32Array(2048);
  window.tap?.getFloatTimeDomainData(samples);
  return Math.max(...samples);
};
window.isHeard = (hertz) => {
  const decibels = new Float32Array(1024);
  window.tap?.getFloatFrequencyData(decibels);
  return Boolean(window.tap) && decibels[Math.round((2048 * hertz) / tap.context.sampleRate)] > -55;
};
"""


@pytest.fixture
def page():
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page, faults = browser.new_page(permissions=["clipboard-read", "clipboard-write"]), []
        page.add_init_script(LISTENER)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on(
            "request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "file:", "blob:")) or faults.append(sent)
        )
        expect.set_options(timeout=30_000)
        yield page
        browser.close()
    assert faults == []


@pytest.fixture
def serve(tmp_path):
    """A function that starts the installed editor anew, and returns its address."""
    source, installed, running = tmp_path / "source", tmp_path / "installed", []
    shutil.copytree(
        ROOT, source, ignore=lambda folder, names: [n for n in names if Path(folder) == ROOT and is_spare(n)]
    )
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, f"--wheel-dir={tmp_path}", source], check=True)
    subprocess.run([*pip, "install", *offline, f"--target={installed}", *tmp_path.glob("*.whl")], check=True)
    # With the suite's own settings, the server shares its compiled programs.
    settings = ("jax_num_cpu_devices", "jax_disable_most_optimizations", "jax_compilation_cache_dir")
    environment = os.environ | {name.upper(): str(jax.config.values[name]) for name in settings}
    environment |= {"PYTHONPATH": str(installed), "WALDER_SOUNDFONT": "none"}

    def stop():
        for process in running:
            process.terminate()
            process.communicate()
        running.clear()

    def start(port=0):
        stop()
        flags = ["--nobrowser", f"--port={port}", "--workdir=my work", "--particles=2"]
        command = [sys.executable, "-m", "launch.serve", *flags]
        running.append(subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True))
        return running[0].stdout.readline().strip()

    yield start
    stop()


def is_spare(name):
    return name.startswith(".") or name.endswith(".egg-info") or name in ("build", "runs", "samples", "tests")


def until(page, condition):
    for _ in range(1500):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(20)
    pytest.fail(f"It never came about that {condition}")


def notes_on_show(page):
    return set(note_keys(read_piece(downloaded(page))))


def drop_and_read_a_song(page):
    files = "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }"
    page.dispatch_event("body", "drop", {"dataTransfer": page.evaluate_handle(files, [f"{MARKUP}.abc", SONG])})
    expect(page.locator("h1")).to_have_text(f"{MARKUP}.abc")
    expect(page.locator("#parts label")).to_have_text(MARKUP)
    page.get_by_label("Score").check()
    expect(page.locator("#score g.note")).to_have_count(11)
    expect(page.locator("#score")).to_contain_text("<b>la</b>")
    assert page.locator("img, b").count() == 0
    page.locator("#score .notehead").nth(4).click(force=True)
    expect(page.locator("#picked")).to_have_text(f"D5 · {MARKUP} · bar 2")
    page.locator("#score .measure").nth(2).locator(".staff > path").first.click(force=True, position={"x": 3, "y": 0})
    expect(page.locator("#selection")).to_have_text("bar 3, all parts")
    press(page, "All")
    page.keyboard.press("s")
    expect(page.locator("#roll")).to_be_visible()


def harmonise_and_listen(page):
    page.get_by_label("Takes", exact=True).first.fill("2")
    press(page, "Harmonise")
    await_takes(page, 2)
    first = notes_on_show(page)
    page.get_by_label("Take 2").check()
    expect(page.get_by_label("Take 2")).to_be_checked()
    keep(page)
    assert notes_on_show(page) != first
    expect(page.locator("#parts li")).to_have_count(4)

    press(page, "To start")
    press(page, "Solo Bass")
    page.evaluate("struck.length = 0")
    page.keyboard.press("Space")
    until(page, "loudness() > 0.01 && struck.includes(67)")
    until(page, "document.querySelector('.cursor').transform.baseVal[0].matrix.e > 100")
    page.evaluate("document.querySelectorAll('#parts [title=Mute], [aria-pressed=true]').forEach((b) => b.click())")
    until(page, "loudness() < 1e-4")
    # It fell silent because of the muting, and not because it had ended.
    assert page.locator("#play").inner_text() == "Stop"
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Play")


def correct_a_note_and_rewrite_around_it(page):
    before, ruler = notes_on_show(page), page.locator(".ruler").bounding_box()
    page.mouse.move(ruler["x"] + 0.3 * ruler["width"], ruler["y"] + 9)
    page.mouse.down()
    page.mouse.move(ruler["x"] + 0.6 * ruler["width"], ruler["y"] + 9, steps=3)
    page.mouse.up()
    expect(page.locator("#selection")).to_have_text("bars 2\u20133, all parts")
    # The melody's D5 of bar 2 is still the picked note.
    for key in ("ArrowRight", "ArrowUp", "ArrowUp", "ArrowUp"):
        page.keyboard.press(key)
    expect(page.locator("#picked")).to_have_text(f"D5 · {MARKUP} · bar 2 · locked")
    page.keyboard.press("r")
    await_takes(page, 2)
    keep(page)
    after = notes_on_show(page)
    assert (0, 6 * Q, 74) in after
    assert len(after - before) > 1
    assert {note for note in after ^ before if not 4 * Q <= note[1] < 12 * Q} == set()

    page.keyboard.press("Control+z")
    await_takes(page, 2)
    page.keyboard.press("Control+Shift+z")
    expect(page.locator("#offers")).to_be_hidden()
    return after


def run_the_copied_command(page, folder):
    press(page, "Copy command")
    expect(page.locator("#copy")).to_have_text("Copied")
    _, _, module, *flags = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    launch(module.removeprefix("launch."), *flags, f"--output={folder}")
    return set(note_keys(read_piece(next(folder.glob("*.mid")))))


def take_the_other_steps(page):
    page.get_by_label("Takes", exact=True).first.fill("1")
    for button in ("Vary", "Add part", "Extend"):
        press(page, button)
        expect(page.locator("#takes label").last).to_have_attribute("title", re.compile(button[:3]), timeout=200_000)
    keep(page)
    expect(page.locator(".ruler span")).to_have_count(8)
    cello = {start for track, start, _ in notes_on_show(page) if track == 4}
    assert min(cello) == 4 * Q
    assert not cello & set(range(12 * Q, 16 * Q))
    page.select_option("#colouring", "surprise")
    expect(page.locator("#picked")).to_contain_text("nats of surprise")
    assert (
        page.evaluate("new Set([...document.querySelectorAll('.notes')].map((n) => getComputedStyle(n).stroke)).size")
        > 2
    )

    notes = notes_on_show(page)
    press(page, "Find chords")
    await_takes(page, 1)
    keep(page)
    assert notes_on_show(page) == notes
    assert downloaded(page, "MusicXML").read_text("utf-8").count("<harmony") >= 4

    page.locator("#chart").fill("G | Jm")
    press(page, "Rewrite")
    expect(page.get_by_role("alert")).to_contain_text('Error: Chords, bar 2: "Jm" is no chord symbol.')


def begin_a_new_piece_and_cancel(page):
    def compose(bars):
        press(page, "New…")
        for label, value in {"Key": "D minor", "Metre": "3/4", "Bars": bars}.items():
            page.locator("#new-dialog").get_by_label(label).fill(value)
        press(page, "Compose")

    page.get_by_label("Takes", exact=True).first.fill("8")
    compose("128")
    until(page, "document.getElementById('progress').value > 0")
    page.locator("#cancel").click()
    expect(page.locator("#cancel")).to_be_hidden()
    assert page.locator("#takes input").count() < 9
    page.get_by_label("Takes", exact=True).first.fill("1")
    compose("2")
    expect(page.locator(".ruler span")).to_have_count(2)
    piece = read_piece(downloaded(page, "MusicXML"))
    assert (piece.end.max(), piece.arrangement.key_signatures[0].sharps) == (6 * Q, -1)
    assert downloaded(page, "WAV").read_bytes()[:4] == b"RIFF"


def test_a_round_trip_through_the_installed_editor(page, serve, tmp_path):
    address = serve()
    (port,) = re.fullmatch(r"http://127.0.0.1:(\d+)/\?token=\w{48}", address).groups()
    assert (tmp_path / "my work").stat().st_mode & 0o777 == 0o700
    page.goto(address.partition("?")[0])
    expect(page.get_by_role("alert")).to_contain_text("Open the editor by the address that it printed")
    page.goto(write_opener(tmp_path, address).as_uri())
    expect(page.locator("#welcome")).to_be_visible()
    drop_and_read_a_song(page)
    harmonise_and_listen(page)
    notes = correct_a_note_and_rewrite_around_it(page)
    assert run_the_copied_command(page, tmp_path / "samples") == notes
    take_the_other_steps(page)
    begin_a_new_piece_and_cancel(page)

    notes = notes_on_show(page)
    assert serve(port) == address
    page.reload()
    expect(page.locator("#takes label")).to_have_text(["Take 1"])
    assert "token" not in page.url
    assert notes_on_show(page) == notes


def test_the_sample_page_plays_one_card_at_a_time(page, tmp_path, monkeypatch):
    sounds.hide(monkeypatch, "pretty_midi")
    start = np.arange(40) * Q
    takes = [Take(f"take-{pitch}", Piece.from_notes(pitch, start, start + Q)) for pitch in (60, 72)]
    page.goto(write_gallery(takes, ["mid"], tmp_path).as_uri())
    buttons = page.get_by_role("button")
    buttons.first.click()
    until(page, "loudness() > 0.01 && struck.every((pitch) => pitch === 60)")
    page.locator(".roll").last.click()
    expect(buttons).to_have_text(["Play", "Stop"])
    until(page, "struck.includes(72) && document.querySelectorAll('.cursor')[1].transform.baseVal[0].matrix.e > 9000")
    buttons.last.click()
    until(page, "loudness() < 1e-4")


# Lets the player schedule the notes that start in the first second, and then records three seconds at full speed.
RECORDER = """async (rate) => {
  const context = Object.assign(new OfflineAudioContext(1, 3 * rate, rate), { resume() {} });
  window.AudioContext = function () { return context; };
  await new Promise((onTime, onerror) => {
    window.onerror = onerror;
    player.play(document.querySelector(".roll"), 0, { onTime });
  });
  // Without its timer, the player cannot stop before the recording does.
  for (let timer = setInterval(() => {}); timer; timer--) clearInterval(timer);
  return (await context.startRendering()).getChannelData(0).slice(0.1 * rate).join();
}"""


def recorded(page, piece, folder, rate=24_000):
    page.goto(write_gallery([Take("a", piece)], [], folder).as_uri())
    return np.array(page.evaluate(RECORDER, rate).split(","), float)[:, None], rate


@sounds.needs_extra
def test_the_sample_page_sounds_like_the_wav_file(page, tmp_path, monkeypatch):
    sounds.hide(monkeypatch)
    notes = [
        (sounds.PIANO, 48),
        (sounds.CLARINET, 48),
        (sounds.ALTO_SAX, 64),
        (sounds.XYLOPHONE, 81),
        (sounds.CHOIR, 62),
    ]
    pieces = [sounds.band((*note, 0, 2)) for note in notes]
    pieces += [sounds.band(events=[*sounds.drum(key, 0), (1, 0x89, key, 0)]) for key in (sounds.KICK, sounds.SNARE)]
    pages = [recorded(page, piece, tmp_path) for piece in pieces]
    files = [sounds.play(piece, tmp_path) for piece in pieces]
    spectra = [np.convolve(sounds.spectrum(*heard, 0, 0.3)[:8000], np.ones(20)) for heard in pages + files]
    likeness = np.corrcoef(spectra)[: len(pieces), len(pieces) :]
    assert likeness.argmax(1).tolist() == list(range(len(pieces)))
    assert likeness.diagonal().min() > 0.85
    for pair in zip(pages, files, strict=True):
        # The loudness of a held note, and of one that has ended.
        on_page, in_file = ([sounds.loudness(*h, at) / sounds.loudness(*h, 0) for at in (1.7, 2.6)] for h in pair)
        assert on_page == pytest.approx(in_file, rel=0.4, abs=0.1)
        assert 0.03 < np.abs(pair[0][0]).max() < 1


@sounds.needs_extra
def test_on_the_sample_page_a_tutti_does_not_clip_and_a_closed_hi_hat_ends_an_open_one(page, tmp_path, monkeypatch):
    sounds.hide(monkeypatch)
    tutti = sounds.band(*[(sounds.CLARINET, 60, 0, 1)] * 15, events=sounds.drum(sounds.KICK, 0))
    assert 0.4 < np.abs(recorded(page, dataclasses.replace(tutti, velocity=np.full(15, 127)), tmp_path)[0]).max() < 1
    open_hat, softly_closed = sounds.drum(sounds.OPEN_HI_HAT, 0), [(0.2, 0x99, sounds.CLOSED_HI_HAT, 1)]
    ringing, ended = (recorded(page, sounds.band(events=open_hat + more), tmp_path) for more in ([], softly_closed))
    assert sounds.loudness(*ended, 0.25) < sounds.loudness(*ringing, 0.25) / 10


@sounds.needs_extra
def test_the_editor_plays_instruments_and_drums_and_mutes_them(page, tmp_path, monkeypatch):
    sounds.hide(monkeypatch)
    kicks = [event for time in range(240) for event in sounds.drum(sounds.KICK, time / 4)]
    session = Session(Library(tmp_path), SavedModel(*tiny_model("paper", "notes"), tmp_path))
    session.open(sounds.band((sounds.FLUTE, 81, 0, 60), (sounds.CLARINET, 70, 0, 60), events=kicks))
    server = bind_server(session, 0, TOKEN)
    threading.Thread(target=server.serve_forever).start()

    def hear(*wanted):
        """Waits until just these of the flute, the clarinet and the drum are heard."""
        bins = {"flute": 880, "clarinet": 466, "drum": 65}
        until(page, " && ".join(f"isHeard({hertz}) === {str(name in wanted).lower()}" for name, hertz in bins.items()))

    try:
        page.goto(address_of(server.port, TOKEN))
        expect(page.locator("#parts li")).to_have_count(3)
        press(page, "Play")
        hear("flute", "clarinet", "drum")
        press(page, "Mute Flute")
        hear("clarinet", "drum")
        press(page, "Mute Drums")
        hear("clarinet")
        press(page, "Solo Flute")
        hear("flute")
        press(page, "Solo Drums")
        hear("flute", "drum")
        press(page, "Stop")
        # A picked note sounds too briefly to be waited for.
        page.evaluate("sampled = 0")
        page.keyboard.press("ArrowRight")
        until(page, "sampled > 0")
        assert page.evaluate("struck") == []
    finally:
        server.shutdown()


def test_a_roll_that_scrolls_shows_its_notes(tmp_path):
    start = np.arange(120) * 4 * Q
    address = write_gallery([Take("a", Piece.from_notes(60, start, start + 4 * Q))], [], tmp_path).as_uri()
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, ignore_default_args=["--hide-scrollbars"])
        page = browser.new_page(viewport={"width": 600, "height": 600})
        page.goto(address)
        page.locator(".scroll").screenshot(path=tmp_path / "roll.png")
    red, _, blue = matplotlib.image.imread(tmp_path / "roll.png").T[:3]
    assert np.mean(blue - red > 0.4) > 0.01
