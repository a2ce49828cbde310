"""Loads JSON within the limits, with errors that give the line."""

import json
import re
from typing import Any

import numpy as np

from hmmkit.io import limits
from hmmkit.io.source import Source, decoded_lines, excerpt


def load_json(source: Source) -> list[Any]:
    """The members of an array, or one document, or those of several that `cat` joined. Numbers are floats."""
    text = _text_of(source)
    _check_depth(source, text)

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = next(key for key, _ in pairs if members.pop(key, members) is members)
            raise source.error(f"the key {excerpt(key)} comes twice in one object", 0)
        return members

    decoder = json.JSONDecoder(object_pairs_hook=distinct, parse_int=float, strict=False)
    title = re.match(r"(?:(?![ \t]*[\[{]).*\n)*+", text)
    documents, position = [], title.end() if title else 0
    while start := re.compile(r"\S").search(text, position):
        try:
            document, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            cause = (
                "truncated JSON"
                if not text[error.pos :].strip()
                else f"not valid JSON at column {error.colno}"
            )
            detail = error.msg.removesuffix(" at").lower()
            if text[error.pos :].startswith(("}", "]")) and text[: error.pos].rstrip().endswith(","):
                detail = "JSON allows no comma after the last item"
            raise source.error(f"{cause}: {detail}", error.lineno) from None
        documents += document if isinstance(document, list) else [document]
    return documents


def _text_of(source: Source) -> str:
    """With comment lines blanked."""
    content = bytearray()
    for chunk in source.chunks(b"\n", limits.MODEL_BYTES, "line"):
        content += chunk
        if len(content) > limits.MODEL_BYTES:
            raise source.error(f"a JSON file may have at most {limits.MODEL_BYTES >> 20} MiB; split it", 0)
    lines = decoded_lines(bytes(content))
    return "\n".join("" if line.lstrip().startswith(("#", "//", "```")) else line for line in lines)


def _check_depth(source: Source, text: str) -> None:
    brackets = re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', "", text, flags=re.DOTALL)
    opens = np.isin(np.frombuffer(brackets.encode(), dtype=np.uint8), list(b"[{"))
    if np.where(opens, np.int8(1), np.int8(-1)).cumsum(dtype=np.int32).max(initial=0) > limits.JSON_DEPTH:
        raise source.error(f"the JSON is nested deeper than the limit of {limits.JSON_DEPTH}", 0)
