"""The editor's routes, guards and stored work. A stand-in draws the takes here; `test_browser` uses the real model."""

import dataclasses
import io
import itertools
import json
import os
import re
import shlex
import threading
import time
import zipfile
from urllib.parse import unquote

import mido
import numpy as np
import pytest
from editor_tab import OWN, PORT, TOKEN, Tab
from helpers import Q, snapshot, tiny_model
from midi_bytes import midi_file, played

from data_pipeline import Piece, WalderError, read_piece
from data_pipeline.formats import midi_bytes, read_data
from data_pipeline.formats.options import EVERY_NOTE, ReadOptions
from data_pipeline.formats.own_format import own_bytes
from data_pipeline.music.pieces import take
from launch.editor import access, server, steps
from launch.editor.library import Library
from launch.editor.messages import in_page_words
from launch.editor.session import Session
from walder_jax import Composition, SavedModel
from walder_jax.composing.jobs.found_chords import with_found_chords

TUNE = Piece.from_notes([60, 62, 64, 65, 67], [0, Q, 2 * Q, 3 * Q, 3 * Q], [Q, 2 * Q, 3 * Q, 4 * Q, 4 * Q])


def started(folder, **options):
    """A tab of a server that has just started."""
    return Tab(
        Session(Library(folder), SavedModel(*tiny_model("paper", "notes"), folder), ["--particles=2"]), **options
    )


@pytest.fixture
def page(tmp_path):
    page = started(tmp_path / "work")
    assert page.upload("tune.mid", midi_bytes(TUNE)).status_code == 200
    return page


@pytest.fixture
def transposing(monkeypatch):
    """Each take is the source a tone higher. A take waits until the event is set."""
    may_go_on = threading.Event()

    def draw(saved, source, values, on_progress, notify):
        on_progress(0.5)
        assert may_go_on.wait(60)
        return Composition(source.with_pitches(source.pitch + 2), source, np.zeros(len(source), bool), -5.0)

    may_go_on.set()
    monkeypatch.setattr(steps, "draw", draw)
    return may_go_on


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": OWN, "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": f"localhost:{PORT}"}, 200),
        ({"Host": f"example.invalid:{PORT}"}, 403),
        ({"Host": "127.0.0.1:1"}, 403),
        ({"Origin": "http://example.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_only_its_own_page_is_answered(page, headers, status):
    assert page.get("/api/state", headers=headers).status_code == status
    answer = page.client.post("/api/example", base_url=OWN, json={"name": "greensleeves", "work": ""}, headers=headers)
    assert answer.status_code == status
    assert (len(page.session.works()) == 1) == (status == 403)


@pytest.mark.parametrize("given", ["", "Bearer ", "Bearer null", f"Bearer {TOKEN[:-1]}", "Bearer é"])
def test_without_the_token_only_the_page_s_own_files_are_sent(page, tmp_path, given):
    before, routes = snapshot(tmp_path), page.client.application.url_map.iter_rules()
    examples = {"its_id": page.version["id"], "suffix": "mid", "program": 0, "name": "delete"}
    for rule in routes:
        path = rule.build(examples | {"name": "editor.js"} if rule.endpoint == "asset" else examples, False)[1]
        method, body = "POST" if "POST" in rule.methods else "GET", {"work": "", "piece": page.work}
        answer = page.client.open(path, base_url=OWN, method=method, json=body, headers={"Authorization": given})
        assert answer.status_code == (200 if rule.endpoint == "asset" else 401), path
        assert TOKEN not in answer.text
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_the_folder_is_private_and_its_token_lasts_unless_others_could_read_it(tmp_path):
    def start():
        access.make_private(folder)
        assert folder.stat().st_mode & 0o777 == 0o700
        return access.token_of(folder)

    folder = tmp_path / "new" / "work"
    first = start()
    assert start() == first
    folder.chmod(0o755)
    assert start() != first
    (folder / "token").write_text("")
    assert len(start()) == 48
    folder.chmod(0o1777)
    with pytest.raises(WalderError, match="Others could get at your work"):
        start()


def test_a_form_of_another_site_cannot_post(page):
    for path in ("/api/example", "/api/upload"):
        answer = page.client.post(path, base_url=OWN, data='{"name": "greensleeves"}', content_type="text/plain")
        assert answer.status_code == 415


def test_no_request_names_a_path(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secret.mid").write_bytes(midi_bytes(TUNE))
    for path in ("/../secret.mid", "/..%2Fserver.py", "/static/editor.js", "/api/versions/..%2Fhistory/view"):
        assert page.get(path).status_code == 404
    assert page.post("example", name="secret.mid").status_code == 400
    for flag in ("source", "checkpoint", "model", "flagfile", "output", "data_dir"):
        assert page.start(**{flag: "secret.mid"}).json["error"] == f"The editor has no setting {flag}."
    assert "Pattern is one of alberti" in page.start(add_parts="piano", pattern=__file__).json["error"]
    assert page.upload("../../written.mid", midi_bytes(TUNE)).status_code == 200
    assert {path.suffix for path in snapshot(tmp_path) if path.stem != "secret"} == {".json", ".walder"}
    download = page.get(f"/api/versions/{page.version['id']}/download.mid")
    assert download.headers["Content-Disposition"] == "attachment; filename=written.mid"


def test_requests_and_pieces_are_held_to_their_limits(page):
    before, start = page.version, np.arange(20_001) * Q
    assert page.upload("large.mid", bytes(server.MOST_UPLOAD_BYTES + 1)).status_code == 413
    assert page.start(chords="C" * server.MOST_REQUEST_BYTES).status_code == 413
    assert "20,000" in page.upload("long.mid", midi_bytes(Piece.from_notes(60, start, start + Q))).json["error"]
    assert "1 to 8" in page.start(takes=9).json["error"]
    assert "128 bars" in page.start(extend_bars=129).json["error"]
    page.refresh()
    assert page.version == before


def test_transposing_moves_the_notes_with_their_locks_and_can_be_undone(page):
    page.do("lock", note=1, isLocked=True)
    view = page.view()
    assert (view["key"], view["keys"][:2], len(view["keys"])) == ("F major", ["Bb major", "A major"], 15)
    page.do("transpose", to="Eb major")
    assert (page.view()["key"], page.pitches()) == ("Eb major", (TUNE.pitch - 2).tolist())
    assert page.version["locks"] == [[0, Q, 60]]
    page.do("move", steps=-1)
    assert page.view() == view


@pytest.mark.parametrize(
    ("action", "fields"),
    [
        ("change_note", {"note": 5, "pitch": 60, "start": 0, "end": Q}),
        ("change_note", {"note": -1, "pitch": 60, "start": 0, "end": Q}),
        ("change_note", {"note": 0, "pitch": 128, "start": 0, "end": Q}),
        ("change_note", {"note": 3, "pitch": 67, "start": 3 * Q, "end": 4 * Q}),
        ("change_note", {"note": 0, "pitch": "60", "start": 0, "end": Q}),
        ("change_note", {"note": 0, "pitch": 61, "start": 0, "end": Q, "seen": "an older version"}),
        ("change_note", {"note": 0, "pitch": 60, "start": 0, "end": 10**30}),
        ("add_note", {"track": 10**30, "pitch": 60, "start": 0, "end": Q, "overwrites": True}),
        ("add_note", {"track": 0, "pitch": 60, "start": 10**9, "end": 10**9 + Q, "overwrites": True}),
        ("chord", {"tick": -1, "text": "C"}),
        ("tempo", {"tempo": 10**400}),
        ("transpose", {"to": "C minor"}),
        ("transpose", {"to": "100"}),
        ("remove_part", {"track": 0}),
        ("empty", {"name": "", "instrument": "flute", "flags": {"time_signature": "3/5"}}),
        ("delete", {"piece": ".."}),
        ("keep", {"take": "none"}),
        ("step", {"label": "", "take": "", "target": "", "flags": {"chords": ["C"]}, "takes": 1}),
        ("move", {}),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(page, tmp_path, action, fields):
    before = snapshot(tmp_path)
    answer = page.post(action, **fields)
    assert (answer.status_code, list(answer.json)) == (400, ["error"])
    assert snapshot(tmp_path) == before


def test_a_piece_that_is_in_use_is_not_erased(page):
    assert "in use" in page.post("erase", piece=page.work).json["error"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"closeness": 7}, "Closeness 7 is not valid."),
        ({"redo_bars": "x"}, 'The selected bars cannot be "x".'),
        ({"chords": "G | Jm"}, 'Chords, bar 2: "Jm" is no chord symbol.'),
        ({"scale": "H major"}, 'Unknown key or scale "H major".'),
        ({"extend_bars": 2}, "Extend"),
    ],
)
def test_errors_name_the_page_s_controls(page, flags, words):
    said = page.start(**flags).json.get("error") or page.finished()["error"]
    assert words in said
    assert not re.search("--|`", said)


def test_advice_is_what_the_page_can_follow_and_other_text_stays():
    assert in_page_words("No pitch. Widen `pitch_range` or `scale`, or give `chords=none`.") == (
        "No pitch. Choose another Scale, or type none in Chords."
    )
    assert in_page_words("Cannot use my--key.mid: `x` --y.") == "Cannot use my--key.mid: `x` --y."


def test_takes_are_kept_undone_and_redone_and_outlast_the_server(page, transposing, tmp_path):
    page.start(chords="C | F;'x'")
    assert page.finished()["error"] == ""
    first, second = page.version["takes"]
    assert first["command"] != second["command"]
    assert "--chords=C | F;'x'" in shlex.split(first["command"])
    page.post("keep", take=second["id"])
    assert page.pitches() == [62, 64, 66, 67, 69]
    page.post("move", steps=-1)
    again = started(tmp_path / "work")
    assert (again.pitches(), again.version["takes"]) == (TUNE.pitch.tolist(), [first, second])
    again.post("move", steps=1)
    assert again.version["command"] == second["command"]


def test_takes_that_were_replaced_or_discarded_come_back(page, transposing):
    offered = []
    for _ in range(2):
        page.start()
        page.finished()
        offered.append(page.version["takes"])
    page.post("discard")
    for takes in ([], *offered[::-1]):
        assert page.version["takes"] == takes
        page.post("move", steps=-1)


def test_a_file_that_keeps_another_pulse_gets_the_bars_of_its_score(page):
    start = np.arange(32) * Q * 6 // 5
    page.upload("jsb.mid", midi_bytes(Piece.from_notes(60 + np.arange(32) % 5, start, start + Q * 6 // 5)))
    path = f"/api/versions/{page.version['id']}"
    bars = page.get(f"{path}/view").json["bars"]
    assert len(bars) == page.get(f"{path}/score").json["pages"][0].count('class="measure"') == 8
    assert bars[-1]["end"] == 32 * 600


def test_a_job_shows_progress_and_is_cancelled_by_any_change(page, transposing):
    transposing.clear()
    page.start()
    job = page.session._jobs[page.work]
    while page.get("/api/state").json["job"]["share"] != 0.25:
        time.sleep(0.005)
    page.post("lock", note=0, isLocked=True)
    transposing.set()
    page.start(takes=1)
    page.finished()
    assert (job.is_over, job.error, len(page.version["takes"])) == (True, "", 1)
    assert "--keep_notes=0:0:60" in page.version["takes"][0]["command"]
    page.post("move", steps=-1)
    assert page.version["takes"] == []


def test_a_job_goes_on_in_its_own_piece_while_another_is_worked_on(page, transposing):
    transposing.clear()
    page.start()
    other = Tab(page.session)
    other.do("example", name="ode_to_joy")
    other.do("tempo", tempo=60)
    transposing.set()
    page.finished()
    other.refresh()
    assert (len(page.version["takes"]), other.version["takes"]) == (2, [])


def test_a_changed_note_is_locked_unless_it_was_just_added_and_each_change_is_undone_alone(page):
    for note, pitch in [(1, 63), (1, 61), (2, 70)]:
        page.change(note, pitch=pitch)
    page.do("add_note", track=0, pitch=72, start=4 * Q, end=5 * Q, overwrites=True)
    page.change(5, pitch=73)
    page.change(5, pitch=74)
    assert (page.pitches(), page.version["locks"]) == ([60, 61, 70, 65, 67, 74], [[0, Q, 61], [0, 2 * Q, 70]])
    page.do("move", steps=-5)
    assert (page.pitches(), page.version["locks"]) == ([60, 63, 64, 65, 67], [[0, Q, 63]])


def test_a_change_that_cannot_be_saved_is_not_made(page, monkeypatch):
    def full(*_):
        raise WalderError("No space left.")

    monkeypatch.setattr("launch.editor.index_file.write_record", full)
    assert page.change(0, pitch=61).json == {"error": "No space left."}
    page.refresh()
    assert page.pitches() == TUNE.pitch.tolist()


def test_deeply_nested_json_is_a_mistake_and_no_failure(page):
    nested = "[" * 8000 + "]" * 8000
    assert page.client.post("/api/move", base_url=OWN, data=nested, content_type="application/json").status_code == 400
    for name in ("roll.json", "piece.walder"):
        assert page.upload(name, nested.encode()).status_code == 400


def test_archives_books_and_rolls_open_and_other_files_say_why_not(page):
    book, archive = b"X:1\nL:1/4\nK:C\nCDEF|\n\nX:2\nL:1/4\nK:C\nGABc|\n", io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("in/a.mid", midi_bytes(TUNE))
    assert len(page.upload("book.abc", book).json["choices"]) == 2
    page.upload("book.abc", book, piece=1)
    assert page.pitches() == [67, 69, 71, 72]
    page.upload("all.ZIP", archive.getvalue())
    assert page.pitches() == TUNE.pitch.tolist()
    page.upload("roll.json", json.dumps({"train": [[[60, 64], [62]]], "valid": [], "test": []}).encode())
    assert page.pitches() == [60, 64, 62]
    assert "Export > MusicXML" in page.upload("song.mscz", b"PK").json["error"]
    assert page.upload("empty.mid", b"").json["error"].startswith("Cannot use empty.mid")


def test_downloads_hold_the_piece_and_the_view_its_surprise(page, tmp_path, monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")
    path = f"/api/versions/{page.version['id']}"
    messages = mido.MidiFile(file=io.BytesIO(page.get(f"{path}/download.mid").data))
    assert [message.note for message in messages if message.type == "note_on"] == TUNE.pitch.tolist()
    (tmp_path / "a.musicxml").write_bytes(page.get(f"{path}/download.musicxml").data)
    assert read_piece(tmp_path / "a.musicxml").pitch.tolist() == TUNE.pitch.tolist()
    assert read_piece(page.get(f"{path}/download.abc").data).pitch.tolist() == TUNE.pitch.tolist()
    assert page.get(f"{path}/download.wav").data[8:12] == b"WAVE"
    surprises = [note["surprise"] for note in page.get(f"{path}/view?surprise").json["notes"]]
    expected = steps.wj.score(*tiny_model("paper", "notes"), [TUNE]).by_piece[0]
    np.testing.assert_allclose(surprises, -expected, atol=0.006)


def test_the_surprise_of_a_parts_model_is_the_same_in_a_piece_that_goes_on(tmp_path):
    session = Session(Library(tmp_path), SavedModel(*tiny_model("parts", "parts"), tmp_path))
    start = np.arange(6) * Q
    longer = Piece.from_notes([60, 62, 64, 65, 48, 50], start, start + Q, [1, 1, 1, 1, 0, 0])

    def surprises(piece):
        version = session.state(session.open(piece))["version"]["id"]
        return [note["surprise"] for note in sorted(session.view(version, True)["notes"], key=lambda n: n["start"])]

    assert surprises(take(longer, start < 3 * Q)) == pytest.approx(surprises(longer)[:3], abs=0.011)


def test_it_listens_on_loopback_and_names_a_port_that_is_taken(page):
    listening = server.bind_server(page.session, 0, TOKEN)
    try:
        assert listening.socket.getsockname() == ("127.0.0.1", listening.port)
        with pytest.raises(WalderError, match="Choose another with `port`"):
            server.bind_server(page.session, listening.port, TOKEN)
    finally:
        listening.server_close()


def test_a_score_comes_back_after_several_steps_and_a_restart(page, transposing, tmp_path):
    tune = b"X:1\nT:My Air\nM:2/4\nL:1/4\nK:C\n|:(C D)|.E F:|\n"
    assert page.upload("air.abc", tune).status_code == 200
    page.start()
    page.finished()
    page.post("keep", take=page.version["takes"][1]["id"])
    page.change(0, pitch=57)
    again = started(tmp_path / "work")
    score = again.get(f"/api/versions/{again.version['id']}/download.musicxml").text
    assert re.findall("<step>(.)", score) == list("AEFGDEFG")
    assert (score.count("My Air") > 0, score.count("<slur"), score.count("<staccato")) == (True, 4, 2)
    assert len(list((tmp_path / "work" / "pieces").glob("*.score"))) == 1


def test_the_page_is_told_when_it_gets_a_plain_score(page, tmp_path):
    def remarks():
        path = f"/api/versions/{page.version['id']}"
        downloaded = unquote(page.get(f"{path}/download.musicxml").headers["Walder-Remarks"])
        assert downloaded == "\n".join(page.get(f"{path}/score").json["remarks"])
        return downloaded

    (tune,) = read_data(b"X:1\nM:2/4\nL:1/4\nK:C\nCD|EF|\n", ".abc").music
    page.upload("pieśń.walder", own_bytes(tune))
    assert remarks() == ""
    waltz = dataclasses.replace(tune.arrangement, time_signatures=((0, 3, 4),))
    page.upload("pieśń.walder", own_bytes(dataclasses.replace(tune, arrangement=waltz)))
    assert re.match("Warning: pieśń.walder gets a plain score .* other barlines", remarks())
    next((tmp_path / "work" / "pieces").glob("*.score")).unlink()
    assert "no longer beside it" in remarks()


def test_a_step_has_the_commands_warnings(page):
    page.start(takes=1, voice_rhythm="beats")
    assert page.finished()["remarks"] == ["Warning: `voice_rhythm` does nothing without Harmonise."]


@pytest.mark.parametrize(("fixed", "task"), [([], "notes"), (["--checkpoint=pretrained-parts"], "parts")])
def test_a_piece_too_large_for_the_parts_model_gets_the_commands_model(fixed, task, monkeypatch):
    crowd = Piece.from_notes(np.arange(40, 80), 0, Q, np.arange(40))
    monkeypatch.setattr("walder_jax.compose", lambda model, *_, **__: [Composition(model.task, crowd, None, 0)])
    values = steps.parse_flags([*fixed, "--source=crowd.mid"])
    assert steps.draw(SavedModel(*tiny_model("parts", "parts"), None), crowd, values, print).piece == task


def test_a_take_with_only_new_chord_symbols_is_offered(page, monkeypatch):
    def draw(saved, source, *_):
        return Composition(with_found_chords(source), source, np.ones(len(source), bool), -1.0)

    monkeypatch.setattr(steps, "draw", draw)
    page.start(takes=1, chords="auto")
    assert page.finished()["error"] == ""
    (take,) = page.version["takes"]
    assert page.session.piece(take["id"]).arrangement.chord_symbols


def test_a_step_needs_notes_or_chords(page):
    page.post("empty", name="", instrument="flute", flags={})
    assert "no notes yet" in page.start().json["error"]


def test_each_edit_by_hand_is_undone_alone_and_outlasts_the_server(page, tmp_path):
    edits = [
        ("empty", {"name": " ", "instrument": "flute", "flags": {"time_signature": "6/8", "key": "F major"}}),
        ("chord", {"tick": 0, "text": "F"}),
        ("add_note", {"track": 0, "pitch": 70, "start": 0, "end": 3 * Q, "overwrites": False}),
        ("add_note", {"track": 0, "pitch": 72, "start": Q, "end": 2 * Q, "overwrites": True}),
        ("change_note", {"note": 0, "pitch": 70, "start": 5 * Q, "end": 7 * Q}),
        ("add_rest", {"track": 0, "start": 6 * Q, "end": 7 * Q}),
        ("tempo", {"tempo": 60}),
        ("delete_note", {"note": 0}),
        ("delete_note", {"note": 0}),
    ]

    views = []
    for action, fields in edits:
        assert page.post(action, **fields).status_code == 200
        assert page.view() not in views[-1:]
        views.append(page.view())
    assert [(note["pitch"], note["tick"], note["endTick"]) for note in views[5]["notes"]] == [
        (72, Q, 2 * Q),
        (70, 5 * Q, 6 * Q),
    ]
    assert page.get(f"/api/versions/{page.version['id']}/view?surprise").json == views[-1]
    again = started(tmp_path / "work")
    for expected in reversed(views):
        assert (again.version["name"], again.view()) == ("Untitled", expected)
        again.post("move", steps=-1)


@pytest.mark.parametrize("count", [1, 2])
def test_a_tune_of_one_or_two_notes_is_shown_and_downloaded(page, count, monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")
    page.post("empty", name="New", instrument="melody", flags={"upbeat": 1})
    for place in range(count):
        page.post("add_note", track=0, pitch=60, start=place * Q // 4, end=(place + 1) * Q // 4, overwrites=True)
    path = f"/api/versions/{page.version['id']}"
    assert page.get(f"{path}/score").json["pages"][0].count('class="note"') == count
    assert page.get(f"{path}/download.wav").status_code == 200
    for suffix in (".mid", ".musicxml"):
        assert read_data(page.get(f"{path}/download{suffix}").data, suffix).notes == count


def test_some_bars_are_engraved_alone_in_the_clef_and_key_that_hold_there(page):
    page.upload("a.abc", b"X:1\nM:2/4\nL:1/4\nK:C\nCD|[K:A bass]A,,B,,|C,D,|E,F,|A,,2|\n")
    (svg,) = page.get(f"/api/versions/{page.version['id']}/score?first=3&last=4").json["pages"]
    assert re.findall(r'id="note-(\d+)', svg) == ["4", "5", "6", "7"]
    # SMuFL has the bass clef at E062, and the treble clef at E050.
    assert ("E062" in svg, "E050" in svg, svg.count('class="keyAccid"')) == (True, False, 3)


@pytest.mark.parametrize(
    ("name", "file"),
    [("Waltz in 3/4", "Waltz in 3-4.mid"), ("Op.2", "Op.2.mid"), ("in/book.abc#2", "book#2.mid"), ("..", "sample.mid")],
)
def test_a_download_is_named_after_its_piece(page, name, file):
    tab = Tab(page.session, page.session.open(dataclasses.replace(TUNE, name=name)))
    header = tab.get(f"/api/versions/{tab.version['id']}/download.mid").headers["Content-Disposition"]
    assert header.partition("filename=")[2].strip('"') == file


def test_every_note_of_a_file_outlasts_an_edit_elsewhere_and_a_restart(page, tmp_path):
    legato = [(pitch, Q * place, Q * place + Q + 300) for place, pitch in enumerate([60, 60, 60, 62, 62, 64])]
    doubled, alone, drum = [(48, 0, Q, 1), (48, 0, Q, 1), (50, Q, 2 * Q, 1)], [(36, 0, 6 * Q, 2)], [(38, 0, Q, 9)]
    data = midi_file(played(legato), played(doubled), played(alone), played(drum))
    opened = page.upload("legato.mid", data).json
    assert opened["remarks"] == []
    assert page.change(page.pitches().index(50), pitch=53).status_code == 200
    again = started(tmp_path / "work")
    assert None not in [note["surprise"] for note in again.view("?surprise")["notes"] if note["track"] >= 0]

    def messages(data):
        track = list(mido.MidiFile(file=io.BytesIO(data)))
        timed = zip(itertools.accumulate(message.time for message in track), track, strict=True)
        return sorted(
            (round(at, 4), each.note, each.type == "note_on" and each.velocity > 0)
            for at, each in timed
            if each.type in ("note_on", "note_off")
        )

    downloaded = messages(again.get(f"/api/versions/{again.version['id']}/download.mid").data)
    assert downloaded == sorted((at, 53 if pitch == 50 else pitch, is_on) for at, pitch, is_on in messages(data))
    assert len(downloaded) == 2 * 11


@pytest.mark.parametrize(("options", "end"), [(EVERY_NOTE, Q), (ReadOptions("hold", cleaned=False), 3 * Q)])
def test_an_upload_is_read_by_the_reading_options(tmp_path, options, end):
    tab, pedal = started(tmp_path, options=options), [(0, [0xB0, 64, 127]), (3 * Q, [0xB0, 64, 0])]
    tab.upload("pedalled.mid", midi_file(played([(60, 0, Q), (62, 3 * Q, 4 * Q)], *pedal)))
    assert tab.view()["notes"][0]["endTick"] == end


def test_a_part_without_notes_stays_until_it_is_removed(page, tmp_path):
    page.upload("duet.mid", midi_bytes(Piece.from_notes([72, 74, 48, 50], [0, Q] * 2, [Q, 2 * Q] * 2, [0, 0, 1, 1])))
    for note in (2, 0):
        page.do("delete_note", note=note)
    again = started(tmp_path / "work")
    assert ([part["label"] for part in again.view()["parts"]], again.pitches()) == (["Melody", "Piano"], [72, 74])
    again.do("remove_part", track=1)
    assert [part["label"] for part in again.view()["parts"]] == ["Melody"]
    assert again.post("add_note", track=1, pitch=48, start=0, end=Q, overwrites=True).status_code == 400


def test_an_unmarked_upbeat_is_found_on_opening_and_steps_keep_the_bars_on_show(page, transposing):
    tune = read_piece("amazing_grace")
    bare = Piece.from_notes(tune.pitch, tune.start, tune.end)
    bare = dataclasses.replace(bare, arrangement=dataclasses.replace(bare.arrangement, time_signatures=((0, 3, 4),)))
    (remark,) = page.upload("grace.mid", midi_bytes(bare)).json["remarks"]
    assert remark.endswith("an upbeat of 1 beat, which is now bar 0. Upbeat 0 keeps the file's barlines.")
    assert (page.view()["upbeat"], page.view()["bars"][0]["number"]) == (1, 0)
    page.do("upbeat", beats="0")
    assert (page.view()["upbeat"], page.view()["bars"][0]["number"]) == (0, 1)
    assert [page.post("upbeat", beats=beats).status_code for beats in ("3", "-1", "nan", "one")] == [400] * 4

    page = Tab(page.session, page.session.open(bare))
    transposing.set()
    page.start(takes=1)
    page.finished()
    assert "--upbeat=0" in page.version["takes"][0]["command"]
