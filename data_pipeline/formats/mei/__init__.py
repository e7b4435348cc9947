"""MEI scores. Verovio brings them to today's MEI, and times the notes."""

import json
import re
import subprocess
import sys
from xml.etree import ElementTree

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.mei import verovio_process
from data_pipeline.formats.mei.rewriting import for_verovio
from data_pipeline.formats.mei.score import MeiScore
from data_pipeline.formats.score.performing import perform
from data_pipeline.formats.score.values import score_text
from data_pipeline.formats.score.written import WrittenScore

_REMEDY = "Mend it, or convert it to MusicXML"


def read(data: bytes, by_voice: bool = False, cleaned: bool = True) -> Contents:
    """Returns the piece of an MEI file's movements. Each staff, or `by_voice` each layer, is a part."""
    return perform(written(data), by_voice, cleaned)


def written(data: bytes) -> WrittenScore:
    """Returns the written score of an MEI file."""
    limits.VEROVIO_BYTES.check(len(data))
    text = score_text(data)
    if not re.search(r"<music[\s>]", text):
        raise DataError("not an MEI score: it has no <music> element")
    return _load(for_verovio(re.sub(r"^<\?xml[^>]*>", "", text))).written()


def _load(text: str) -> MeiScore:
    # -P keeps the program's own folder off its import path.
    command = [sys.executable, "-P", verovio_process.__file__]
    try:
        done = subprocess.run(
            command, input=text.encode(), capture_output=True, timeout=limits.VEROVIO_SECONDS.most, check=False
        )
    except subprocess.TimeoutExpired:
        limits.VEROVIO_SECONDS.check(limits.VEROVIO_SECONDS.most + 1)
    if done.returncode:
        complaint = re.search(r"\[Error\] (.*)", done.stderr.decode(errors="replace"))
        cause = f" ({' '.join(complaint[1].split())[:200]})" if complaint else ""
        raise DataError(f"verovio cannot read it{cause}. {_REMEDY}")
    limits.SCORE_ELEMENTS.check(done.stdout.count(b"<") - done.stdout.count(b"</"))
    converted = json.loads(done.stdout)
    return MeiScore(
        ElementTree.fromstring(converted["mei"]), converted["timemap"], ElementTree.fromstring(converted["head"])
    )
