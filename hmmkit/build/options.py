"""The choices that define a build."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from hmmkit.model.alphabet import Alphabet
from hmmkit.stats.dirichlet import DirichletMixture
from hmmkit.stats.substitution import SubstitutionMatrix

Preset: TypeAlias = Literal["hmmkit", "hmmer"]
Columns: TypeAlias = Literal["fast", "hand", "map"]
Weighting: TypeAlias = Literal["pb", "gsc", "blosum", "none", "given"]
Effective: TypeAlias = Literal["entropy", "clusters", "none"]
Pseudocounts: TypeAlias = Literal["preset", "mixture", "none", "laplace", "matrix"]


@dataclass(frozen=True)
class BuildOptions:
    """Each field names the flag of `hmmkit build` that sets it. None leaves the choice to the preset."""

    preset: Preset = "hmmkit"
    alphabet: Alphabet | None = None
    """--amino, --dna, --rna; otherwise it is told from the letters."""

    columns: Columns = "fast"
    """--fast, --hand, --map"""
    residue_fraction: float = 0.5
    """--symfrac"""
    fragment_fraction: float = 0.5
    """--fragthresh"""
    longest_insert: int | None = None
    """--maxinsertlen"""

    weighting: Weighting = "pb"
    """--wpb, --wgsc, --wblosum, --wnone, --wgiven"""
    weighting_identity: float = 0.62
    """--wid"""

    effective: Effective | float = "entropy"
    """--eent, --eclust, --enone, or the number of --eset"""
    entropy_target: float | None = None
    """--ere"""
    total_bits: float | None = None
    """--esigma"""
    cluster_identity: float = 0.62
    """--eid"""

    pseudocounts: Pseudocounts | DirichletMixture = "preset"
    """--pmixture, --pnone, --plaplace, --pmatrix, or the mixture of --prior"""
    matrix_strength: float = 10.0
    """--pmatrix-weight"""
    matrix: SubstitutionMatrix | str | None = None
    """--mxfile, --mx"""
    single_by_matrix: bool = False
    """--singlemx"""
    gribskov: bool = False
    gap_open: float | None = None
    """--popen"""
    gap_extend: float | None = None
    """--pextend"""

    window_length: int | None = None
    """--w_length"""
    window_tail: float = 1e-7
    """--w_beta"""
    seed: int = 42
