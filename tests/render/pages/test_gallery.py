import dataclasses
import html.parser
import re
import urllib.parse

import mido
import numpy as np
import pytest
from sounds import FLUTE, ORGAN, band, hide, needs_extra

from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import Arrangement, Part, Piece
from data_pipeline.render.pages.gallery import read_gallery, write_gallery
from data_pipeline.render.take_files import FORMATS, Take

Q = 2400
MARKUP = '</script><i id="x">'
ORIGINAL = dataclasses.replace(
    Piece.from_notes([60, 64], [0, Q], [Q, 3 * Q], name=MARKUP), arrangement=Arrangement((Part(0, 0, MARKUP),))
)
TAKE = Take("a #1 & 50%'é", ORIGINAL.with_pitches([60, 67]), np.array([True, False]), -3.5, ORIGINAL)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag} | dict(attributes))

    def handle_data(self, data):
        self.text += data

    def values(self, *names):
        return [element[name] for element in self.elements for name in names if name in element]


@pytest.fixture(autouse=True)
def plain_tone(monkeypatch):
    monkeypatch.setenv("WALDER_SOUNDFONT", "none")


def test_every_format_is_written_and_linked(tmp_path):
    folder = tmp_path / "new"
    page = Page(write_gallery([TAKE], FORMATS, folder))
    names = {f"{TAKE.stem}.{suffix}" for suffix in ("mid", "wav", "png", "musicxml", "abc", "svg")}
    assert {path.name for path in folder.iterdir()} == names | {"index.html"}
    links = [urllib.parse.urlsplit(url) for url in page.values("href", "src") if url != "data:,"]
    assert {urllib.parse.unquote(link.path) for link in links} == names
    assert page.values("tag").count("audio") == 1
    messages = mido.MidiFile(folder / f"{TAKE.stem}.mid")
    assert [message.note for message in messages if message.type == "note_on" and message.velocity] == [60, 67]


def test_midi_alone_still_has_players_and_pictures_beside_one_original(tmp_path):
    page = Page(write_gallery([TAKE, dataclasses.replace(TAKE, stem="b", kept=None)], ["mid"], tmp_path))
    assert [page.values("tag").count(tag) for tag in ("article", "button", "svg")] == [3, 3, 3]
    drawn = [
        (element["class"], [(int(x), 127 - int(y)) for x, y in re.findall(r"M(\d+) (\d+)h", element["d"])])
        for element in page.elements
        if element.get("class", "").startswith("notes")
    ]
    assert drawn[:3] == [
        ("notes original", [(0, 60), (500, 64)]),
        ("notes kept", [(0, 60)]),
        ("notes new", [(500, 67)]),
    ]
    assert "log-likelihood -3.5 (-1.75 a note)" in page.text
    assert MARKUP in page.text
    assert "i" not in page.values("tag")


def test_a_page_that_is_read_back_and_added_to_equals_one_written_at_once(tmp_path):
    wider = dataclasses.replace(TAKE, stem="b", piece=ORIGINAL.with_pitches([20, 110]))
    at_once = write_gallery([TAKE, wider], [], tmp_path / "a")
    cards = read_gallery(write_gallery([TAKE], [], tmp_path / "b"))
    assert [card.files() for card in cards] == [[f"{TAKE.stem}.mid"]]
    assert write_gallery([wider], [], tmp_path / "b", earlier=cards).read_bytes() == at_once.read_bytes()
    # Rows count down from 127, and all three rolls show 19 to 111.
    assert Page(at_once).values("viewbox") == ["0 16 1500 92"] * 3


def test_a_silent_sample_goes_without_a_score_and_says_so(tmp_path):
    messages = []
    write_gallery([Take("rest", Piece.from_notes([], [], []))], FORMATS, tmp_path, messages.append)
    assert {path.suffix for path in tmp_path.iterdir()} == {".mid", ".wav", ".png", ".html"}
    assert "rest.musicxml was not written" in messages[-2]
    assert "rest.abc was not written" in messages[-1]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(WalderError, match="'mp3' is not a format"):
        write_gallery([TAKE], ["mp3"], tmp_path)


def test_the_score_and_the_midi_file_take_the_key_of_the_kept_notes_and_the_page_names_every_track(tmp_path):
    tune = np.array([71, 76, 78, 79, 81, 83, 84, 83, 79, 78, 75, 76])
    start = np.tile(np.arange(12) * Q, 2)
    piece = Piece.from_notes([*tune, *[49, 53, 56, 54, 58, 49] * 2], start, start + Q, np.repeat([0, 1], 12))
    page = Page(write_gallery([Take("a", piece, piece.track == 0)], ["musicxml"], tmp_path))
    assert [message.key for message in mido.MidiFile(tmp_path / "a.mid") if message.type == "key_signature"] == ["Em"]
    assert set(re.findall("<fifths>(.*)<", (tmp_path / "a.musicxml").read_text("utf-8"))) == {"1"}
    assert "0: Piano, 12 notes" in page.text


@pytest.mark.parametrize(
    ("missing", "formats", "advice"),
    [
        (["midirenderer", "pretty_midi"], ["mid"], ['pip install ".[sound]"']),
        (["midirenderer", "pretty_midi"], ["wav"], ['pip install ".[sound]"']),
        pytest.param(["midirenderer"], ["wav"], ["FluidSynth."], marks=needs_extra),
        pytest.param(["midirenderer"], ["mid"], [], marks=needs_extra),
    ],
)
def test_one_line_says_how_to_get_real_instruments(tmp_path, monkeypatch, missing, formats, advice):
    hide(monkeypatch, *missing)
    messages = []
    write_gallery([TAKE, dataclasses.replace(TAKE, stem="b")], formats, tmp_path, messages.append)
    said = [message for message in messages if not message.startswith("Rendering")]
    assert [message.endswith(ending) for message, ending in zip(said, advice, strict=True)] == [True] * len(advice)


@needs_extra
def test_a_page_holds_only_the_sounds_that_it_plays_and_each_once(tmp_path, monkeypatch):
    hide(monkeypatch)

    def size(*pieces):
        return write_gallery([Take(str(n), piece) for n, piece in enumerate(pieces)], [], tmp_path).stat().st_size

    flute, organ = band((FLUTE, 72, 0, 1)), band((ORGAN, 72, 0, 1))
    assert size(*[flute] * 5) < size(flute) + 5000 < size(flute, organ) < 300_000
    assert "TimGM6mb" in Page(tmp_path / "index.html").text


def test_a_damaged_soundfont_costs_the_page_only_its_instruments(tmp_path, monkeypatch):
    (font := tmp_path / "font.sf2").write_bytes(b"RIFF\0\0\0\0sfbk")
    monkeypatch.setattr("data_pipeline.render.pages.player_sounds.extra_soundfont", lambda: font)
    messages = []
    assert Page(write_gallery([TAKE], [], tmp_path, messages.append)).values("tag").count("button") == 2
    assert "font.sf2 is damaged" in messages[0]
