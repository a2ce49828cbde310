"""From the bytes of a file, however it was saved, to text with "\\n" at the end of each line.

Each step takes and gives a stream of pieces that are cut anywhere. Clean text passes through uncopied.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

Pieces: TypeAlias = Iterator[bytes]

PIECE_BYTES = 1 << 20
_PACKED_PIECE_BYTES = 1 << 18
_SNIFFED_BYTES = 512
_MOST_LAYERS = 3

BINARY_MODEL_MAGIC = b"\xba\xed\xed\xe8"
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\x00"}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard; pipe it through `zstd -dc`",
    b"PK\x03\x04": "is a zip archive or an office document; unpack it, or save it as plain text",
    b"\xd0\xcf\x11\xe0": "is an office document; save it as plain text",
    b"{\\rtf": "is rich text; save it as plain text",
    b"%PDF-": "is a PDF document, not plain text",
    b"BAM\x01": "is BAM; pipe it through `samtools fasta`",
}
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = "[\udc80-\udcff]"
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2028": "\n", "\u2029": "\n"}


class DecodingError(Exception):
    """The message continues a sentence that starts with the name of the file."""


def text_pieces(stored: Pieces, warn: Callable[[str], None]) -> Pieces:
    head, pieces = peek(stored, _SNIFFED_BYTES)
    for _ in range(_MOST_LAYERS):
        if method := next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, head)), None):
            head, pieces = peek(_decompressed(pieces, method), _SNIFFED_BYTES)
    if head.startswith(BINARY_MODEL_MAGIC):
        from hmmkit.io.hmmer_binary import as_text

        yield from as_text(pieces)
        return
    _refuse_foreign(head)
    if encoding := _wide_encoding(head):
        head, pieces = peek(_transcoded(pieces, encoding), _SNIFFED_BYTES)
    if b"\0" in head.rstrip(b"\0") or head.startswith(b"\0"):
        raise DecodingError("is binary, not text; for a pressed library, give its .hmm or .h3m file")
    yield from _tidied(pieces, warn)


def peek(pieces: Pieces, size: int) -> tuple[bytes, Pieces]:
    """The first `size` bytes, and the whole stream again."""
    taken: list[bytes] = []
    head = b""
    while len(head) < size and (piece := next(pieces, None)) is not None:
        taken.append(piece)
        head += piece[: size - len(head)]
    return head, chain(iter(taken), pieces)


def decode(text: bytes) -> str:
    """As UTF-8. Bytes that are not valid in it are Latin-1, as Windows extends that."""
    decoded = text.decode(errors="surrogateescape")
    if decoded.isascii():
        return decoded
    return re.sub(
        f"{_NOT_UTF8}+",
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        decoded,
    )


def _refuse_foreign(head: bytes) -> None:
    for magic, message in _FOREIGN.items():
        if head.startswith(magic):
            raise DecodingError(message)
    if head[257:262] == b"ustar" and b"\0" in head:
        raise DecodingError("is a tar archive; unpack it, or pipe it through `tar -xO`")


def _decompressor(method: str) -> tuple[Callable[[], Any], type[Exception]]:
    if method == "gzip":
        import zlib

        return lambda: zlib.decompressobj(16 + zlib.MAX_WBITS), zlib.error
    if method == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    import lzma

    return lzma.LZMADecompressor, lzma.LZMAError


def _decompressed(pieces: Pieces, method: str) -> Pieces:
    """Any number of members, as `cat` and bgzip make them. No piece outgrows PIECE_BYTES."""
    new_member, failure = _decompressor(method)
    member = new_member()
    for packed in _smaller(pieces):
        more = True
        while more:
            if member.eof:
                if not (packed := packed.lstrip(b"\0")):
                    break
                member = new_member()
            try:
                text = member.decompress(packed, PIECE_BYTES)
            except failure as error:
                raise DecodingError(f"has damaged {method} data ({error}); fetch it again") from None
            packed = member.unused_data if member.eof else getattr(member, "unconsumed_tail", b"")
            more = bool(packed or text)
            yield text
    if not member.eof:
        raise DecodingError(f"is truncated: its {method} data stop before their end; fetch it again")


def _smaller(pieces: Pieces) -> Pieces:
    """A decompressor copies the input that it has not used yet, so it is given little at a time."""
    for piece in pieces:
        for start in range(0, len(piece), _PACKED_PIECE_BYTES):
            yield piece[start : start + _PACKED_PIECE_BYTES]


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _WIDE_ENCODINGS.items():
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and b"\0" in head:
        for encoding, high, low in (
            ("utf-16-le", head[1::2], head[::2]),
            ("utf-16-be", head[::2], head[1::2]),
        ):
            if high.count(0) > 0.9 * len(high) and 0 not in low:
                return encoding
    return None


def _transcoded(pieces: Pieces, encoding: str) -> Pieces:
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeDecodeError as error:
        raise DecodingError(f"is damaged or truncated {encoding.upper()} text ({error.reason})") from None


def _tidied(pieces: Pieces, warn: Callable[[str], None]) -> Pieces:
    has_warned = False
    for text in _whole_characters(pieces):
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if np.frombuffer(text, dtype=np.uint8).max(initial=0) > 0x7F:  # thrice as fast as `isascii`
            text = _with_plain_spaces(text)
            # Western words have an accent here and there; other scripts have nothing but high bytes.
            if not has_warned and re.search(_NOT_UTF8 * 3, text.decode(errors="surrogateescape")):
                has_warned = True
                warn(
                    "some text is neither UTF-8 nor Latin-1 and will look wrong; convert the file with iconv"
                )
        if text:
            yield text


def _whole_characters(pieces: Pieces) -> Pieces:
    """Holds back the end of a piece if what follows may complete a line end or a character."""
    held = b""
    for piece in pieces:
        piece = held + piece
        unfinished = re.search(rb"(\r*[\0\x1a]|\r+|[\xc0-\xff][\x80-\xbf]{0,3})\Z", piece[-8:])
        held = unfinished[0] if unfinished else b""
        yield piece[: len(piece) - len(held)]
    yield held.rstrip(b"\0\x1a")  # the end marks of ffindex and of DOS


def _with_plain_spaces(text: bytes) -> bytes:
    for character, plain in _LOOKALIKES.items():
        text = text.replace(character.encode(), plain.encode())
    # Latin-1's no-break space, which in UTF-8 can only follow another high byte.
    return re.sub(rb"\xa0(?<![\x80-\xff]\xa0)\xa0*", b" ", text)
