"""Lyrics from and to MIDI: lyric events, and the text events of karaoke (.kar) files."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from data_pipeline import limits
from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.code_pages import decode_texts
from data_pipeline.music import midi
from data_pipeline.music.markings import SYLLABIC, Lyric
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Event, Ints, Part, Piece

_KARAOKE_HEADER = re.compile(rb"@[KLT]")
# The cue that announces lyrics in Yamaha's XF format.
XF_HEADER = b"$Lyrc"
# There ^ is a space, > a tab and % a place to break the line. Brackets hold the reading of Japanese characters.
_XF_SPACE, _XF_READING = re.compile(r"\^|^>+|%$"), re.compile(r"\[[^\]]*\]|(?<=[^\x00-\u2e7f])\([^)]*\)")
_NEW_LINE = (b"/", b"\\")
# Headers, chords, and the tags for the language and the title.
_NOT_SUNG = re.compile(r"^[@%].*|\{[@#][^{}]*\}?", re.DOTALL)
_BREAK = re.compile(r"\\[rn]$|^[/\\<]+|[/\\]{1,3}$|\s+")
# It is invisible, and keeps a sign that belongs to a syllable from being taken for one of karaoke.
_WORD_JOINER = "\u2060"
# Before a sign that opens a syllable, after one that ends it, and inside the opening of a tag.
_BESIDE_A_SIGN = re.compile(r"^(?=[@%/\\<_-])|(?<=[/\\_^-])$|(?<=\\[rn])$|(?<=\{)(?=[@#])")
_NEAR = TICKS_PER_QUARTER // 4
_MOST_TRACKS_WITHOUT_NOTES = 16
_SHORTEST_VERSE = 8


class _Text(NamedTuple):
    """One event, at the file's own tick."""

    tick: int
    payload: bytes


def read_lyrics(piece: Piece, tracks: Sequence[smf.Track], clock: Callable[[int], int]) -> tuple[Lyric, ...]:
    """Returns the syllables of a file, each with the part that sings it. One that is near a note moves to its start."""
    found = sung_texts(tracks)
    if not found:
        return ()
    limits.MARKINGS.check(sum(map(len, found.values())))
    order = np.lexsort((piece.start, piece.track))
    numbers, first = np.unique(piece.track[order], return_index=True)
    starts = dict(zip(numbers.tolist(), np.split(piece.start[order], first[1:]), strict=True))
    parts = piece.arrangement.parts
    in_track = defaultdict(list)
    for number in starts:
        in_track[parts[number].file_track if number < len(parts) else None].append(number)

    decoded = decode_texts([event.payload for events in found.values() for event in events])
    texts = iter(map(_without_xf_signs, decoded) if _is_xf(tracks, decoded) else decoded)
    lyrics: list[Lyric] = []
    verses: Counter[int] = Counter()
    without_notes = 0
    for (file_track, channel), events in found.items():
        ticks, words = _syllables([(min(clock(event.tick), 2**62), next(texts)) for event in events])
        own = in_track[file_track]
        if not own:
            without_notes += 1
        if not words or (not own and without_notes > _MOST_TRACKS_WITHOUT_NOTES):
            continue
        choices = [number for number in own if parts[number].channel == channel] or own or list(starts)
        singer = max(choices, key=lambda number: _fit(ticks, starts[number]))
        verses[singer] += 1
        moved = _snapped(ticks, starts[singer]).tolist()
        lyrics += [Lyric(tick, singer, *word, verses[singer]) for tick, word in zip(moved, words, strict=True)]
    return tuple(sorted(lyrics))


def lyric_events(lyrics: Sequence[Lyric], parts: Mapping[int, Part]) -> Iterator[Event]:
    """Yields each part's syllables as lyric events in UTF-8.

    A hyphen continues a word, and a space ends it unless none is divided.
    """
    by_part = defaultdict(list)
    for lyric in lyrics:
        if lyric.track in parts and lyric.text:
            by_part[lyric.track].append(lyric)
    sharing = Counter(part.file_track for part in parts.values())
    for number, written in by_part.items():
        sung, (track, channel, *_) = _sung(written), parts[number]
        space = "" if all(lyric.syllabic == "single" for lyric in sung) else " "
        for lyric in sung:
            text = _BESIDE_A_SIGN.sub(_WORD_JOINER, lyric.text.strip())
            text += "-" if lyric.syllabic in ("begin", "middle") else space
            if sharing[track] > 1:
                yield Event(track, lyric.tick, midi.meta_message(midi.CHANNEL_PREFIX, bytes([channel])))
            yield Event(track, lyric.tick, midi.meta_message(midi.LYRIC, text.encode(errors="replace")))


def sung_texts(tracks: Sequence[smf.Track]) -> dict[tuple[int, int | None], list[_Text]]:
    """Returns the lyric or karaoke events by file track, and by the channel of a prefix just before them.

    Only one kind is taken, since a file with both has the same words twice, or mere credits as lyric events.
    """
    lyrics: dict[tuple[int, int | None], list[_Text]] = defaultdict(list)
    karaoke: dict[tuple[int, int | None], list[_Text]] = {}
    is_karaoke = False
    for number, track in enumerate(tracks):
        texts, channel = [], None
        for tick, _, kind, payload in track.other:
            if kind == midi.LYRIC:
                lyrics[number, channel].append(_Text(tick, payload))
            elif kind == midi.TEXT:
                is_karaoke |= bool(_KARAOKE_HEADER.match(payload))
                if not payload.startswith(b"@"):
                    texts.append(_Text(tick, payload))
            channel = payload[0] if kind == midi.CHANNEL_PREFIX and payload else None
        if len({text.tick for text in texts}) > 1:
            karaoke[number, None] = texts
    lines = {key: len({text.tick for text in texts if text.payload[:1] in _NEW_LINE}) for key, texts in karaoke.items()}
    words = max(karaoke, key=lambda key: (lines[key], len(karaoke[key])), default=None)
    if words and (is_karaoke or lines[words] > 1) and len(karaoke[words]) > 2 * sum(map(len, lyrics.values())):
        return {words: karaoke[words]}
    return lyrics


def _is_xf(tracks: Sequence[smf.Track], texts: Sequence[str]) -> bool:
    cues = (payload for track in tracks for _, _, kind, payload in track.other if kind == midi.CUE_POINT)
    return any(cue.startswith(XF_HEADER) for cue in cues) or any(text.endswith("^") for text in texts)


def _without_xf_signs(text: str) -> str:
    return _XF_SPACE.sub(" ", _XF_READING.sub("", text))


def _syllables(events: Sequence[tuple[int, str]]) -> tuple[Ints, list[tuple[str, str]]]:
    """Returns the tick of each syllable, and its text and place in the word.

    A hyphen continues a word. Apart from that, a word ends at a space or a new line, or in a text that has next to no
    spaces at each event.
    """
    joined = []
    for tick, together in itertools.groupby(events, key=lambda event: event[0]):
        joined.append((tick, [_NOT_SUNG.sub("", text) for _, text in together]))
    spaces = sum(text[:1] == " " or text[-1:] == " " for _, texts in joined for text in texts)
    ticks, continues = [], []
    syllables: list[str] = []
    spaced, hyphen, broken = 10 * spaces >= len(joined), False, True
    for tick, texts in joined:
        text = "".join(_BREAK.sub(" ", text) for text in texts)
        syllable = " ".join(text.strip(" -_").split()).replace(_WORD_JOINER, "")
        if syllable:
            hyphen |= text.lstrip().startswith("-")
            continues.append(bool(syllables) and (hyphen or (spaced and not broken and text[0] != " ")))
            ticks.append(tick)
            syllables.append(syllable)
            hyphen, broken = text.rstrip(" _").endswith("-"), False
        broken |= text.endswith(" ")
    places = [SYLLABIC[pair] for pair in itertools.pairwise([*continues, hyphen])]
    return np.array(ticks, np.int64), list(zip(syllables, places, strict=True))


def _nearest(ticks: Ints, among: Ints) -> Ints:
    after = np.minimum(np.searchsorted(among, ticks), len(among) - 1)
    earlier, later = among[np.maximum(after - 1, 0)], among[after]
    return np.where(ticks - earlier < later - ticks, earlier, later)


def _fit(ticks: Ints, starts: Ints) -> float:
    """Returns how likely a part is to be the singer: high if it has a note at each syllable, and few others."""
    sample = ticks[:: len(ticks) // 1000 + 1]
    closeness = np.maximum(1 - np.abs(_nearest(sample, starts) - sample) / (2 * _NEAR), 0).mean()
    first, stop = np.searchsorted(starts, [ticks[0] - _NEAR, ticks[-1] + _NEAR])
    return closeness**2 * len(ticks) / max(len(ticks), stop - first) ** 0.5


def _snapped(ticks: Ints, starts: Ints) -> Ints:
    """Returns the syllables' ticks, with the one nearest to each note moved onto it if it is close."""
    onset = _nearest(ticks, starts)
    return np.where((np.abs(onset - ticks) <= _NEAR) & (_nearest(onset, ticks) == ticks), onset, ticks)


def _sung(lyrics: Sequence[Lyric]) -> list[Lyric]:
    """Returns one part's syllables without the verses that are only printed beneath another.

    A later verse is sung where it stands alone, as on a repeat, but not in the gaps of the verse above it.
    """
    at_tick: dict[int, dict[int, Lyric]] = defaultdict(dict)
    for lyric in sorted(lyrics):
        at_tick[lyric.tick].setdefault(lyric.verse, lyric)
    runs = [(verse, list(run)) for verse, run in itertools.groupby(at_tick.values(), key=min)]
    sung = []
    for index, (verse, run) in enumerate(runs):
        beside = [other[-1] for _, other in runs[max(index - 1, 0) : index]]
        beside += [other[0] for _, other in runs[index + 1 : index + 2]]
        if len(run) >= _SHORTEST_VERSE or not any(verse in verses and min(verses) < verse for verses in beside):
            sung += [verses[verse] for verses in run]
    return sung
