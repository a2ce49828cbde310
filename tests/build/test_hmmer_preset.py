"""--preset hmmer against HMMER itself."""

import io
import re

import numpy as np
import pyhmmer
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from hmmkit.build.builder import build_profile, estimate_profile
from hmmkit.build.options import BuildOptions
from hmmkit.dp.engine import NUMPY, select_engine
from hmmkit.io.alignments import write_alignment
from hmmkit.io.models import read_models
from hmmkit.io.source import Source
from hmmkit.model.alignment import texts_of
from hmmkit.model.alphabet import AMINO, DNA, RNA
from tests.build.samples import alignment_of, ragged_alignment


def hmmer_builder(alphabet, **options):
    theirs = getattr(pyhmmer.easel.Alphabet, alphabet.name)()
    return theirs, pyhmmer.plan7.Builder(theirs, **options), pyhmmer.plan7.Background(theirs)


def hmmer_profile(alignment, alphabet, **options):
    theirs, builder, background = hmmer_builder(alphabet, **options)
    text = io.StringIO()
    write_alignment(text, alignment, "stockholm")
    with pyhmmer.easel.MSAFile(io.BytesIO(text.getvalue().encode()), digital=True, alphabet=theirs) as file:
        return builder.build_msa(file.read(), background)[0]


def assert_same_model(ours, theirs, first_node=0):
    assert_allclose(ours.match, np.array(theirs.match_emissions)[1:], atol=1e-4)
    assert_allclose(ours.insert, np.array(theirs.insert_emissions), atol=1e-4)
    assert_allclose(
        ours.transitions[first_node:], np.array(theirs.transition_probabilities)[first_node:], atol=1e-4
    )
    text = io.BytesIO()
    theirs.write(text)
    assert ours.consensus() == next(read_models(Source.from_bytes(text.getvalue()))).consensus()
    assert re.findall(rb"MAXL +(\d+)", text.getvalue()) == [b"%d" % n for n in [ours.max_length] if n]


@pytest.mark.parametrize("alphabet", [AMINO, DNA, RNA], ids=lambda alphabet: alphabet.name)
@pytest.mark.parametrize("seed", range(3))
def test_the_model_and_its_annotation_are_hmmbuilds(alphabet, seed, engine):
    alignment = ragged_alignment(seed, alphabet)
    ours = estimate_profile(alignment, BuildOptions("hmmer", alphabet), engine)
    theirs = hmmer_profile(alignment, alphabet)
    assert_same_model(ours, theirs)
    assert ours.effective_count == approx(theirs.nseq_effective, rel=1e-5)
    assert ours.checksum == theirs.checksum
    assert ours.node_notes["RF"] == theirs.reference
    assert ours.node_notes["CS"] == theirs.consensus_structure


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"columns": "hand"}, {"architecture": "hand"}),
        ({"residue_fraction": 0.0}, {"symfrac": 0.0}),
        ({"residue_fraction": 0.8}, {"symfrac": 0.8}),
        ({"fragment_fraction": 0.0}, {"fragthresh": 0.0}),
        ({"fragment_fraction": 1.0}, {"fragthresh": 1.0}),
        ({"weighting": "blosum"}, {"weighting": "blosum"}),
        ({"weighting": "none"}, {"weighting": "none"}),
        ({"effective": "none"}, {"effective_number": "none"}),
        ({"effective": "clusters"}, {"effective_number": "clust"}),
        ({"effective": 2.5}, {"effective_number": 2.5}),
        ({"entropy_target": 1.2}, {"ere": 1.2}),
        ({"total_bits": 20}, {"esigma": 20}),
        ({"pseudocounts": "laplace"}, {"prior_scheme": "laplace"}),
    ],
    ids=str,
)
def test_each_option_has_hmmbuilds_meaning(ours, theirs):
    alignment = ragged_alignment(7)
    profile = estimate_profile(alignment, BuildOptions("hmmer", **ours), NUMPY)
    assert_same_model(profile, hmmer_profile(alignment, AMINO, **theirs))


def test_tree_weights_are_hmmbuilds_where_no_distances_tie():
    alignment = alignment_of(*texts_of(ragged_alignment(7, sequences=9, width=200).rows[3:]))
    profile = estimate_profile(alignment, BuildOptions("hmmer", weighting="gsc"), NUMPY)
    assert_same_model(profile, hmmer_profile(alignment, AMINO, weighting="gsc"))


def test_masked_columns_emit_the_background():
    alignment = ragged_alignment(1)
    alignment.column_notes["MM"] = "." * 20 + "m" * 15 + "." * 35
    assert_same_model(
        estimate_profile(alignment, BuildOptions("hmmer"), NUMPY), hmmer_profile(alignment, AMINO)
    )


@pytest.mark.parametrize(("alphabet", "letters"), [(AMINO, "ACDEFGHIKLMBZXNPQRSTVWY"), (DNA, "ACGTNRACGGTA")])
def test_a_lone_sequence_by_matrix_is_phmmers_query(alphabet, letters):
    theirs, builder, background = hmmer_builder(alphabet)
    sequence = pyhmmer.easel.TextSequence(name="query", sequence=letters).digitize(theirs)
    ours = estimate_profile(
        alignment_of(letters), BuildOptions("hmmer", alphabet, single_by_matrix=True), NUMPY
    )
    # HMMER gives node 0 transitions from a delete state, which it does not have.
    assert_same_model(ours, builder.build(sequence, background)[0], first_node=1)


def test_the_calibration_is_hmmbuilds_within_sampling_error():
    alignment = ragged_alignment(2)
    ours = build_profile(alignment, BuildOptions("hmmer"), select_engine()).statistics
    theirs = hmmer_profile(alignment, AMINO).evalue_parameters.as_vector()
    assert ours.forward.slope == approx(theirs[5], rel=1e-4)
    assert [tail.location for tail in ours] == approx(list(theirs)[::2], abs=0.9)
