"""ABC's decorations, such as !trill! or !crescendo(!, as the symbols and marks of written music."""

import re

from data_pipeline.formats.abc.voice import AbcVoice
from data_pipeline.formats.score.written import STOP, MarkKind

# MusicXML's name for each sign on a note, by ABC's names for it.
_SYMBOLS = {
    name: symbol
    for symbol, names in {
        "staccato": "staccato dot",
        "staccatissimo": "wedge",
        "tenuto": "tenuto",
        "accent": "accent > emphasis",
        "strong-accent": "marcato ^",
        "fermata": "fermata invertedfermata ferm",
        "breath-mark": "breath shortphrase mediumphrase longphrase",
        "caesura": "caesura",
        "arpeggiate": "arpeggio",
        "up-bow": "upbow",
        "down-bow": "downbow",
        "open-string": "open",
        "thumb-position": "thumb",
        "stopped": "+ plus",
        "snap-pizzicato": "snap",
    }.items()
    for name in names.split()
}
# MusicXML has no sign for the Irish roll, and a turn is the nearest.
_ORNAMENTS = {
    name: symbol
    for symbol, names in {
        "trill-mark": "trill trill(",
        "turn": "turn turnx roll",
        "inverted-turn": "invertedturn invertedturnx",
        "mordent": "mordent lowermordent",
        "inverted-mordent": "uppermordent pralltriller",
        "scoop": "slide",
        "": "trem1 trem2 trem3 trem4 / // /// ////",
    }.items()
    for name in names.split()
}
_MARKS: dict[str, tuple[MarkKind, str | int]] = {
    **dict.fromkeys(("crescendo(", "<("), ("hairpin", "crescendo")),
    **dict.fromkeys(("diminuendo(", ">("), ("hairpin", "diminuendo")),
    **dict.fromkeys(("ped", "ped("), ("pedal", "start")),
    "ped-up": ("pedal", STOP),
    "dacapo": ("words", "D.C."),
    "dacoda": ("words", "To Coda"),
    "fine": ("words", "Fine"),
    "segno": ("words", "segno"),
    "coda": ("words", "coda"),
}
OCTAVE_LINES = "octave lines, under which notes are played as their letters say, with no shift"
_OCTAVES = {"8va(": 1, "8vb(": -1, "15ma(": 2, "15mb(": -2}
# The line that each of these stops, after the note on which it stands.
_STOPS: dict[str, MarkKind] = {
    **dict.fromkeys(("crescendo)", "<)", "diminuendo)", ">)"), "hairpin"),
    **dict.fromkeys(("8va)", "8vb)", "15ma)", "15mb)"), "octave line"),
    "ped)": "pedal",
}
_DYNAMIC = re.compile(r"p{1,4}|f{1,4}|mp|mf|sfp?|s?fz|sffz|fp|rfz?")
_LAYOUT = re.compile(r"|nil|none|trill\)|beam(on|br\d)|xstem|stemless|rbstop|rbend|courtesy|editorial|style=\w+")


def decorate(name: str, voice: AbcVoice) -> None:
    """Puts a decoration on the voice's next note. One that is not played or not known is counted."""
    known = name.lower()
    if known in _SYMBOLS:
        voice.engraver.symbols.append(_SYMBOLS[known])
    elif known in _ORNAMENTS:
        voice.engraver.symbols.append(_ORNAMENTS[known])
        voice.ignored["ornaments, which are not played"] += 1
    elif known in _MARKS:
        voice.mark(*_MARKS[known])
    elif known in _OCTAVES:
        # So abc2midi and abc2svg read them. Others write the printed pitch, and nothing tells the two apart.
        voice.mark("octave line", _OCTAVES[known])
        voice.ignored[OCTAVE_LINES] += 1
    elif known in _STOPS:
        voice.engraver.stops.append(_STOPS[known])
    elif _DYNAMIC.fullmatch(name):
        voice.mark("dynamic", name)
    elif name.startswith(("D.C.", "D.S.")):
        voice.mark("words", f"{name[:4]} {name[4:].replace('al', 'al ')}".strip())
    elif re.fullmatch("[0-5]", name):
        voice.engraver.fingers.append(name)
    elif known == "invisible":
        voice.engraver.hides = True
    elif known == "style=rhythm":
        voice.next_is_slash = True
    elif not _LAYOUT.fullmatch(known) and name not in voice.settings.own_decorations:
        voice.ignored["decorations that are not known, which are passed over"] += 1
