"""Drums and the band in the editor, without a browser. A stand-in draws the takes."""

import dataclasses
import io
import json
import random
import shlex
import types

import mido
import numpy as np
import pytest
from editor_tab import Tab
from helpers import Q
from midi_bytes import at, meta, midi_file, off, on, tune

import walder_jax as wj
from data_pipeline import read_piece
from data_pipeline.music.pieces import Hit, Piece, joined, with_hits
from data_pipeline.requests.song_sections import SongSection
from launch.common import sampling_flags
from launch.editor import steps
from launch.editor.drum_view import all_lanes
from launch.editor.library import Library
from launch.editor.session import Session
from walder_jax import Composition, SavedModel

DRUMS, KICK, SNARE, COWBELL = -1, 36, 38, 56
TUNE = meta(0, 3, b"Flute") + tune(72, 74, 76, 77, length=Q)
BEAT = b"".join(on(0, key, velocity, 9) + off(Q, key, 9) for key, velocity in [(KICK, 100), (SNARE, 60)] * 2)
KIT = meta(0, 3, b"Kit") + at(0, 0xC9, 16) + BEAT
HITS = [(0, KICK, 100), (Q, SNARE, 60), (2 * Q, KICK, 100), (3 * Q, SNARE, 60)]


def started(folder):
    model = types.SimpleNamespace(task="parts", outlines=False, known_styles=lambda params: ())
    return Tab(Session(Library(folder, pytest.fail), SavedModel(model, None, "")))


@pytest.fixture
def tab(tmp_path):
    tab = started(tmp_path)
    assert tab.upload("song.mid", midi_file(b"", TUNE, KIT)).status_code == 200
    return tab


def downloaded(tab):
    return mido.MidiFile(file=io.BytesIO(tab.get(f"/api/versions/{tab.version['id']}/download.mid").data))


def struck(tab):
    """The tick, key and velocity of each hit in the downloaded file, as mido reads it."""
    file, tick, hits = downloaded(tab), 0, []
    for message in file.merged_track:
        tick += message.time
        if message.type == "note_on" and message.velocity and message.channel == 9:
            hits.append((tick * Q // file.ticks_per_beat, message.note, message.velocity))
    return sorted(hits)


def shown(view):
    return [(note["tick"], note["pitch"], note["velocity"]) for note in view["notes"] if note["track"] == DRUMS]


def add(tab, key, tick, overwrites=False):
    return tab.post("add_note", track=DRUMS, pitch=key, start=tick, end=tick + Q, overwrites=overwrites)


def test_the_drums_are_the_last_part_and_their_hits_follow_the_notes(tab):
    view = tab.view()
    assert [(part["track"], part["label"]) for part in view["parts"]] == [(0, "Flute"), (DRUMS, "Drums")]
    assert [note["name"] for note in view["notes"]][3:6] == ["F5", "Bass drum", "Snare"]
    assert shown(view) == HITS


def test_the_page_is_offered_the_kit_upward_the_drum_styles_and_each_groove_s_metre(tab):
    choices = tab.get("/api/choices").json
    assert [drum["key"] for drum in choices["drums"] if drum["isUsual"]] == [36, 38, 42, 46, 43, 45, 48, 49, 51]
    assert "rock" in choices["drumStyles"]
    assert ["waltz", "3/4"] in choices["grooves"]


def test_hits_are_added_moved_struck_harder_and_deleted_and_each_edit_is_undone(tab):
    add(tab, SNARE, Q // 2)
    assert struck(tab) == [HITS[0], (Q // 2, SNARE, 60), *HITS[1:]]
    tab.change(5, pitch=COWBELL, start=Q // 4)
    assert tab.version["locks"] == []
    tab.do("velocity", note=4, velocity=33)
    tab.do("delete_note", note=8)
    assert struck(tab) == [(0, KICK, 33), (Q // 4, COWBELL, 60), *HITS[1:3]]
    assert (tab.version["locks"], tab.state["undo"]) == ([[DRUMS, 0, KICK]], "Delete a hit")
    assert [track.name for track in downloaded(tab).tracks[1:]] == ["Flute", "Kit"]
    tab.do("move", steps=-4)
    assert struck(tab) == HITS


def test_a_typed_hit_replaces_only_its_own_drum(tab):
    add(tab, KICK, Q + 20, overwrites=True)
    add(tab, KICK, Q, overwrites=True)
    assert struck(tab) == sorted([*HITS, (Q, KICK, 100)])


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda tab: add(tab, KICK, 30), "already struck"),
        (lambda tab: add(tab, 128, 0), "from 0 to 127"),
        (lambda tab: add(tab, KICK, -Q // 2), "before the piece"),
        (lambda tab: tab.change(4, start=2 * Q), "already struck"),
        (lambda tab: tab.change(4, start=10**30), "too far"),
        (lambda tab: tab.post("velocity", note=4, velocity=0), "1 to 127"),
        (lambda tab: tab.post("velocity", note=0, velocity=9), "Only a drum"),
        (lambda tab: tab.post("delete_note", note=8), "no note 8"),
        (lambda tab: tab.start(groove=__file__), "Groove is one of"),
        (lambda tab: tab.start(drummer="runs/mine"), "no setting drummer"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(tab, edit, cause):
    before = tab.version
    assert cause in edit(tab).json["error"]
    tab.refresh()
    assert tab.version == before


def test_random_edits_agree_with_a_plain_table_and_outlast_a_restart(tab, tmp_path):
    rng, expected = random.Random(0), {(tick, key): velocity for tick, key, velocity in HITS}
    for _ in range(30):
        place, index = (rng.randrange(24) * Q // 2, rng.choice([KICK, SNARE, COWBELL])), rng.randrange(len(expected))
        old, kind = sorted(expected)[index], rng.choice(["add", "move", "velocity", "delete"])
        if kind == "velocity":
            expected[old] = rng.randint(1, 127)
            tab.do("velocity", note=4 + index, velocity=expected[old])
        elif kind == "delete" and len(expected) > 1:
            tab.do("delete_note", note=4 + index)
            del expected[old]
        elif kind == "move" and place not in expected:
            tab.change(4 + index, start=place[0], pitch=place[1])
            expected[place] = expected.pop(old)
        elif place not in expected:
            add(tab, place[1], place[0])
            expected[place] = rng.randint(1, 127)
            tab.do("velocity", note=4 + sorted(expected).index(place), velocity=expected[place])
    again = started(tmp_path)
    assert again.version == tab.version
    assert struck(again) == shown(again.view()) == [(*place, expected[place]) for place in sorted(expected)]


def test_other_edits_leave_the_hits_and_their_locks_as_they_are(tab):
    tab.do("lock", note=5, isLocked=True)
    tab.do("transpose", to="2")
    tab.do("upbeat", beats="1")
    tab.do("tempo", tempo=90)
    tab.do("add_rest", track=0, start=Q, end=2 * Q)
    assert (struck(tab), tab.version["locks"]) == (HITS, [[DRUMS, Q, SNARE]])


def test_the_bars_go_on_as_long_as_the_drums_do(tab):
    add(tab, KICK, 8 * Q)
    assert [(bar["number"], bar["end"]) for bar in tab.view()["bars"]] == [(1, 2000), (2, 4000), (3, 6000)]


def test_removed_drums_leave_nothing_in_the_file(tab):
    tab.do("remove_part", track=DRUMS)
    file = downloaded(tab)
    assert {message.channel for message in file if not message.is_meta} == {0}
    assert [track.name for track in file.tracks if track.name] == ["Flute"]
    assert "That part is gone" in add(tab, KICK, 0).json["error"]


def test_the_drums_can_be_all_that_is_left(tab):
    tab.do("remove_part", track=0)
    assert ([part["label"] for part in tab.view()["parts"]], struck(tab)) == (["Drums"], HITS)
    assert "only part" in tab.post("remove_part", track=DRUMS).json["error"]


def test_a_file_of_drums_alone_opens_and_is_downloaded_in_every_notation(tab):
    assert tab.upload("beat.mid", midi_file(KIT)).status_code == 200
    view = tab.view("?surprise&faults")
    assert (shown(view), view["isBlank"], len(view["bars"])) == (HITS, False, 1)
    for path in ("download.musicxml", "download.abc", "score"):
        assert tab.get(f"/api/versions/{tab.version['id']}/{path}").status_code == 200, path


def test_an_empty_page_for_drums_keeps_its_part_without_any_hit(tab):
    tab.do("empty", name="Beat", instrument="drums", flags={})
    add(tab, KICK, Q)
    assert struck(tab) == [(Q, KICK, 80)]
    tab.do("delete_note", note=0)
    assert ([part["track"] for part in tab.view()["parts"]], tab.view()["isBlank"]) == ([DRUMS], True)


@pytest.mark.parametrize("tracks", [(b"", TUNE, KIT), (KIT,)])
def test_a_take_tells_new_hits_from_kept_ones_and_its_command_names_the_locked(tab, monkeypatch, tracks):
    def draw(saved, source, values, on_progress, notify):
        assert sampling_flags.wishes_from(values).keep_notes == [("drums", Q, SNARE)]
        hits = [*source.hits[:2], source.hits[2]._replace(velocity=1), Hit(3 * Q, COWBELL)]
        return Composition(with_hits(source, hits), source, np.ones(len(source), bool), 0.0)

    monkeypatch.setattr(steps, "draw", draw)
    tab.upload("song.mid", midi_file(*tracks))
    tab.do("lock", note=len(tab.view()["notes"]) - 3, isLocked=True)
    tab.start(1, redo_tracks="drums")
    assert tab.finished()["error"] == ""
    (take,) = tab.version["takes"]
    hits = tab.get(f"/api/versions/{take['id']}/view").json["notes"][-4:]
    assert [hit["kind"].split()[-1] for hit in hits] == ["kept", "kept", "new", "new"]
    assert f"--keep_notes=drums:{Q}:{SNARE}" in shlex.split(take["command"])


def test_a_beat_that_comes_out_the_same_costs_only_its_own_take(tab, monkeypatch):
    beats = [[Hit(0, COWBELL)], None]

    def draw(saved, source, values, on_progress, notify):
        return Composition(with_hits(source, beats.pop() or source.hits), source, np.ones(len(source), bool), 0.0)

    monkeypatch.setattr(steps, "draw", draw)
    tab.start(2, redo_tracks="drums")
    job = tab.finished()
    assert (job["error"], job["remarks"]) == ("", ["Takes that changed nothing are left out."])
    assert len(tab.version["takes"]) == 1


def test_a_tune_that_an_intro_has_moved_keeps_its_locks_and_is_not_new(tab, monkeypatch):
    def draw(saved, source, values, on_progress, notify):
        later = dataclasses.replace(source, start=source.start + Q, end=source.end + Q)
        piece = joined(later, Piece.from_notes(40, 0, 5 * Q, track=1))
        return Composition(piece, source, piece.track == 0, -1.0, sections=(SongSection(0, 8 * Q, "A"),))

    monkeypatch.setattr(steps, "draw", draw)
    tab.upload("tune.mid", midi_file(tune(72, 72, 72, 74, length=Q)))
    tab.do("lock", note=1, isLocked=True)
    tab.start(1, groove="pop", intro_bars=1)
    assert tab.finished()["error"] == ""
    tab.do("keep", take=tab.version["takes"][0]["id"])
    assert tab.version["locks"] == [[0, 2 * Q, 72]]
    assert [note["pitch"] for note in tab.view()["notes"] if "new" in note["kind"]] == [40]


def test_hits_that_an_intro_has_moved_keep_their_locks_and_are_not_new(tab, monkeypatch):
    def draw(saved, source, values, on_progress, notify):
        later = dataclasses.replace(source, start=source.start + 4 * Q, end=source.end + 4 * Q)
        piece = with_hits(later, [Hit(0, SNARE), *(hit._replace(tick=hit.tick + 4 * Q) for hit in source.hits)])
        sections = (SongSection(0, 4 * Q, "Intro"), SongSection(4 * Q, 8 * Q, "A"))
        return Composition(piece, source, np.ones(len(piece), bool), -1.0, sections=sections)

    monkeypatch.setattr(steps, "draw", draw)
    tab.do("lock", note=5, isLocked=True)
    tab.start(1, groove="pop", intro_bars=1)
    assert tab.finished()["error"] == ""
    tab.do("keep", take=tab.version["takes"][0]["id"])
    assert tab.version["locks"] == [[DRUMS, 5 * Q, SNARE]]
    assert [note["start"] for note in tab.view()["notes"] if "new" in note["kind"]] == [0]


def test_the_edge_of_a_hi_hat_has_its_lane_beside_it():
    names = [lane["name"] for lane in all_lanes()]
    assert names[names.index("Closed hi-hat") + 1] == "Closed hi-hat edge"


def test_a_drummer_of_the_user_s_is_loaded_once(monkeypatch):
    loaded, given = [], []
    monkeypatch.setattr(wj, "load_model", lambda name, *_: loaded.append(name) or (name, None, None))
    monkeypatch.setattr(
        wj, "compose", lambda *_, drummer, **__: given.append(drummer[0]) or [types.SimpleNamespace(keys=())]
    )
    values = steps.parse_flags(["--checkpoint=mine", "--drummer=runs/once", "--source=a.mid", "--humanise=1"])
    for _ in range(2):
        steps.draw((types.SimpleNamespace(task="parts"), None, None), Piece.from_notes(60, 0, Q), values, print)
    assert (loaded, given) == (["runs/once"], ["runs/once"] * 2)


def test_an_index_of_format_4_opens_with_the_drums_of_its_pieces(tmp_path):
    notes = {"track": [0], "pitch": [60], "start": [0], "end": [4 * Q], "velocity": [80]}
    empty = "tempos time_signatures key_signatures chord_symbols lyrics markers spellings bends expressions"
    piece = {name: [] for name in [*empty.split(), "fermatas", "repeats", "swings"]}
    piece |= {"format_version": 3, "style": "", "notes": notes, "parts": [[1, 0, "Flute", 73]]}
    piece["events"] = [[2, Q, "992664"], [2, Q + 100, "892600"]]
    (tmp_path / "pieces").mkdir()
    (tmp_path / "pieces" / "0123456789abcdef.walder").write_text(json.dumps(piece))
    version = {"label": "Open", "name": "Old", "piece": "0123456789abcdef", "id": "v", "locked": [[0, 0, 60]]}
    history = {"versions": [version], "place": 0, "is_deleted": False, "superseded": [], "id": "w"}
    (tmp_path / "history.json").write_text(json.dumps({"format_version": 4, "histories": [history]}))
    tab = started(tmp_path)
    assert (shown(tab.view()), tab.version["locks"]) == ([(Q, SNARE, 100)], [[0, 0, 60]])


def test_a_view_lists_the_sections_and_the_grooves_that_suit_the_metre(tab):
    song = 'X:1\nM:3/4\nL:1/4\nK:G\nD|[P:Verse]"G"GAB|A3|BAG|G3|[P:Chorus]"C"cde|d3|cBA|G3|]\n'
    tab.session.open(dataclasses.replace(read_piece(song.encode()), name="Song"))
    view = Tab(tab.session).view()
    assert view["song"] == [{"name": "Verse", "bar": 1, "energy": 1}, {"name": "Chorus", "bar": 5, "energy": 3}]
    assert "waltz" in view["grooves"]
    assert "funk" not in view["grooves"]
