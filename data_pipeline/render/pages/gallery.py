"""One page to hear and see samples beside their originals.

Each sample is a card: one line of HTML that holds its own notes. So a later run can read the cards back, and add to
them. Only the page knows a sample's original, and which of its notes were kept.
"""

import json
import os
import re
import urllib.parse
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data_pipeline.errors import Notify, WalderError
from data_pipeline.files import write_atomically
from data_pipeline.music.charts import end_with_drums
from data_pipeline.music.loops import loop_end
from data_pipeline.music.part_names import part_names
from data_pipeline.music.pieces import NUM_PITCHES, Piece
from data_pipeline.music.pitch_names import pitch_name
from data_pipeline.music.timing import seconds
from data_pipeline.render.drum_lanes import kept_hits
from data_pipeline.render.pages.inline_roll import inline_roll
from data_pipeline.render.pages.page import PAGE_NAME, escape, page
from data_pipeline.render.pages.played_notes import DRUM_TRACK, PlayedNote
from data_pipeline.render.pages.player_sounds import player_sounds
from data_pipeline.render.plots.piano_roll import pitch_span
from data_pipeline.render.sound_extra import plain_tone_advice
from data_pipeline.render.take_files import Take, suffixes_of, write_take

_LABELS = {"mid": "MIDI", "wav": "WAV", "png": "PNG", "musicxml": "MusicXML", "abc": "ABC", "svg": "SVG"}
_INTRODUCTION = (
    '<p>Notes are <b class="new">new</b> or <b class="kept">kept</b>. Grey lines mark each bar and each C. '
    "Drums are under the notes, from the kick upward. "
    "Click a picture to play from there. Log-likelihoods are in nats, and higher is likelier.</p>"
)
_CREDIT = "<p>The instruments on this page are from Tim Brechbill's SoundFont TimGM6mb, under the GPL, version 2.</p>"
_PLAY = '<button type="button">Play</button>'
# A card draws more rows than any section shows.
_ALL_ROWS = (-12, NUM_PITCHES + 12)

_BEFORE_SECTIONS, _AFTER_SECTIONS = "\n<p>Notes are <b ", "\n<script"
_SECTION_START, _SECTION_END = "<section><h2>", "</div></section>"
_NOTES = re.compile(r'data-notes="([^"]*)"')
_LINK = re.compile(r'<a href="([^"]*)"')
_VIEW = re.compile(r'viewBox="0 -?\d+ (?P<width>\d+) \d+"')


class Card(NamedTuple):
    """One sample on the page. All fields are HTML, and cards with one heading and original share a section."""

    heading: str
    original: str
    sample: str

    def files(self) -> list[str]:
        """Returns the names of the sample's files, with the MIDI file first."""
        return [os.fsdecode(urllib.parse.unquote_to_bytes(url)) for url in _LINK.findall(self.sample)]


def write_gallery(
    takes: Sequence[Take],
    formats: Collection[str],
    folder: str | os.PathLike[str],
    notify: Notify | None = None,
    earlier: Sequence[Card] = (),
) -> Path:
    """Writes each take as MIDI and in the other `formats`, then the page, whose path it returns.

    It replaces whatever has those names. `SampleFolder` is for a folder that may hold other work.

    Args:
      takes: the samples.
      formats: any of `FORMATS`. musicxml also gives engraved SVG.
      folder: where the files go.
      notify: is told of the progress, of why a take goes without a format, and of how to get real instruments.
      earlier: samples to show before these.
    """
    folder, suffixes, warn = Path(folder), suffixes_of(formats), notify or warnings.warn
    cards = list(earlier)
    for take in takes:
        if notify and len(suffixes) > 1:
            notify(f"Rendering {take.stem}.")
        cards.append(card_of(take, write_take(take, suffixes, folder, warn)))
    if notify and (advice := plain_tone_advice("wav" in suffixes)):
        notify(advice)
    write_atomically(folder / PAGE_NAME, _page_of(cards, warn))
    return folder / PAGE_NAME


def read_gallery(path: Path) -> list[Card] | None:
    """Returns the cards of a page from `write_gallery`, or None if the file is missing or anything else."""
    text = path.read_text("utf-8", "replace") if os.path.isfile(path) else ""
    if _BEFORE_SECTIONS not in text or not text.endswith("</script>\n</body>\n</html>\n"):
        return None
    _, *lines = text.partition(_BEFORE_SECTIONS)[2].partition(_AFTER_SECTIONS)[0].split("\n")
    cards, heading, original = [], "", ""
    for line in lines:
        if line.startswith(_SECTION_START):
            heading, original = line.removeprefix(_SECTION_START).partition("</h2>")[0], ""
        elif not (line.startswith("<article>") or line in (_SECTION_END, "")):
            return None
        elif not _NOTES.search(line):
            # The first releases' cards lack the notes that the player needs.
            continue
        elif _LINK.search(line):
            cards.append(Card(heading, original, line))
        else:
            original = _showing(line, *_ALL_ROWS)
    return cards


def card_of(take: Take, suffixes: Sequence[str]) -> Card:
    """Returns the card of a take whose files have these suffixes."""
    sample, original = _sample_article(take, suffixes), take.original
    if original is None:
        return Card("Without a given rhythm", "", sample)
    roll = inline_roll(
        original, np.full(len(original), "original"), *_ALL_ROWS, hit_kinds=np.full(len(original.hits), "original")
    )
    return Card(escape(original.name), _article("Original", _facts(original), roll, _PLAY, _tracks(original)), sample)


def _page_of(cards: Sequence[Card], warn: Notify) -> bytes:
    groups = defaultdict(list)
    for heading, original, sample in cards:
        groups[heading, original].append(sample)
    sections, without_audio = [], []
    for (heading, original), samples in groups.items():
        articles = [original, *samples] if original else samples
        sections.append(_section(heading, articles))
        without_audio += [article for article in articles if _PLAY in article]
    title = "1 sample" if len(cards) == 1 else f"{len(cards)} samples"
    return page(title, [_INTRODUCTION, *sections, _instruments_element(without_audio, warn)], "player.js")


def _notes_in(articles: Iterable[str]) -> list[PlayedNote]:
    tables = (table for article in articles for table in _NOTES.findall(article))
    return [PlayedNote(*note) for table in tables for note in json.loads(table)]


def _instruments_element(articles: list[str], warn: Notify) -> str:
    """Returns HTML that holds the sounds of these articles' notes, each once. A page from a file can fetch nothing."""
    pitches = defaultdict(set)
    for note in _notes_in(articles):
        pitches[note.program].add(note.pitch)
    try:
        sounds = player_sounds(pitches)
    except WalderError as error:
        warn(f"Warning: the page plays one plain tone. {error}")
        return ""
    element = f'<script type="application/json" id="instruments">{json.dumps(sounds, separators=(",", ":"))}</script>'
    return element + (_CREDIT if sounds["samples"] else "")


def _section(heading: str, articles: list[str]) -> str:
    """Returns a section whose piano rolls all show the same pitches."""
    low, high = pitch_span(np.array([note.pitch for note in _notes_in(articles) if note.track != DRUM_TRACK]))
    lines = "".join(f"{_showing(article, low, high)}\n" for article in articles)
    return f'{_SECTION_START}{heading}</h2><div class="takes">\n{lines}{_SECTION_END}'


def _showing(article: str, low: int, high: int) -> str:
    """Returns the article with its piano roll cropped to these pitches."""
    top = NUM_PITCHES - 1 - high
    return _VIEW.sub(rf'viewBox="0 {top} \g<width> {high - low}"', article, count=1)


def _sample_article(take: Take, suffixes: Sequence[str]) -> str:
    piece = take.piece
    kept = np.zeros(len(piece), bool) if take.kept is None else take.kept
    urls = {suffix: urllib.parse.quote(os.fsencode(f"{take.stem}.{suffix}")) for suffix in suffixes}
    facts = _facts(piece, int(kept.sum()))
    if take.log_likelihood is not None:
        facts.append(
            f"log-likelihood {take.log_likelihood:.1f} ({take.log_likelihood / max(len(piece), 1):.2f} a note)"
        )
    loops = " loop" if loop_end(piece) else ""
    player = f'<audio controls{loops} preload="none" src="{urls["wav"]}"></audio>' if "wav" in urls else _PLAY
    links = "".join(f'<a href="{url}">{_LABELS[suffix]}</a>' for suffix, url in urls.items())
    more = _tracks(piece)
    if "png" in urls:
        picture = f'<img loading="lazy" alt="Piano roll" src="{urls["png"]}">'
        more += f"<details><summary>Piano roll with bar numbers</summary>{picture}</details>"
    if "svg" in urls:
        more += f'<img class="notation" loading="lazy" alt="The opening in staff notation" src="{urls["svg"]}">'
    hit_kinds = np.where(kept_hits(piece, take.original), "kept", "new")
    roll = inline_roll(piece, np.where(kept, "kept", "new"), *_ALL_ROWS, hit_kinds=hit_kinds)
    return _article(take.stem, facts, roll, player + links, more)


def _article(title: str, facts: list[str], roll: str, controls: str, more: str) -> str:
    heading = f"<h3>{escape(title)}</h3><p>{escape(' · '.join(facts))}</p>"
    return f'<article>{heading}{roll}<div class="controls">{controls}</div>{more}</article>'


def _facts(piece: Piece, kept: int = 0) -> list[str]:
    minutes, rest = divmod(round(float(seconds(piece.arrangement, end_with_drums(piece)))), 60)
    facts = [f"{minutes}:{rest:02d}"]
    if len(piece) or not piece.hits:
        facts.append(f"{len(piece)} notes")
    if len(piece):
        facts.append(f"{pitch_name(piece.pitch.min())} to {pitch_name(piece.pitch.max())}")
    if kept:
        facts.append(f"{kept} kept")
    if piece.hits:
        facts.append(f"{len(piece.hits)} drum hits")
    return facts


def _tracks(piece: Piece) -> str:
    """Returns HTML that lists the tracks, with the numbers that --keep_tracks takes."""
    names = part_names(piece)
    tracks = zip(*np.unique(piece.track, return_counts=True), strict=True)
    items = "".join(f"<li>{track}: {escape(names[track])}, {count} notes</li>" for track, count in tracks)
    items += f"<li>drums: {len(piece.hits)} hits</li>" if piece.hits else ""
    return f"<details><summary>Tracks</summary><ul>{items}</ul></details>"
