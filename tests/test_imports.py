"""Imports point one way: cli -> jobs and io -> dp and stats -> model."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hmmkit"
PART_OF = {
    source: source.relative_to(PACKAGE).parts[0].removesuffix(".py") for source in PACKAGE.rglob("*.py")
}

FOUNDATIONS = {"arrays", "errors", "parallel"}
MODEL = {"model"} | FOUNDATIONS
ALGORITHMS = {"dp", "stats"} | MODEL
ENTRIES = {"__init__", "api", "__main__", "cli"}
JOBS = set(PART_OF.values()) - ENTRIES - ALGORITHMS - {"io"}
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

ONLY_FOR = {"click": {"cli"}, "tqdm": {"cli"}, "matplotlib": {"cli", "plot"}, "pyhmmer": (), "scipy": ()}


def imported(source):
    """Dotted names, split; those inside functions too."""
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", sorted(set(PART_OF.values())))
def test_imports_follow_the_arrows(part):
    def is_allowed(name):
        if name[0] == "hmmkit":
            return name[1:] in ([], ["__version__"]) or name[1] in MAY_IMPORT[part]
        return part in ONLY_FOR.get(name[0], {part})

    wrong = [
        f"{source.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for source in PART_OF
        if PART_OF[source] == part
        for name in imported(source)
        if not is_allowed(name)
    ]
    assert wrong == []
