"""Decodes text as people's programs save it."""

import codecs
import io

LEGACY = "bmsd-legacy"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(start: bytes) -> str:
    for mark, name in MARKS.items():
        if start.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by a zero in every other byte.
    even, odd = start[0:256:2], start[1:256:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return "utf-8-sig"


def decoder_for(start: bytes) -> io.IncrementalNewlineDecoder:
    """For a file that starts so. Every line ending becomes a line feed, and what is not UTF-8 is Windows-1252."""
    encoding = encoding_of(start)
    decoder = codecs.getincrementaldecoder(encoding)(LEGACY if encoding == "utf-8-sig" else "replace")
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def decoded(content: bytes) -> str:
    return decoder_for(content).decode(content, final=True).rstrip("\x1a")  # DOS's end of file


def printable(text: str) -> str:
    """A file's name may hold control characters, or bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def is_legacy(content: bytes) -> bool:
    return encoding_of(content) == "utf-8-sig" and content.decode(errors="ignore").encode() != content


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LEGACY, _as_windows_1252)
