"""The symbols of a line of ABC music."""

import re
from collections.abc import Callable, Iterator, Mapping

from data_pipeline import limits
from data_pipeline.formats.abc.decorations import decorate
from data_pipeline.formats.abc.text import unescape
from data_pipeline.formats.abc.voice import AbcVoice, multiplier
from data_pipeline.formats.musicxml.builder.drums import GHOST
from data_pipeline.formats.score.unbarred import Pitch, ending_numbers

# The decorations that one character stands for. U: fields add others.
SHORTHANDS = {"~": "roll", "M": "mordent", "P": "pralltriller", "T": "trill", "O": "coda", "S": "segno"}
SHORTHANDS |= {".": "staccato", "H": "fermata", "L": "accent", "u": "upbow", "v": "downbow"}
# Older programs fixed these, and ended a line with "!".
SHORTHANDS |= {"K": "accent", "k": "marcato", "J": "slide", "R": "roll", "!": ""}
_LENGTH = r"\d{0,4}(?:/\d{0,4}){0,6}"
_NOTE = re.compile(rf"(\^\^|__|[\^_]{_LENGTH}|=|)([A-Ga-g][,']{{0,9}})({_LENGTH})")
_TEXTS = r'"(?:\\.|[^"\\]){0,200}+"|![^!|\s]{1,30}!|!D\.[CS]\.[^!|]{1,20}!|\+[^+|\s]{1,30}\+'
_SYMBOL = re.compile(
    rf"""(?P<note>{_NOTE.pattern})
    | (?P<space>\s+) | (?P<layout>[`\\$*]+ | y\d* | \.(?=[|-])) | (?P<slur>\.?\((?![1-9&])[,']?) | (?P<slur_end>\))
    | (?P<field>\[[A-Za-z]:(?![|:])[^\[\]]*\])
    | (?P<barline>(?P<sign>:{{0,8}}(?:\[?\|[|\]]*|\](?=:)):{{0,8}} | :{{2,8}} | \[(?=\d|"\d[-,.\d\ ]*"))
        (?P<ending>(?<![\]:])\d\d?(?:[,-]\d\d?){{0,20}} | (?<=\[)"[^"]{{0,40}}")?)
    | (?P<chord>\[(?P<heads>[^\[\]|]*)\](?P<chord_length>{_LENGTH}))
    | (?P<rest>[zx]{_LENGTH}) | (?P<bars_rest>[ZX]\d{{0,4}})
    | (?P<tie>-[-\s]*) | (?P<broken>>{{1,3}}|<{{1,3}}) | (?P<tuplet>\([1-9]\d?(?::\d{{0,2}}){{0,2}})
    | (?P<overlay>\(&|&\)|&+) | (?P<graces>\{{[^{{}}|]{{0,200}}\}})
    | (?P<text>{_TEXTS}) | (?P<shorthand>[.~H-Wh-w!]) | (?P<unknown>.)""",
    re.VERBOSE,
)
# Word processors curl the quotes around chord symbols.
_CURLY_QUOTED = re.compile('[\u201c\u201d\u201e]([^\u201c\u201d"|]{0,40})[\u201c\u201d]')
_DYNAMIC = re.compile(r"p{1,4}|f{1,4}|mp|mf")
_PLACEMENT = re.compile(r"[\^_<>]|@(?:-?[\d.]+, ?-?[\d.]+)?")
# In music, these letters are decorations that stand before a note, and never at the end of a word.
_NO_MUSIC = re.compile(r"[^\W\d]+([h-wy]|[h-w]{2}[a-g]+)[.,:;!?)]?")


def is_prose(text: str) -> bool:
    """Returns whether a line is a remark with no blank line before it, whose letters would otherwise be played."""
    words = re.sub(_TEXTS, "", text).split()
    unplayable = [word for word in words if _NO_MUSIC.fullmatch(word)]
    has_bars_or_chords = re.search(r"[|\[]", text)
    return not has_bars_or_chords and len(unplayable) > 1 and 2 * len(unplayable) >= len(words)


def has_notes(text: str) -> bool:
    """Returns whether a line of music has a note."""
    return any(symbol.lastgroup in ("note", "chord") for symbol in _symbols_of_line(text))


def read_music(
    text: str, voice: Callable[[], AbcVoice], on_field: Callable[[str, str], None], shorthands: Mapping[str, str]
) -> None:
    """Gives each symbol to the current `voice()`, and the letter and value of each inline field to `on_field`."""
    after_space = True
    for symbol in _symbols_of_line(text):
        if symbol.lastgroup == "field":
            on_field(symbol[0][1], symbol[0][3:-1].strip())
        elif symbol.lastgroup == "space":
            after_space = True
        elif symbol.lastgroup != "layout":
            current = voice()
            current.engraver.breaks_beam |= after_space
            after_space = False
            _read_symbol(symbol, current, shorthands)


def _symbols_of_line(text: str) -> Iterator[re.Match[str]]:
    return _SYMBOL.finditer(_CURLY_QUOTED.sub(r'"\1"', text))


def _read_symbol(symbol: re.Match[str], voice: AbcVoice, shorthands: Mapping[str, str]) -> None:
    text = symbol[0]
    match symbol.lastgroup:
        case "note":
            accidental, name, length = _NOTE.findall(text)[0]
            voice.add([voice.pitch(accidental, name)], *multiplier(length))
        case "chord":
            _read_chord(symbol["heads"], symbol["chord_length"], voice, shorthands)
        case "rest":
            voice.engraver.hides |= text[0] == "x"
            voice.add([], *multiplier(text[1:]))
        case "bars_rest":
            voice.rest_bars(int(text[1:] or 1))
        case "barline":
            # A quoted label, such as "2-9" for the later verses, only gives the ending's place among the others.
            label = symbol["ending"] or ""
            voice.barline(symbol["sign"], ending_numbers(label)[: 1 if label.startswith('"') else None])
        case "slur":
            voice.engraver.slurs += 1
        case "slur_end":
            for note in voice.notes[-1:]:
                voice.engraver.end_slur(note)
        case "tie":
            voice.tie()
        case "broken":
            voice.break_rhythm(text)
        case "tuplet":
            voice.start_tuplet(*(int(number or 0) for number in f"{text[1:]}::".split(":")[:3]))
        case "overlay":
            voice.overlay(text)
        case "graces":
            _read_graces(re.sub(_TEXTS, "", text[1:-1]), voice)
        case "shorthand":
            decorate(shorthands.get(text, text), voice)
        case "text" if text[0] == '"':
            _annotate(unescape(text[1:-1]), voice)
        case "text" if text[0] == "+" and not _NOTE.sub("", text[1:-1]) and not _DYNAMIC.fullmatch(text[1:-1]):
            _read_chord(text[1:-1], "", voice, shorthands)  # Early ABC wrote chords between plus signs.
        case "text":
            decorate(text[1:-1], voice)
        case _:
            voice.ignored["characters that are not ABC, which are passed over"] += 1


def _read_chord(heads: str, length: str, voice: AbcVoice, shorthands: Mapping[str, str]) -> None:
    """Adds the chord of the notes between two brackets. It lasts as long as the first."""
    pitches: list[Pitch] = []
    first_length, slur_ends = "", 0
    for symbol in _SYMBOL.finditer(heads):
        if symbol.lastgroup == "note":
            accidental, name, own_length = _NOTE.findall(symbol[0])[0]
            first_length = first_length if pitches else own_length
            pitches.append(voice.pitch(accidental, name))
            limits.CHORD.check(len(pitches))
        elif symbol.lastgroup == "tie" and pitches:
            pitches[-1].tied = True
        elif symbol.lastgroup == "slur_end":
            slur_ends += 1
        elif symbol.lastgroup in ("text", "shorthand", "graces", "slur"):
            _read_symbol(symbol, voice, shorthands)
        elif symbol.lastgroup not in ("space", "layout"):
            voice.ignored["signs that do not belong inside a chord, which are passed over"] += 1
    if pitches:
        (top, bottom), (outer_top, outer_bottom) = multiplier(first_length), multiplier(length)
        voice.add(pitches, top * outer_top, bottom * outer_bottom)
        for _ in range(slur_ends):
            voice.engraver.end_slur(voice.notes[-1])


def _read_graces(text: str, voice: AbcVoice) -> None:
    """Adds the grace notes between two braces. One alone is printed as an eighth, and several as sixteenths."""
    unit = 16 if _NOTE.findall(text)[1:] else 8
    for symbol in _SYMBOL.finditer(text):
        if symbol.lastgroup == "note":
            accidental, name, length = _NOTE.findall(symbol[0])[0]
            top, bottom = multiplier(length)
            voice.add_grace(voice.pitch(accidental, name, grace=True), unit * bottom // max(top, 1), text[0] == "/")
        elif symbol.lastgroup == "chord":
            _read_graces(symbol["heads"], voice)
        elif symbol.lastgroup in ("slur", "slur_end"):
            _read_symbol(symbol, voice, {})


def _annotate(text: str, voice: AbcVoice) -> None:
    """Adds quoted text. Without a sign for its place it may be a chord symbol, which only the whole tune tells."""
    if text in ("<(", ">)"):
        voice.engraver.symbols.append(GHOST)
    elif placed := _PLACEMENT.match(text):
        voice.mark("expression" if placed[0] == "_" else "words", text[placed.end() :].lstrip("^_<>@ "))
    elif re.fullmatch("[0-5]", text):
        decorate(text, voice)
    else:
        voice.quoted.append(len(voice.marks))
        voice.mark("words", text)
