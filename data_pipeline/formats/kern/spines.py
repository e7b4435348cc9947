"""The columns of a Humdrum file, which split, merge, change places, begin and end."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from data_pipeline import limits
from data_pipeline.formats.kern.tokens import SpineStyle
from data_pipeline.formats.score.unbarred import TimedNote, TimedPart
from data_pipeline.formats.score.written import Mark

KERN = "**kern"
PATH_SIGNS = frozenset({"*^", "*v", "*x", "*+", "*-"})


@dataclasses.dataclass(eq=False)
class KernStaff:
    """What one **kern spine, its branches and the spines beside it have said.

    Attributes:
      code, family, player: what follows *I, *IC and *part, such as "piano", "vox" and "2".
      dynamics: the marks of each of its **dynam spines.
      verses: how many spines of lyrics it has.
      shares_dynamics: its dynamics are marked as standing between two staves.
      signature, tonic: the time and text of the latest key signature, and of the latest key, such as "*f#:".
      latest: the first note of the latest line that had one, and that line's number.
    """

    part: TimedPart = dataclasses.field(default_factory=lambda: TimedPart(at_concert_pitch=True))
    code: str = ""
    family: str = ""
    player: str = ""
    dynamics: list[list[Mark]] = dataclasses.field(default_factory=list)
    verses: int = 0
    shares_dynamics: bool = False
    signature: tuple[int, str] | None = None
    tonic: tuple[int, str] | None = None
    latest: tuple[TimedNote, int] | None = None


@dataclasses.dataclass(slots=True)
class Spine:
    """One column. `kind` is its heading, such as "**dynam", or "" until a new spine has one.

    Attributes:
      layer: the voice of a **kern spine on its staff, from 0, or another spine's place among those of its kind, from 1.
      end: the time at which its latest note or rest ends.
      beams: how many beams are open.
      is_ossia: it holds an alternative to the branch beside it.
      hairpin_words: what its next hairpin is printed as, such as "cresc.".
    """

    kind: str
    staff: KernStaff
    style: SpineStyle
    layer: int = 0
    end: int = 0
    beams: int = 0
    is_ossia: bool = False
    hairpin_words: str = ""


def choose_readings(spines: Sequence[Spine], cells: Sequence[str]) -> None:
    """Sets `is_ossia` from a line with labels such as *S/sic and *S/corr. A staff plays its first that is no ossia."""
    played: dict[KernStaff, str] = {}
    for spine, cell in zip(spines, cells, strict=True):
        if cell.startswith(("*S/fin", "*S-", "*Xstrophe")):
            spine.is_ossia = False
        elif cell.startswith("*S/") and spine.kind == KERN:
            spine.is_ossia = cell == "*S/ossia" or cell != played.setdefault(spine.staff, cell)


def follow_paths(spines: Sequence[Spine], cells: Sequence[str]) -> list[Spine]:
    """Returns the spines after a line with `PATH_SIGNS`. A branch keeps its voice, and a new one takes a free voice."""
    taken: dict[KernStaff, set[int]] = defaultdict(set)
    for spine in spines:
        taken[spine.staff].add(spine.layer if spine.kind == KERN else 0)
    free: dict[KernStaff, Iterator[int]] = {
        staff: itertools.filterfalse(layers.__contains__, itertools.count()) for staff, layers in taken.items()
    }
    result: list[Spine] = []
    exchanged = []
    for spine, cell, before in zip(spines, cells, ["", *cells], strict=False):
        if cell == before == "*v":
            merged = result[-1]
            merged.end, merged.is_ossia = max(merged.end, spine.end), merged.is_ossia and spine.is_ossia
            if merged.staff is spine.staff:
                merged.layer = min(merged.layer, spine.layer)
        elif cell != "*-":
            result.append(spine)
        if cell == "*^":
            layer = next(free[spine.staff]) if spine.kind == KERN else spine.layer
            result.append(dataclasses.replace(spine, layer=layer, beams=0))
        elif cell == "*+":
            result.append(Spine("", spine.staff, spine.style))
        elif cell == "*x":
            exchanged.append(len(result) - 1)
    for left, right in zip(exchanged[::2], exchanged[1::2], strict=False):
        result[left], result[right] = result[right], result[left]
    limits.TRACKS.check(len(result))
    return result
