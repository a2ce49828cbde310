"""Imports point one way: cli -> jobs and io -> dp and stats -> model."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hmmkit"
SOURCES = sorted(PACKAGE.rglob("*.py"))

FOUNDATIONS = {"arrays", "errors", "parallel"}
MODEL = {"model"} | FOUNDATIONS
ALGORITHMS = {"dp", "stats"} | MODEL
JOBS = {"align", "build", "compare", "emit", "evaluate", "plot", "score", "train"}
EVERYTHING = {"cli", "io"} | JOBS | ALGORITHMS

MAY_IMPORT = {
    **dict.fromkeys(FOUNDATIONS, FOUNDATIONS),
    "model": MODEL,
    "dp": {"dp"} | MODEL,
    "stats": ALGORITHMS,
    "io": {"io"} | ALGORITHMS,
    **dict.fromkeys(JOBS, JOBS | ALGORITHMS),
    **dict.fromkeys(["__init__", "api"], {"api", "io"} | JOBS | ALGORITHMS),
    **dict.fromkeys(["__main__", "cli"], EVERYTHING),
}

ONLY_FOR = {"click": "cli", "tqdm": "cli", "matplotlib": "plot"}
NEVER = {"pyhmmer", "scipy"}


def part_of(source):
    return source.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported(source):
    """Dotted names, split; those inside functions too."""
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", sorted({part_of(source) for source in SOURCES}))
def test_imports_follow_the_arrows(part):
    def is_allowed(name):
        if name[0] == "hmmkit":
            return name[1:] in ([], ["__version__"]) or name[1] in MAY_IMPORT[part]
        return name[0] not in NEVER and ONLY_FOR.get(name[0], part) == part

    wrong = [
        f"{source.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for source in SOURCES
        if part_of(source) == part
        for name in imported(source)
        if not is_allowed(name)
    ]
    assert wrong == []
