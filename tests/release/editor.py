"""Work in the editor, and what a folder of it holds. It needs the runs of `stored.py`."""

import dataclasses
import json
import shutil
import tempfile
import time
from pathlib import Path

import walder_jax as wj
from launch.editor.history import History
from launch.editor.server import create_app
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


class Visitor:
    """Asks as the page does."""

    def __init__(self, folder, checkpoint="paper-notes"):
        fixed = [f"--checkpoint={checkpoint}", "--particles=2"]
        self.session = Session(History(Path(folder)), wj.load_model(checkpoint), fixed)
        self.client = create_app(self.session, 80).test_client()

    @property
    def version(self):
        return self.session.state()["version"]

    def post(self, action, **fields):
        answer = self.client.post(f"/api/{action}", json={"seen": self.version["id"]} | fields)
        assert answer.status_code == 200, answer.json

    def upload(self, query, data):
        self.client.post(f"/api/upload?{query}", data=data, content_type="application/octet-stream")

    def draw_takes(self, label, is_whole=False, **flags):
        self.post("step", label=label, flags=flags, takes=2, isWhole=is_whole)
        while not (job := self.session.state()["job"])["isOver"]:
            time.sleep(0.01)
        assert not job["error"]
        return self.version["takes"]


def work_on_several_pieces(folder):
    """Leaves pieces of every origin, takes that were not kept, and steps to redo. Returns `stored_work`."""
    page = Visitor(folder, "pretrained-parts")
    page.post("example", name="ode_to_joy")
    page.post("keep", take=page.draw_takes("Harmonise", add_voices=1)[0]["id"])
    ode = page.version["work"]
    page.upload("name=air.musicxml", SCORE.encode())
    page.post("lock", note=0, isLocked=True)
    page.post("correct", note=1, pitch=71)
    page.draw_takes("Compose", True, bars=4, style="tune")
    page.upload("name=book.abc&piece=1", BOOK.encode())
    page.post("keep", take=page.draw_takes("Compose", True, bars=4, style="hymn")[1]["id"])
    page.upload("name=pedalled.mid", Path("pedalled/0.mid").read_bytes())
    page.draw_takes("Vary", closeness=0.5)
    page.post("example", name="greensleeves")
    page.post("delete", work=page.version["work"])
    page.post("empty", name="Waltz in 3/4", instrument="flute", flags={"time_signature": "3/4"})
    for beat, pitch in enumerate((72, 74, 76)):
        page.post("add_note", track=0, pitch=pitch, start=2400 * beat, end=2400 * (beat + 1), overwrites=True)
    page.post("reopen", work=ode)
    page.post("tempo", tempo=66)
    page.post("delete_note", note=0)
    page.post("move", steps=-2)
    return stored_work(shutil.copytree(folder, Path(tempfile.mkdtemp(), "copy")))


def stored_work(folder):
    """Where the work in a folder stands, and then each of its versions with its music and that of its takes."""
    page = Visitor(folder)

    def with_music(version):
        if version["piece"] is None:
            return version
        piece = page.session.piece(version["id"])
        notes = {name: getattr(piece, name).tolist() for name in ("track", "pitch", "start", "end", "velocity")}
        music = notes | dataclasses.asdict(piece.arrangement)
        return version | {"music": music, "takes": list(map(with_music, version["takes"]))}

    current, versions = page.version["id"], []
    page.post("move", steps=-1000)
    while not versions or versions[-1]["id"] != page.version["id"]:
        versions.append(with_music(page.version))
        page.post("move", steps=1)
    return json.loads(json.dumps({"current": current} | dict(enumerate(versions)), default=bytes.hex))
