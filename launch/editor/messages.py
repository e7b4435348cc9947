"""The library's messages in the words of the page, which has controls where a command has flags."""

import re

_CONTROLS = {
    "add_bars": "the selected bars",
    "add_parts": "Add part",
    "add_voices": "Harmonise",
    "bars": "Bars",
    "choir": "Set for choir",
    "chords": "Chords",
    "choruses": "Times through",
    "closeness": "Closeness",
    "density": "Density",
    "drum_style": "the list under Add part",
    "energy": "Energy",
    "extend_bars": "Extend",
    "form": "Form",
    "from_tracks": "the ticked parts",
    "given": "Line",
    "groove": "Groove",
    "humanise": "Humanise",
    "instrument": "Instrument",
    "intro_bars": "Bars of intro",
    "keep_notes": "the locked notes",
    "keep_tracks": "the parts without a tick",
    "key": "Key",
    "loop": "the loop",
    "pattern": "Pattern",
    "pitch_range": "the pitch range",
    "redo_bars": "the selected bars",
    "redo_tracks": "the ticked parts",
    "scale": "Scale",
    "style": "Style",
    "tempo": "Tempo",
    "time_signature": "Metre",
    "transpose": "Key",
    "upbeat": "Upbeat",
}
# Phrases that would read badly word for word, or advise what the page has no control for.
_PHRASES = {
    "Unknown scale": "Unknown key or scale",
    "Unknown time signature": "Unknown `time_signature`",
    "Widen `pitch_range` or `scale`": "Choose another `scale`",
    "Widen `pitch_range`.": "Ask for fewer voices.",
    "give `given=tune`": "set `given` to tune",
    "give `given=bass`": "set `given` to bass",
    "Give `redo_tracks=drums`, `extend_bars` or `humanise` alone": "Write some chords first",
    "give `redo_tracks=drums`": "tick Drums and press Rewrite",
    "give `add_parts=drums`": "choose drums beside `add_parts`",
    "Name some in `add_parts`": "Remove a part first",
    "Give later `add_bars`": "Select later bars",
    "give `chords=none`": "type none in `chords`",
    "Leave `bars` out.": "Make the two agree.",
    "Leave --bars out.": "Make the two agree.",
    "`density` needs a job that writes a new rhythm, such as `redo_bars` or `add_parts`": (
        "`density` needs a step that writes a new rhythm, such as Rewrite or `add_parts`"
    ),
}
# As the library names an argument, or as a launcher names a flag. Either may have a value.
_ARGUMENT = re.compile(r"`(\w+)(?:=([^`]*))?`|(?<![\w-])--(\w+)(?:=(\S*\w))?")


def in_page_words(message: str) -> str:
    """Returns a message with the page's controls in place of arguments and flags."""

    def control(found: re.Match[str]) -> str:
        name, value = found[1] or found[3], found[2] or found[4]
        if name not in _CONTROLS:
            return found[0]
        words = f"{_CONTROLS[name]} {value}" if value else _CONTROLS[name]
        starts_a_sentence = not found.start() or message[: found.start()].endswith(". ")
        return words[0].upper() + words[1:] if starts_a_sentence else words

    for phrase, own in _PHRASES.items():
        message = message.replace(phrase, own)
    return _ARGUMENT.sub(control, message)
