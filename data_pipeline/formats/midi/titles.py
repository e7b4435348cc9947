"""Whether the name of a MIDI file's first track is the title, as the standard has it, or that of a part."""

import re
import unicodedata
from collections.abc import Sequence

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.names_and_programs import track_name
from data_pipeline.music.general_midi import PROGRAM_NAMES
from data_pipeline.music.pieces import Part

# In English, French, German, Italian and Spanish, without accents.
_INSTRUMENT = re.compile(
    r"\w*(flu+te|flaut[ao]|flote|[ck]larinet+[eo]?|sax(o(f|ph)on[eo]?)?|g[iu]+tar+[ae]?|piano(forte)?|horn|bass[eo]?)s?"
    r"|viol(a|e|in[eo]?|on|oncel+[eo])|geige|bratsche|hautbois|fagot+o?|basson|corno?|trom(pet+[ae]|ba|bon)|posaune"
    r"|chitarra|kla[vw]ier|keys|keyboard|org(el|ue|ano)|harfe|harpe|arpa|a[ck]+ord[ei]on|mandolin[ae]?|ukulele|synth"
    r"|sopran[eo]?|mezzo|(contr)?alto?|tenore?|bar[iy]ton[eo]?|descant|voi?x|voce|voz|vocals?|(sing)?stimme|gesang"
    r"|cant[ao]|chant|melod(y|ie|ia)|tune|lead|solo|chords|right|left|[rl]h"
)
_GENERAL_MIDI = {word for name in PROGRAM_NAMES for word in name.lower().split()}
# The key of an instrument, and a word that goes with "right" and "left".
_NOT_COUNTED = re.compile(r"\b(in|en) ([a-h](b|s|es| flat)?|(do|re|mi|fa|sol|la|si) ?(b|bemol+e?)?)$|\bhand\b")


def without_title(parts: Sequence[Part], tracks: Sequence[smf.Track]) -> tuple[Part, ...]:
    """Returns the parts, without the first track's name where that is the title.

    It is if several parts share it, or if it is the file's only name and not that of an instrument or a voice.
    """
    own = [part for part in set(parts) if part.file_track == 0]
    is_the_only_name = not any(map(track_name, tracks[1:]))
    is_title = len(own) > 1 or (is_the_only_name and not any(_names_a_part(part.name) for part in own))
    return tuple(part._replace(name="") if is_title and part.file_track == 0 else part for part in parts)


def _names_a_part(name: str) -> bool:
    """Returns whether instruments, voices or roles make up half of its words, as they do not in "Tune for Mary"."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z]+", _NOT_COUNTED.sub("", plain))
    known = [word for word in words if word in _GENERAL_MIDI or _INSTRUMENT.fullmatch(word)]
    # A name in another script cannot be told from a title, and is kept.
    return 2 * len(known) >= len(words)
