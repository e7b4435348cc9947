"""Two tabs act at random, and the server restarts now and then. A simple model says what the user should have."""

import dataclasses
import random
import types

import numpy as np
import pytest
from editor_tab import Tab
from helpers import Q

from data_pipeline import Piece, WalderError
from data_pipeline.formats import midi_bytes
from launch.editor import steps
from launch.editor.library import Library
from launch.editor.session import Session
from walder_jax import Composition, SavedModel

COMPOSED = (70, 72)


@dataclasses.dataclass
class Expected:
    """A piece: its line of states, each a pair of its pitches by beat and those of its takes, and its place there."""

    line: list
    place: int = 0
    is_deleted: bool = False

    @property
    def pitches(self):
        return self.line[self.place][0]

    @property
    def takes(self):
        return self.line[self.place][1]

    def go_on(self, pitches, takes=()):
        self.place += 1
        self.line[self.place :] = [(pitches, takes)]


def tune(pitches):
    start = np.arange(len(pitches)) * Q
    return Piece.from_notes(pitches, start, start + Q)


def draw(saved, source, values, on_progress, notify):
    """A take is its source a semitone higher. The scale of F sharp stands for a mistake that only the model finds."""
    if values.scale == "F# major" or values.key == "F# major":
        raise WalderError("That cannot be done.")
    piece = source.with_pitches(source.pitch + 1) if source else tune(COMPOSED)
    return Composition(piece, source, np.zeros(len(piece), bool), -1.0)


class Play:
    """Each `act_` method does one thing in a tab, and the same in the model."""

    def __init__(self, folder, seed):
        self.folder, self.random, self.pieces = folder, random.Random(seed), {}
        self.start_server(["", ""])

    def start_server(self, works):
        session = Session(
            Library(self.folder, pytest.fail), SavedModel(types.SimpleNamespace(task="parts", outlines=False), None, "")
        )
        self.tabs = [Tab(session, work) for work in works]

    def act_restart(self, tab, piece):
        self.start_server([each.work for each in self.tabs])

    def act_open(self, tab, piece):
        pitches = tuple(self.random.choices(range(50, 60), k=2))
        tab.upload("tune.mid", midi_bytes(tune(pitches)))
        self.pieces[tab.work] = Expected([(pitches, ())])

    def act_compose(self, tab, piece):
        fails = self.random.random() < 0.3
        tab.compose(key="F# major" if fails else "C major")
        assert bool(tab.finished()["error"]) == fails
        if not fails:
            self.pieces[tab.work] = Expected([(None, (COMPOSED, COMPOSED))])

    def act_reopen(self, tab, piece):
        if self.pieces:
            tab.do("reopen", piece=self.random.choice(list(self.pieces)))
            self.pieces[tab.work].is_deleted = False

    def act_delete(self, tab, piece):
        if self.pieces:
            work = self.random.choice(list(self.pieces))
            if self.pieces[work].is_deleted:
                tab.do("erase", piece=work)
                del self.pieces[work]
            else:
                tab.do("delete", piece=work)
                self.pieces[work].is_deleted = True

    def act_type(self, tab, piece):
        if piece and piece.pitches:
            pitch, beat = self.random.randrange(50, 60), len(piece.pitches)
            tab.do("add_note", track=0, pitch=pitch, start=beat * Q, end=(beat + 1) * Q, overwrites=True)
            piece.go_on((*piece.pitches, pitch))

    def act_lower(self, tab, piece):
        if piece and piece.pitches:
            assert tab.change(0, pitch=piece.pitches[0] - 1).status_code == 200
            piece.go_on((piece.pitches[0] - 1, *piece.pitches[1:]))

    def act_undo_or_redo(self, tab, piece):
        if piece:
            for step in [self.random.choice([-1, -1, 1])] * self.random.randint(1, 4):
                tab.do("move", steps=step)
                piece.place = min(max(piece.place + step, 0), len(piece.line) - 1)

    def act_step(self, tab, piece):
        if not piece:
            return
        builds_on_a_take = bool(piece.takes) and (not piece.pitches or self.random.random() < 0.5)
        scale = self.random.choice(["C major", "C major", "C major", "F# major", "no scale"])
        answer = tab.start(1, tab.version["takes"][0]["id"] if builds_on_a_take else "", scale=scale)
        assert bool(answer.json.get("error") or tab.finished()["error"]) == (scale != "C major")
        if scale != "C major":
            return
        if builds_on_a_take:
            piece = self.kept(tab, piece)
        elif piece.takes:
            piece.go_on(piece.pitches)
        piece.line[piece.place] = (piece.pitches, (tuple(pitch + 1 for pitch in piece.pitches),))

    def act_keep_or_discard(self, tab, piece):
        if piece and piece.takes and piece.pitches and self.random.random() < 0.3:
            tab.do("discard")
            piece.go_on(piece.pitches)
        elif piece and piece.takes:
            tab.do("keep", take=tab.version["takes"][0]["id"])
            if not piece.pitches and len(piece.line) > 1:
                # That composed piece was kept before, so it is redone.
                piece.place = 1
            else:
                self.kept(tab, piece)

    def kept(self, tab, piece):
        if not piece.pitches and len(piece.line) > 1:
            # A second composed piece from the same takes leaves the first alone.
            assert tab.work not in self.pieces
            piece = self.pieces[tab.work] = Expected(piece.line[:1])
        piece.go_on(piece.takes[0])
        return piece

    def turn(self):
        tab = self.random.choice(self.tabs)
        seen = tab.version["id"]
        tab.refresh()
        if tab.version["id"] != seen:
            assert tab.post("delete_note", note=0, seen=seen).status_code == 400
        weights = {"restart": 1, "open": 1, "compose": 1, "reopen": 3, "delete": 1, "type": 3, "lower": 1}
        weights |= {"undo_or_redo": 4, "step": 3, "keep_or_discard": 2}
        (action,) = self.random.choices(list(weights), weights.values())
        piece = self.pieces.get(tab.work)
        getattr(self, f"act_{action}")(tab, None if piece and piece.is_deleted else piece)

    def found(self):
        session = self.tabs[0].session

        def pitches(version):
            return version.piece and tuple(session.piece(version.id).pitch.tolist())

        return {
            work: Expected(
                [(pitches(version), tuple(map(pitches, version.takes))) for version in history.versions],
                history.place,
                history.is_deleted,
            )
            for work, history in session._library.histories.items()
        }


@pytest.mark.parametrize("seed", range(3))
def test_the_user_has_what_a_simple_model_says(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "draw", draw)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    play = Play(tmp_path, seed)
    for turn in range(150):
        play.turn()
        listed = {work["work"]: (work["isDeleted"], work["takes"]) for work in play.tabs[0].get("/api/works").json}
        assert listed == {work: (piece.is_deleted, len(piece.takes)) for work, piece in play.pieces.items()}
        if turn % 15 == 14:
            assert play.found() == play.pieces
    play.start_server([""])
    assert play.found() == play.pieces
