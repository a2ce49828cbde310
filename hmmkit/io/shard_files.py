"""The partial result of one shard, as lines of JSON. docs/clusters.md describes the format."""

import base64
import json
import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from hmmkit.errors import InputError
from hmmkit.io.report import Heading
from hmmkit.io.source import Input, Source, open_input
from hmmkit.model.alphabet import ALPHABETS, custom_alphabet
from hmmkit.model.hits import Domain, DomainSurvey, Findings, Hit, Tally
from hmmkit.model.path import Path
from hmmkit.model.results import Cut, Cuts, Harvest, ModelSummary, SearchSpace, Target

FORMAT, VERSION = "hmmkit-shard", 1

_HIT_LABELS = ("index", "name", "description", "length")
_HIT_SCORES = ("score", "bias", "logodds", "loglik", "log_pvalue", "z")
_DOMAIN_PLACES = ("env_from", "env_to", "ali_from", "ali_to", "hmm_from", "hmm_to", "strand")
_DOMAIN_SCORES = ("score", "bias", "log_pvalue", "accuracy")
_MODEL_LABELS = ("name", "accession", "description", "length", "consensus", "node_notes")
_CUTS = ("hit", "domain", "included_hit", "included_domain")

Record = dict[str, Any]


class ShardHeader(NamedTuple):
    shard: int
    """From 1."""
    shards: int
    fingerprints: dict[str, str]
    holds: list[str]
    """Which of paths, residues and z the hits have."""
    heading: Heading
    defaults: dict[str, Any]
    """Options of `merge` that were given to `score`."""


def write_shard(out: TextIO, header: ShardHeader, harvest: Harvest) -> None:
    checksum = 0
    for record in _records(header, harvest):
        line = json.dumps(record, separators=(",", ":"), allow_nan=False)
        checksum = zlib.crc32(line.encode(), checksum)
        out.write(line + "\n")
    out.write(f'{{"end":{checksum}}}\n')


def read_shard(path: Input) -> tuple[ShardHeader, Harvest]:
    source = open_input(path)
    if FORMAT.encode() not in source.head[:64]:
        raise source.error("not a shard; `hmmkit score --shard I/N` writes them", 0)
    try:
        return _parsed(_checked_records(source), source)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError, StopIteration):
        raise source.error("the shard is damaged or cut short; run it again") from None


def _records(header: ShardHeader, harvest: Harvest) -> Iterator[Record]:
    yield {
        "format": FORMAT,
        "version": VERSION,
        **header._asdict(),
        "heading": header.heading._asdict(),
        "space": {name: _json_number(value) for name, value in harvest.space._asdict().items()},
        "lists_sequences": harvest.sequences is not None,
    }
    for model, cuts, findings in zip(harvest.models, harvest.cuts, harvest.findings, strict=True):
        yield {"model": _model_record(model), "cuts": _cuts_record(cuts), "tally": asdict(findings.tally)}
        yield from ({"hit": _hit_record(hit)} for hit in findings.hits)
    if header.shard == 1:
        yield from ({"sequence": target} for target in harvest.sequences or ())


def _checked_records(source: Source) -> Iterator[Record]:
    checksum, lines = 0, filter(None, source.lines())
    for line in lines:
        record = json.loads(line)
        if "end" in record:
            if record["end"] != checksum:
                raise source.error("the shard is damaged: its checksum is wrong; run it again", 0)
            if next(lines, None):
                raise source.error("text after the end of the shard; give each shard as a file of its own")
            return
        checksum = zlib.crc32(line.encode(), checksum)
        yield record
    raise source.error("the shard is truncated; run it again")


def _parsed(records: Iterator[Record], source: Source) -> tuple[ShardHeader, Harvest]:
    first = next(records)
    if first["version"] != VERSION:
        raise source.error(
            f"a shard of format version {first['version']}, but this hmmkit reads {VERSION}", 0
        )
    header = ShardHeader(*(first[name] for name in ShardHeader._fields))._replace(
        heading=Heading(**first["heading"])
    )
    space = SearchSpace(**{name: _number(value) for name, value in first["space"].items()})
    harvest, sequences = Harvest([], [], [], space), []
    for record in records:
        if "model" in record:
            harvest.findings.append(Findings(len(harvest.models), [], Tally(**record["tally"])))
            harvest.models.append(_model(record["model"]))
            harvest.cuts.append(_cuts(record["cuts"]))
        elif "hit" in record:
            harvest.findings[-1].hits.append(_hit(record["hit"]))
        else:
            sequences.append(Target(*record["sequence"]))
    harvest.sequences = sequences if first["lists_sequences"] else None
    return header, harvest


def _model_record(model: ModelSummary) -> Record:
    alphabet = model.alphabet
    return {
        **_attributes(model, _MODEL_LABELS),
        "alphabet": alphabet.name if alphabet.name in ALPHABETS else list(alphabet.letters),
        "favoured": None if model.favoured is None else _packed(np.packbits(model.favoured), "u1"),
    }


def _model(record: Record) -> ModelSummary:
    letters = record["alphabet"]
    alphabet = ALPHABETS[letters] if isinstance(letters, str) else custom_alphabet("".join(letters))
    model = ModelSummary(alphabet=alphabet, **{name: record[name] for name in _MODEL_LABELS})
    if record["favoured"] is not None:
        bits = np.unpackbits(_unpacked(record["favoured"], "u1"))[: len(alphabet.symbols) * model.length]
        model.favoured = bits.astype(np.bool_).reshape(-1, model.length)
    return model


def _cuts_record(cuts: Cuts) -> Record:
    pairs = {name: _attributes(getattr(cuts, name), Cut._fields) for name in _CUTS}
    return pairs | _attributes(cuts, ("needs_domain", "sigma"))


def _cuts(record: Record) -> Cuts:
    pairs = {name: Cut(**_floats(record[name], Cut._fields)) for name in _CUTS}
    return Cuts(**pairs, needs_domain=record["needs_domain"], sigma=_number(record["sigma"]))


def _hit_record(hit: Hit) -> Record:
    return {
        **_attributes(hit, _HIT_LABELS + _HIT_SCORES),
        "survey": hit.survey and _attributes(hit.survey, DomainSurvey._fields),
        "residues": _packed(hit.residues, "u1"),
        "domains": [
            {
                **_attributes(domain, _DOMAIN_PLACES + _DOMAIN_SCORES),
                "path": domain.path and _path_record(domain.path),
            }
            for domain in hit.domains
        ],
    }


def _hit(record: Record) -> Hit:
    return Hit(
        **{name: record[name] for name in _HIT_LABELS},
        **_floats(record, _HIT_SCORES),
        survey=record["survey"] and DomainSurvey(**{key: _number(n) for key, n in record["survey"].items()}),
        residues=_unpacked(record["residues"], "u1"),
        domains=[_domain(domain) for domain in record["domains"]],
    )


def _domain(record: Record) -> Domain:
    places = {name: record[name] for name in _DOMAIN_PLACES}
    return Domain(**places, **_floats(record, _DOMAIN_SCORES), path=record["path"] and _path(record["path"]))


def _path_record(path: Path) -> Record:
    return {
        "start": int(path.start),
        "residues": _packed(path.residues, "u1"),
        "states": _packed(path.states, "<i4"),
        "posteriors": _packed(path.posteriors, "<f4"),
    }


def _path(record: Record) -> Path:
    arrays = _unpacked(record["residues"], "u1"), _unpacked(record["states"], "<i4")
    return Path(record["start"], *arrays, _unpacked(record["posteriors"], "<f4"))


def _attributes(item: object, names: Iterable[str]) -> Record:
    return {name: _json_number(getattr(item, name)) for name in names}


def _floats(record: Record, names: Iterable[str]) -> Record:
    return {name: float(record[name]) for name in names}


def _json_number(value: Any) -> Any:
    """JSON has no infinity and no nan, so they are written as text."""
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value


def _packed(array: NDArray[Any] | None, dtype: str) -> str | None:
    return None if array is None else base64.b64encode(array.astype(dtype).tobytes()).decode()


def _unpacked(text: str | None, dtype: str) -> Any:
    return None if text is None else np.frombuffer(base64.b64decode(text), dtype=dtype)
