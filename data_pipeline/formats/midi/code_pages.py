"""The text of MIDI files, which name no encoding, so that it must be told from the bytes."""

import codecs
import re
from collections.abc import Sequence

from data_pipeline.files import decode_text

_EAST_ASIAN = ("cp932", "euc_jp", "gb18030", "big5", "cp949")
_ALPHABETS = ("cp1252", "cp1250", "cp1251", "koi8_r", "cp1253", "cp1255", "cp1256", "cp1258", "cp874")
_KANA = re.compile("[ぁ-ヶ]")
# In Windows-1252: a symbol other than the apostrophe, or three accented letters in a row.
_UNLIKE_WESTERN_WORDS = re.compile(rb"[\x80-\x91\x93-\xbf]|[\x80-\xff]{3}")
_FEW_WORDS_BYTES = 100
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SAMPLE_BYTES = 1 << 14


def decode_texts(payloads: Sequence[bytes]) -> list[str]:
    """Decodes pieces of one text, such as syllables, in the encoding that fits them all."""
    marked = next((payload[:2] for payload in payloads if payload.startswith(_UTF16_MARKS)), None)
    if marked:
        texts = [decode_text(payload if payload.startswith(_UTF16_MARKS) else marked + payload) for payload in payloads]
    else:
        encoding = _encoding(b"".join(payloads))
        texts = [payload.decode(encoding, "replace") for payload in payloads]
    return [text.replace("\0", "").replace("\ufeff", "") for text in texts]


def _encoding(data: bytes) -> str:
    if data.decode(errors="ignore").encode() == data:
        return "utf-8"
    if b"{@JP}" in data:
        return "cp932"
    data = data[:_SAMPLE_BYTES]
    # chardet misses Japanese that is mostly kana, as songs are.
    for encoding in ("cp932", "euc_jp"):
        text = data.decode(encoding, "replace")
        if len(_KANA.findall(text)) > sum(not letter.isascii() for letter in text) / 2:
            return encoding
    # It also takes a few words of Italian or French, such as "Più mosso", for another language.
    if len(data) < _FEW_WORDS_BYTES and not _UNLIKE_WESTERN_WORDS.search(data):
        return "cp1252"

    import chardet

    return chardet.detect(data, include_encodings=_EAST_ASIAN + _ALPHABETS)["encoding"] or "cp1252"
