"""MusicXML bytes, plain or compressed, to an element tree of parts."""

import contextlib
import html
import io
import re
import zipfile
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.files import decode_text
from data_pipeline.formats.musicxml.placeholders import mark_placeholders
from data_pipeline.formats.musicxml.shared_notes import spread_chord_symbols
from data_pipeline.formats.options import READER_VERSION

_CONTAINER = "META-INF/container.xml"
_LONGEST_CONTAINER = 2**16
_SCORE_NAME = re.compile(r"(?!META-INF|__MACOSX|(.*/)?\._).*\.(music)?xml", re.IGNORECASE)
_OTHER_RENDERING = re.compile(r"\.(pdf|png|jpe?g|midi?|mp3)$", re.IGNORECASE)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf|punycode|idna)([\w.-]+)""", re.IGNORECASE)


def parse_score(data: bytes, reader_version: int = READER_VERSION) -> Element:
    """Returns the <score-partwise> element, whichever way the file is laid out. `ReadOptions` explains the option.

    What exporters leave to be understood is stated in it, so that reading and changing it agree.
    """
    root = _parse(_unpack(data) if data.startswith(b"PK") else data)
    if root.tag == "mei":
        raise DataError("it is MEI and not MusicXML. Rename it to end in .mei")
    if root.tag not in ("score-partwise", "score-timewise"):
        raise DataError(f"not a MusicXML score: it starts with <{root.tag[:40]}>")
    if root.tag == "score-timewise":
        parts: dict[str, Element] = {}
        for measure in root.iterfind("measure"):
            for cell in measure.iterfind("part"):
                part = parts.setdefault(cell.get("id", ""), Element("part", cell.attrib))
                ElementTree.SubElement(part, "measure", measure.attrib).extend(cell)
        root.extend(parts.values())
    limits.TRACKS.check(len(root.findall("part")))
    limits.BARS.check(len(root.findall("part/measure")))
    spread_chord_symbols(root)
    if reader_version > 1:
        mark_placeholders(root)
    else:
        for sound in root.iterfind("part-list/score-part/score-instrument/instrument-sound"):
            sound.clear()
    return root


def _unpack(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:

            def member(name: str) -> bytes:
                limits.SCORE_BYTES.check(archive.getinfo(name).file_size)
                # The other methods unpack a whole block at once, however little is asked for.
                if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise DataError(
                        "the archive is not compressed in the way that MusicXML prescribes. Export it again"
                    )
                with archive.open(name) as file:
                    return file.read(limits.SCORE_BYTES.most + 1)

            names = dict.fromkeys(archive.namelist())
            listed = _listed_paths(member(_CONTAINER)) if _CONTAINER in names else []
            scores = [path for path in listed if path in names and not _OTHER_RENDERING.search(path)]
            scores += filter(_SCORE_NAME.fullmatch, names)
            if not scores:
                raise DataError("the archive holds no MusicXML score")
            return member(scores[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, OverflowError, ValueError) as error:
        raise DataError(f"the compressed score is damaged ({error}). Export it again") from error


def _listed_paths(container: bytes) -> list[str]:
    """Returns the paths that a container.xml lists. It is not parsed, since exporters forget to escape ' and &."""
    paths = re.findall(
        r"""full-path\s*=\s*(["'])([^<>]{1,1000}?)\1(?=\s*/?>|\s+[\w-]+\s*=)""",
        decode_text(container[:_LONGEST_CONTAINER]),
    )
    return [re.sub(r"^\.?/", "", html.unescape(path).replace("\\", "/")) for _, path in paths]


def _parse(data: bytes) -> Element:
    limits.SCORE_BYTES.check(len(data))
    text = decode_text(data)
    if declared := _DECLARED_ENCODING.match(data):
        with contextlib.suppress(LookupError, ValueError):
            text = data.decode(declared[1].decode())
    limits.SCORE_ELEMENTS.check(text.count("<") - text.count("</"))
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise DataError("it declares XML entities or attributes, which can unpack without bound. Export it again")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise DataError(f"not a MusicXML score: it is not well-formed XML ({error})") from error
    # A namespace for links alone, which many exporters declare, renames no element.
    if re.search(r"xmlns(?!:xlink)", text):
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root
