import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyhmmer.plan7 import HMMFile

from hmmkit.dp.engine import available_engines
from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.io.hmmer3 import MARKS
from hmmkit.io.hmmer3_writer import number_rows
from hmmkit.io.models import read_models
from hmmkit.model.alphabet import AMINO, DNA, RNA
from hmmkit.model.calibration import Fit, LocalStatistics, Tail
from hmmkit.model.profile import MD, MI, MM
from tests.io_samples import FASTA, STOCKHOLM, model_text, models_in, small_profile, source
from tests.samples import random_profile

TABLES = ("match", "insert", "transitions")
ANNOTATION = {
    "accession": "PF00000.1",
    "description": "a/b // protéine",
    "cutoffs": {"GA": (25.0, 20.125), "NC": (-3.5, -3.5)},
    "statistics": LocalStatistics(Tail(-9.5, 0.71), Tail(-10.25, 0.71), Tail(-4.0, 0.71)),
    "fits": {"glocal/forward/multihit/background/plan7": Fit("curve", (1 / 3, -2e-300, 7.0))},
    "sequence_count": 12,
    "effective_count": 2.375,
    "checksum": 2**32 - 1,
    "max_length": 99,
    "node_notes": {"CONS": "aCd", "RF": "x.x", "MM": "...", "CS": "H/<"},
    "alignment_columns": (2, 3, 1234567),
    "notes": [("DATE", "Sun Aug  5 12:31:46 2018"), ("COM", "[1] hmmbuild a b"), ("BM", "hmmbuild --hand")],
}

pytestmark = pytest.mark.filterwarnings("error::hmmkit.errors.HmmkitWarning", "error::RuntimeWarning")


def annotated(alphabet=AMINO):
    return replace(small_profile(alphabet=alphabet), **ANNOTATION, training_composition=alphabet.background)


def assert_same_tables(found, expected, rtol=1e-5):
    for table in TABLES:
        assert_allclose(getattr(found, table), getattr(expected, table), rtol=rtol)


@pytest.mark.parametrize("alphabet", [AMINO, DNA, RNA], ids=lambda alphabet: alphabet.name)
def test_a_round_trip_keeps_everything(alphabet, either_parser):
    text = model_text([annotated(alphabet)])
    (found,) = models_in(text)
    assert_same_tables(found, annotated(alphabet))
    assert {name: getattr(found, name) for name in ANNOTATION} == ANNOTATION
    assert_allclose(found.training_composition, alphabet.background, rtol=1e-8)
    assert found.alphabet == alphabet
    assert model_text([found]) == text


@pytest.mark.parametrize("alphabet", [AMINO, DNA], ids=lambda alphabet: alphabet.name)
def test_hmmer_reads_the_text_and_writes_the_same(alphabet):
    profile = annotated(alphabet)
    text = model_text([profile])
    hmm, rewritten = HMMFile(io.BytesIO(text.encode())).read(), io.BytesIO()
    assert_allclose(np.asarray(hmm.match_emissions)[1:], profile.match, rtol=1e-5)
    assert_allclose(hmm.transition_probabilities, profile.transitions, rtol=1e-5)
    assert (hmm.cutoffs.gathering1, hmm.evalue_parameters.f_tau) == (25, -4)
    hmm.write(rewritten)
    theirs = rewritten.getvalue().decode()
    assert theirs[theirs.index("\nHMM ") :] == text[text.index("\nHMM ") :]
    assert_same_tables(*models_in(theirs), profile)


@given(st.integers(0, 99), st.integers(1, 40), st.booleans())
def test_the_compiled_parser_agrees_with_the_plain_one(seed, nodes, has_equal_inserts):
    profile = random_profile(np.random.default_rng(seed), nodes)
    profile.match[0, :3] = profile.match[0, :3].sum(), 0, 1e-30
    if has_equal_inserts:
        profile.insert[1:] = AMINO.background
    text = model_text([profile])
    with pytest.MonkeyPatch.context() as patch:
        if available_engines()[0].is_compiled:
            patch.delattr("hmmkit.io.hmmer3.parse_body_plainly")
        (fast,) = models_in(text)
    (plain,) = models_in(text.replace("\n//", "\n# only the plain parser takes a comment here\n//"))
    assert_same_tables(fast, plain, rtol=1e-13)
    assert fast.node_notes == plain.node_notes


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9))
def test_numbers_are_written_as_printf_would(probabilities):
    def field(value):
        return f" {abs(value):8.5f}" if value < 100 else f" {value:8.4f}"

    expected = "".join(field(-np.log(each)) if each else "        *" for each in probabilities)
    assert number_rows(np.array([probabilities])) == [expected]


def in_version(text, version):
    """What hmmconvert --outfmt makes of 3/f."""
    kept = [MARKS["HMMER3/f"].index(tag) for tag in MARKS[version]]
    text = re.sub(r"(?m)( \S){4}$", lambda end: "".join(" " + end[0].split()[mark] for mark in kept), text)
    text = re.sub(r"(?m)^(MM|CONS) .*\n", lambda line: line[0] * (line[1] in MARKS[version]), text)
    if version == "HMMER3/a":
        old = "STATS LOCAL VLAMBDA 0.71\nSTATS LOCAL VMU -10.25\nSTATS LOCAL FTAU -4\n"
        text = re.sub(r"(STATS.*\n)+", old, text)
    return text.replace("HMMER3/f", version).replace("small", version)


def test_each_record_has_its_own_version(either_parser):
    library = "".join(in_version(model_text([annotated()]), version) for version in MARKS)
    for found, (version, tags) in zip(models_in(library), MARKS.items(), strict=True):
        assert found.name == version
        assert found.node_notes == {tag: ANNOTATION["node_notes"][tag] for tag in tags}
        assert found.statistics[1:] == ANNOTATION["statistics"][1:]
        assert_same_tables(found, annotated())


def test_hmmer2_keeps_the_core_model():
    profile = annotated()
    (found,) = models_in(model_text([profile], "hmmer2"))
    assert_allclose(found.match, profile.match, rtol=2e-3)
    assert_allclose(found.insert[1:-1], profile.insert[1:-1], rtol=2e-3)
    assert_allclose(found.transitions[1:-1], profile.transitions[1:-1], rtol=2e-3)
    assert found.transitions[0, MD] == pytest.approx(profile.transitions[0, MD], rel=2e-3)
    assert found.transitions[[0, -1], MI].tolist() == [0, 0]
    assert (found.statistics, found.node_notes) == (None, {"RF": "x.x", "CS": "H/<"})
    for name in ("accession", "description", "cutoffs", "alignment_columns", "sequence_count"):
        assert getattr(found, name) == ANNOTATION[name]


def test_hmmer2_scores_are_against_its_own_null_model():
    text = """HMMER2.0  [2.3.2]
        NAME  tiny
        LENG  1
        ALPH  Nucleic
        NULE   1000      0  -1000  -1000
        EVD   -8.1   0.7
        HMM        A      C      G      T
                 m->m   m->i   m->d   i->m   i->i   d->m   d->d   b->m   m->e
                 -415      *  -2000
             1  -1000      0   2000      *
             -      *      *      *      *
             -      *      *      *      *      *      *      *   -415      0
        //"""
    (found,) = models_in(text)
    assert_allclose(found.match, [[0.25, 0.25, 0.5, 0]])
    assert_allclose(found.transitions[0, [MM, MD]], [0.75, 0.25], rtol=1e-3)


def test_a_pressed_library_is_read():
    pressed = io.BytesIO()
    HMMFile(io.BytesIO(model_text([annotated()]).encode())).read().write(pressed, binary=True)
    assert_same_tables(*models_in(pressed.getvalue()), annotated())


def test_wanted_models_are_picked_and_the_others_not_parsed():
    broken = model_text([small_profile("broken")]).replace("COMPO", "?")
    library = broken + model_text([annotated(), small_profile("other")])
    for key in ("small", "PF00000.1", "PF00000"):
        assert [model.name for model in read_models(source(library), {key})] == ["small"]


def test_slightly_wrong_sums_are_mended_with_one_warning(either_parser):
    profile = small_profile()
    off = replace(profile, match=profile.match * [[1], [1.02], [1]], transitions=profile.transitions * 0.99)
    with pytest.warns(
        HmmkitWarning, match=r"line 19: the match emissions of node 2 .* 1\.02, not 1"
    ) as caught:
        assert_same_tables(*models_in(model_text([off])), profile)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (r"(\n +2 +)\S+", r"\1nan", 19, "node 2 has 'nan'"),
        (r"(\n +2 +)\S+", r"\1-0.50000", 19, "neither . nor -ln of a probability"),
        (r"(\n +2 +)\S+", r"\g<1>0.10000", 19, "match emissions of node 2 of 'small' sum to 1.[89]"),
        (r"(\n +2 +)\S+", r"\1", 19, "node 2 has '-'"),
        (r"\n +2 ", "\n 7 ", 19, "expected node 2 of 3"),
        (r"LENG  3", "LENG  4", 25, "expected node 4 of 4, found '//'"),
        (r"LENG  3", "LENG  2", 22, "expected // after node 2"),
        (r"LENG  3", "LENG  999999999", 4, "the limit is 100,000"),
        (r"ALPH  amino", "ALPH  DNA", 11, "expected the columns ACGT"),
        (r"NAME .*", "", 1, "no NAME line"),
        (r"MAP .*", "GA 25,5 25,5", 10, "point for the decimals"),
        (r"MAP .*", "\x1b[32mGA 25 25", 10, "control characters"),
        (r"3/f", "3/z", 1, "not one of 3/a to 3/f"),
        (r"\n//\n", "\n", 24, "truncated"),
        (r"\n//\n", "\n//\nleft over\n", 26, "found 'left over'"),
    ],
)
def test_errors_give_the_line(old, new, line, cause, either_parser):
    before = model_text([small_profile("before", 5)])
    line += before.count("\n")
    with pytest.raises(InputError, match=f"^in, line {line}: .*{cause}"):
        models_in(before + re.sub(old, new, model_text([small_profile()]), count=1))


def test_an_insert_state_must_have_a_way_out():
    profile = small_profile()
    profile.transitions[1, 3:5] = 0, 1
    with pytest.raises(InputError, match="node 1 of 'small' never leave the insert state"):
        models_in(model_text([profile]))


@pytest.mark.parametrize(("text", "cause"), [(FASTA, "swapped"), (STOCKHOLM, "hmmkit build"), ("", "empty")])
def test_the_wrong_kind_of_input_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        models_in(text)


@pytest.mark.parametrize("name", ["profile.hmm", "general.json"])
def test_files_of_the_first_release_still_read_and_write(name):
    path = Path(__file__).parent / "stored" / name
    (model,) = read_models(path)
    assert model.fits == {"global/forward/flat": Fit("curve", (0.5, -2))}
    assert model.training_composition.tolist() == [0.4, 0.3, 0.2, 0.1]
    assert model_text([model]).splitlines()[1:] == path.read_text().splitlines()[1:]
