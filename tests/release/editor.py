"""Work in the editor, and what a folder of it holds. It needs the runs of `stored.py`."""

import dataclasses
import json
import shutil
import tempfile
from pathlib import Path

from editor_tab import Tab

import walder_jax as wj
from launch.editor.library import Library
from launch.editor.session import Session

SCORE = """<score-partwise><part-list><score-part id="P"><part-name>Flûte</part-name></score-part></part-list>
<part id="P"><measure number="1"><attributes><divisions>1</divisions><key><fifths>-3</fifths></key>
<time><beats>3</beats><beat-type>4</beat-type></time></attributes>
<harmony><root><root-step>C</root-step></root><kind>minor</kind></harmony><sound tempo="72"/>
<note><pitch><step>C</step><octave>5</octave></pitch><duration>1</duration>
<lyric number="1"><text>Oh</text></lyric><lyric number="2"><text>Ah</text></lyric></note>
<note><pitch><step>F</step><alter>1</alter><octave>4</octave></pitch><duration>1</duration></note>
<note><pitch><step>G</step><octave>4</octave></pitch><duration>1</duration></note>
</measure></part></score-partwise>"""
BOOK = "X:1\nL:1/4\nK:C\nCDEF|\n\nX:2\nL:1/4\nK:C\nGABc|\n"


def open_tab(folder, checkpoint="paper-notes"):
    fixed = [f"--checkpoint={checkpoint}", "--particles=2"]
    return Tab(Session(Library(Path(folder)), wj.load_model(checkpoint), fixed))


def work_on_several_pieces(folder, checkpoint="pretrained-parts"):
    """Leaves pieces of every origin, takes that were not kept, and steps to redo. Returns `stored_work`."""
    tab = open_tab(folder, checkpoint)

    def takes_of(answer):
        assert answer.status_code == 200, answer.json
        assert not tab.finished()["error"]
        return [take["id"] for take in tab.version["takes"]]

    tab.do("example", name="ode_to_joy")
    tab.do("keep", take=takes_of(tab.start(label="Harmonise", add_voices=1))[0])
    ode = tab.work
    tab.upload("air.musicxml", SCORE.encode())
    tab.do("lock", note=0, isLocked=True)
    tab.change(1, pitch=65)
    takes_of(tab.compose(bars=4, style="tune"))
    tab.upload("book.abc", BOOK.encode(), piece=1)
    for _ in range(4):
        tab.do("delete_note", note=0)
    tab.do("keep", take=takes_of(tab.compose(bars=4, style="hymn"))[1])
    tab.upload("pedalled.mid", Path("pedalled/0.mid").read_bytes())
    takes_of(tab.start(closeness=0.5))
    tab.do("example", name="greensleeves")
    tab.do("delete", piece=tab.work)
    tab.do("empty", name="Waltz in 3/4", instrument="flute", flags={"time_signature": "3/4"})
    for beat, pitch in enumerate((72, 74, 76)):
        tab.do("add_note", track=0, pitch=pitch, start=2400 * beat, end=2400 * (beat + 1), overwrites=True)
    tab.do("move", steps=-1)
    tab.do("reopen", piece=ode)
    tab.do("tempo", tempo=66)
    tab.do("delete_note", note=0)
    tab.do("move", steps=-2)
    return stored_work(folder, checkpoint)


def stored_work(folder, checkpoint="paper-notes"):
    """The piece that a folder opens at. Then, by work, each piece's place, and its versions and takes with their music.

    Walking through them is itself work, so it is done in a copy.
    """

    def with_music(version):
        version = version | {"takes": list(map(with_music, version["takes"]))}
        if version["piece"] is None:
            return version
        piece = tab.session.piece(version["id"])
        notes = {name: getattr(piece, name).tolist() for name in ("track", "pitch", "start", "end", "velocity")}
        return version | {"music": notes | dataclasses.asdict(piece.arrangement)}

    with tempfile.TemporaryDirectory() as scratch:
        tab = open_tab(shutil.copytree(folder, Path(scratch, "copy")), checkpoint)
        found = {"latest": tab.work}
        for listed in tab.get("/api/works").json:
            tab.do("reopen", piece=listed["work"])
            place, versions = tab.version["id"], []
            tab.do("move", steps=-1000)
            while not versions or versions[-1]["id"] != tab.version["id"]:
                versions.append(with_music(tab.version))
                tab.do("move", steps=1)
            found[tab.work] = {"place": place, "is_deleted": listed["isDeleted"], "versions": versions}
    return json.loads(json.dumps(found, default=bytes.hex))
