"""A program that has verovio read one MEI file. Verovio ends its whole process on some damaged files.

It takes the text on standard input. On standard output it gives JSON with `mei`, the score in today's MEI with one
reading of each passage, `head`, its header, and `timemap`, verovio's times of its notes, rests and measures.
It imports nothing of this project, so that it starts quickly.
"""

import contextlib
import copy
import itertools
import json
import os
import sys
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

ID = "{http://www.w3.org/XML/1998/namespace}id"
LAST_BARLINE = "walder-last-barline"
_MEMORY_BYTES = 4 * 2**30
_PREFERRED_READINGS = ("lem", "corr", "reg", "expan", "add")


def main() -> None:
    """Reads MEI from standard input, and writes JSON with verovio's MEI, its head and its timemap."""
    import verovio

    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limits, and macOS refuses one.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    # The library prints some of its complaints on standard output.
    result = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(Path(verovio.__file__).parent / "data"))
    toolkit.setOptions({"breaks": "none", "mdivAll": True})
    if "expandNever" in toolkit.getDefaultOptions():  # Versions that have it would write out the repeats in the times.
        toolkit.setOptions({"expandNever": True})

    def load(text: str) -> None:
        toolkit.setInputFrom("mei")
        if not toolkit.loadData(text):
            sys.exit(1)

    load(sys.stdin.buffer.read().decode())
    root = ElementTree.fromstring(toolkit.getMEI({"scoreBased": True}))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    head = ElementTree.tostring(next(root.iter("meiHead"), Element("meiHead")), "unicode")
    _choose_readings(root)
    _write_out_copies(root)
    mei = ElementTree.tostring(root, "unicode")
    _keep_strict_time(root)
    load(ElementTree.tostring(root, "unicode"))
    with result:
        timemap = toolkit.renderToTimemap({"includeMeasures": True, "includeRests": True})
        json.dump({"mei": mei, "head": head, "timemap": timemap}, result)


def _choose_readings(root: Element) -> None:
    """Keeps only the corrected one of an editor's alternatives, or else the first."""
    for element in list(root.iter()):
        if element.tag in ("app", "choice", "subst"):
            element[:] = sorted(element, key=lambda reading: reading.tag not in _PREFERRED_READINGS)[:1]
        element[:] = [child for child in element if child.tag not in ("del", "meiHead")]


def _write_out_copies(root: Element) -> None:
    """Fills in each element that is given only as a copy of another."""
    by_id = {f"#{element.get(ID)}": element for element in root.iter()}
    numbers = itertools.count()
    for element in root.findall(".//*[@copyof]"):
        original = by_id.get(element.attrib.pop("copyof"), element)
        element.attrib = original.attrib | element.attrib
        element[:] = list(element) or copy.deepcopy(list(original))
        if original is not element:
            for inner in element.iterfind(".//*"):
                inner.set(ID, f"copy-{next(numbers)}")


def _keep_strict_time(root: Element) -> None:
    """Removes what verovio would play by moving other notes or bars, and marks the end of the last bar."""
    for space in root.iterfind(".//space[@dur]"):
        space.tag = "rest"  # Only those are timed.
    for element in list(root.iter()):
        element[:] = [
            child
            for child in element
            if child.tag not in ("arpeg", "graceGrp", "expansion") and "grace" not in child.attrib
        ]
    for section in root.findall(".//score/section")[-1:]:
        ElementTree.SubElement(section, "measure", {ID: LAST_BARLINE})


if __name__ == "__main__":
    main()
