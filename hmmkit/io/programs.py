"""HMMER's programs, and the line under each one's name, by which parsers know its output."""

PURPOSES = {
    "hmmsearch": "search profile(s) against a sequence database",
    "hmmscan": "search sequence(s) against a profile database",
    "nhmmer": "search a DNA model, alignment, or sequence against a DNA database",
    "phmmer": "search a protein sequence against a protein database",
    "jackhmmer": "iteratively search a protein sequence against a protein database",
    "hmmbuild": "profile HMM construction from multiple sequence alignments",
    "hmmalign": "align sequences to a profile HMM",
    "hmmemit": "sample sequence(s) from a profile HMM",
    "hmmfetch": "retrieve profile HMM(s) from a file",
    "hmmstat": "display summary statistics for a profile file",
    "hmmconvert": "convert profile file to a HMMER format",
    "hmmpress": "prepare an HMM database for faster hmmscan searches",
}
