"""Tables of cut-offs: KOfam's ko_list, or plain rows of a name and one or two scores."""

import math

from hmmkit.io.source import Input, Source, excerpt, open_input
from hmmkit.model.results import TableCutoff

_MISSING = ("", "-", "NA")


def read_cutoffs(path: Input) -> dict[str, TableCutoff]:
    """A row is a model, a score, and optionally `full`, `domain` or a second score for domains.

    A header row, comments and further fields are passed over, and so is a model whose score is `-`.
    """
    source = open_input(path)
    cutoffs: dict[str, TableCutoff] = {}
    is_first = True
    for line in source.lines():
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        separator = "\t" if "\t" in line.strip() else "," if len(line.split(",")[0].split()) == 1 else None
        fields = [field.strip().strip('"') for field in line.split(separator)]
        if len(fields) < 2:
            raise source.error("expected a model's name and its threshold in bits")
        is_header, is_first = is_first and fields[1] not in _MISSING and _number(fields[1]) is None, False
        if is_header or fields[1] in _MISSING:
            continue
        cutoff = _cutoff(source, fields[1], fields[2] if len(fields) > 2 else "")
        if cutoffs.setdefault(fields[0], cutoff) != cutoff:
            raise source.error(f"{excerpt(fields[0])} has a different threshold in an earlier row")
    if not cutoffs:
        raise source.error("no cut-offs; each row needs a model's name and its threshold in bits", 0)
    return cutoffs


def _cutoff(source: Source, threshold: str, kind: str) -> TableCutoff:
    score = _number(threshold)
    if score is None:
        raise source.error(f"the threshold {excerpt(threshold)} is not a number")
    if kind == "domain":
        return TableCutoff(None, score)
    if kind not in ("full", *_MISSING) and _number(kind) is None:
        raise source.error(f"expected full, domain or a domain's threshold, but found {excerpt(kind)}")
    return TableCutoff(score, _number(kind))


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
