"""General models as JSON that a person can write."""

import json
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, TextIO

import numpy as np

from hmmkit.arrays import FloatArray, normalised
from hmmkit.dp.coemission_general import reachable
from hmmkit.errors import InputError
from hmmkit.io import limits
from hmmkit.io.hmmer_header import one_word
from hmmkit.io.json_text import load_json
from hmmkit.io.probabilities import Normaliser
from hmmkit.io.source import Source, excerpt
from hmmkit.model.alphabet import ALPHABETS, INVALID, Alphabet, custom_alphabet
from hmmkit.model.as_general import as_general
from hmmkit.model.calibration import Fit
from hmmkit.model.general import GeneralModel, Model

FORMAT, VERSION = "hmmkit-hmm", 1

_REQUIRED_KEYS = ("format", "version", "name", "alphabet", "states")
_OPTIONAL_KEYS = ("accession", "description", "comment", "training_composition", "fits")
_STATE_KEYS = ("emit", "to", "comment")


class _Fault(Exception):
    """What is wrong, to which the file and the model are yet to be added."""


def read_json(source: Source) -> Iterator[GeneralModel]:

    for number, entry in enumerate(load_json(source), 1):
        name = entry.get("name") if isinstance(entry, dict) else None
        place = f"{source.name}, model {excerpt(name) if isinstance(name, str) else number}"
        try:
            yield _model(entry, place)
        except _Fault as fault:
            raise InputError(f"{place}: {fault}") from None


def _model(entry: Any, place: str) -> GeneralModel:
    entry = _object(entry, "a model")
    if entry.get("format") != FORMAT:
        raise _Fault(f'"format" must be "{FORMAT}"')
    if entry.get("version") != VERSION or entry["version"] is True:
        raise _Fault(f'"version" must be the number {VERSION}; a later one needs a later hmmkit')
    _check_keys(entry, _REQUIRED_KEYS + _OPTIONAL_KEYS, "the model")
    if missing := [key for key in _REQUIRED_KEYS if key not in entry]:
        raise _Fault(f'"{missing[0]}" is missing')
    name = _text(entry, "name")
    if not name:
        raise _Fault('"name" is empty')
    alphabet = _alphabet(entry["alphabet"])
    model = _graph(one_word(name), alphabet, _object(entry["states"], '"states"'), place)
    model.accession, model.description = _text(entry, "accession"), _text(entry, "description")
    model.fits = {key: _fit(key, fit) for key, fit in _object(entry.get("fits", {}), '"fits"').items()}
    if "training_composition" in entry:
        model.training_composition = _composition(entry["training_composition"], alphabet)
    return model


def _graph(name: str, alphabet: Alphabet, states: dict[str, Any], place: str) -> GeneralModel:
    if len(states) > limits.MODEL_STATES:
        raise _Fault(f"{len(states):,} states are more than the limit of {limits.MODEL_STATES:,}")
    if "start" not in states:
        raise _Fault("there is no state 'start'")
    names = ("start", *(state for state in states if state not in ("start", "end")), "end")
    indices = {state: index for index, state in enumerate(names)}
    emissions = np.zeros((len(names), alphabet.size))
    edges: list[tuple[int, int, float]] = []
    for index, state in enumerate(names):
        what = f"state {excerpt(state)}"
        entry = _checked_state(state, states.get(state, {}), what)
        if "emit" in entry:
            emissions[index] = _by_letter(entry["emit"], alphabet, f'"emit" of {what}')
        for target, value in _object(entry.get("to", {}), f'"to" of {what}').items():
            if target not in indices:
                raise _Fault(f"{what} goes to {excerpt(target)}, which is not a state")
            if probability := _probability(value, f"the transition from {what} to {excerpt(target)}"):
                edges.append((index, indices[target], probability))
    sources, targets = (np.array([edge[end] for edge in edges], dtype=np.int64) for end in (0, 1))
    model = GeneralModel(
        name, alphabet, names, emissions, sources, targets, np.array([edge[2] for edge in edges])
    )
    _normalise(model, [index for index, state in enumerate(names) if "emit" in states.get(state, {})], place)
    _check_paths(model)
    return model


def _checked_state(state: str, entry: Any, what: str) -> dict[str, Any]:
    if not state.isprintable() or not state or " " in state:
        raise _Fault(f"the name of {what} must be one word, since paths are written as lists of words")
    checked = _object(entry, what)
    _check_keys(checked, _STATE_KEYS, what)
    if state in ("start", "end") and "emit" in checked:
        raise _Fault(f'{what} is silent, so it cannot have "emit"')
    if state == "end" and checked.get("to"):
        raise _Fault(f'{what} cannot have "to"')
    if state != "end" and not checked.get("to"):
        raise _Fault(f"{what} has no \"to\", so no path through it reaches 'end'")
    return checked


def _normalise(model: GeneralModel, emitting: list[int], place: str) -> None:
    normaliser = Normaliser()
    rows = model.emissions[emitting]
    normaliser.mend(
        rows, lambda row: f"{place}: the emissions of state {excerpt(model.states[emitting[row]])}"
    )
    model.emissions[emitting] = rows
    sums = np.bincount(model.sources, model.probabilities, len(model.states) - 1).astype(np.float64)
    divisors = normaliser.divisors(
        sums, lambda row: f"{place}: the transitions from state {excerpt(model.states[row])}"
    )
    if divisors is not None:
        model.probabilities /= divisors[model.sources]


def _check_paths(model: GeneralModel) -> None:
    """A path that could not end would be sampled for ever."""
    end = len(model.states) - 1
    entered = reachable(0, model.sources, model.targets)
    if end not in entered:
        raise _Fault("state 'end' is unreachable from 'start'; give some state a transition to 'end'")
    if trapped := entered - reachable(end, model.targets, model.sources):
        raise _Fault(
            f"'end' is unreachable from state {excerpt(model.states[min(trapped)])}; give it a way out"
        )


def _alphabet(value: Any) -> Alphabet:
    if isinstance(value, str) and value.strip().lower() in ALPHABETS:
        return ALPHABETS[value.strip().lower()]
    if not isinstance(value, list) or not all(
        isinstance(letter, str) and len(letter) == 1 for letter in value
    ):
        raise _Fault('"alphabet" must be "amino", "dna", "rna" or a list of single letters')
    try:
        return custom_alphabet("".join(value))
    except InputError as error:
        raise _Fault(str(error)) from None


def _by_letter(entry: Any, alphabet: Alphabet, what: str) -> FloatArray:
    values = np.zeros(alphabet.size)
    for letter, value in _object(entry, what).items():
        code = alphabet.codes[ord(letter)] if len(letter) == 1 and letter.isascii() else INVALID
        if code >= alphabet.size:
            raise _Fault(f"{what} has {excerpt(letter)}, which is not one of the letters {alphabet.letters}")
        values[code] += _probability(value, f"{letter!r} in {what}")
    return values


def _composition(entry: Any, alphabet: Alphabet) -> FloatArray:
    frequencies = _by_letter(entry, alphabet, '"training_composition"')
    if not frequencies.any():
        raise _Fault('"training_composition" is empty')
    return frequencies if abs(frequencies.sum() - 1) < 1e-6 else normalised(frequencies)


def _fit(key: str, entry: Any) -> Fit:
    entry = _object(entry, f"the fit {excerpt(key)}")
    family, parameters = entry.get("family"), entry.get("parameters")
    if (
        not isinstance(family, str)
        or not isinstance(parameters, list)
        or not all(map(_is_number, parameters))
    ):
        raise _Fault(
            f'the fit {excerpt(key)} needs a "family" and a list of "parameters"; calibrate it again'
        )
    return Fit(family, tuple(parameters))


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _probability(value: Any, what: str) -> float:
    if not _is_number(value) or not 0 <= value <= 1.1:
        raise _Fault(f"{what} is {excerpt(json.dumps(value))}, not a number from 0 to 1")
    return float(value)


def _object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Fault(f"{what} must be an object, written between {{ and }}")
    return value


def _text(entry: dict[str, Any], key: str) -> str | None:
    value = entry.get(key)
    if value is not None and not isinstance(value, str):
        raise _Fault(f'"{key}" must be text in quotes')
    return " ".join((value or "").splitlines()).strip() or None


def _check_keys(entry: dict[str, Any], known: tuple[str, ...], what: str) -> None:
    """A misspelt "emit" would otherwise make a state silent."""
    for key in entry:
        if key not in known:
            raise _Fault(f"{what} has the unknown key {excerpt(key)}; the keys are {', '.join(known)}")


def write_json(out: TextIO, first: Model, others: Iterator[Model]) -> None:
    """One model as an object, and several as an array."""
    second = next(others, None)
    if second is None:
        out.write(_model_text(as_general(first)) + "\n")
        return
    for number, model in enumerate(chain([first, second], others)):
        out.write((",\n" if number else "[\n") + _model_text(as_general(model)))
    out.write("\n]\n")


def _model_text(model: GeneralModel) -> str:
    """A line for each state."""
    alphabet = model.alphabet
    head: dict[str, Any] = {"format": FORMAT, "version": VERSION, "name": model.name}
    head |= {"accession": model.accession, "description": model.description}
    head["alphabet"] = alphabet.name if alphabet.name in ALPHABETS else list(alphabet.letters)
    if model.training_composition is not None:
        head["training_composition"] = _nonzero(alphabet.letters, model.training_composition)
    head["fits"] = {
        key: {"family": fit.family, "parameters": list(map(float, fit.parameters))}
        for key, fit in model.fits.items()
    }
    onward: list[dict[str, float]] = [{} for _ in model.states]
    for source, target, probability in zip(
        model.sources.tolist(), model.targets.tolist(), model.probabilities.tolist(), strict=True
    ):
        onward[source][model.states[target]] = onward[source].get(model.states[target], 0) + probability
    states = (
        (state, {"emit": _nonzero(alphabet.letters, emissions), "to": to} if emissions.any() else {"to": to})
        for state, emissions, to in zip(model.states[:-1], model.emissions, onward, strict=False)
    )
    members = _members(((key, value) for key, value in head.items() if value), "  ")
    return f'{{\n{members},\n  "states": {{\n{_members(states, "    ")}\n  }}\n}}'


def _nonzero(letters: str, values: FloatArray) -> dict[str, float]:
    return {letter: value for letter, value in zip(letters, values.tolist(), strict=True) if value}


def _members(pairs: Iterable[tuple[str, Any]], indent: str) -> str:
    return ",\n".join(indent + json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in pairs)
