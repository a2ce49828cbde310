import pytest

from hmmkit.cli.main import run
from hmmkit.io.tables import read_table

HITS = "model\tsequence\tscore\tevalue\nkinase\ta\t50\t1e-9\nkinase\tb\t9\t0.5\nkinase\tc\t20\t2\n"
LABELS = "name\tlabel\na\tkinase\nb\tglobin\nc\tkinase\nd\tkinase\ne\tglobin\n"


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    """Writes the files, runs the command and gives its rows."""
    monkeypatch.chdir(tmp_path)

    def evaluate(arguments, status=0, **files):
        for name, text in ({"hits": HITS, "labels": LABELS} | files).items():
            (tmp_path / name).write_text(text)
        assert run(["evaluate", "-o", "summary", *arguments.split()]) == status
        return None if status else list(read_table("summary"))

    return evaluate


def test_the_summary_and_the_curve(evaluate):
    (row,) = evaluate("--labels labels --curves curves --top 2 hits")
    assert row == {
        "method": "hits", "true_pairs": "3", "false_pairs": "2", "roc_area": "0.5833333333",
        "coverage": "0.3333333333", "top_2": "1", "fewest_errors": "2", "cutoff": "1e-09",
        "false_positives": "0", "false_negatives": "2",
    }  # fmt: skip
    points = [(row["cutoff"], row["false_positives"], row["false_negatives"]) for row in read_table("curves")]
    assert points == [("", "0", "3"), ("1e-09", "0", "2"), ("0.5", "1", "2"), ("2", "1", "1")]


def test_another_column_can_rank(evaluate):
    (row,) = evaluate("--labels labels --by score hits")
    assert (row["fewest_errors"], row["cutoff"]) == ("1", "20")


@pytest.mark.parametrize(
    "labels", [LABELS.split("\n", 1)[1], LABELS.replace("\t", ","), "# known\n" + LABELS.replace("\t", "  ")]
)
def test_labels_may_be_saved_in_several_ways(evaluate, labels):
    assert evaluate("--labels labels hits", labels=labels) == evaluate("--labels labels hits")


def test_a_method_that_finds_nothing_is_judged_on_the_same_pairs(evaluate):
    _, row = evaluate("--labels labels hits nothing", nothing="model\tsequence\tevalue\n")
    assert (row["method"], row["true_pairs"], row["roc_area"], row["fewest_errors"]) == (
        "nothing",
        "3",
        "0.5",
        "3",
    )


def test_dotted_labels_come_from_the_headers_of_the_targets(evaluate):
    hits = "model\tsequence\tevalue\na.1.1.1\td1\t0\na.1.1.1\td2\t0.1\n"
    labels = {"d1": "a.1.1.1", "d2": "a.1.1.2", "d3": "a.1.1.3", "d4": "b.1.1.1"}
    targets = "".join(f">{name} {label} (A:)\nMKVLEEFW\n" for name, label in labels.items())
    (row,) = evaluate("--level superfamily --targets targets hits", hits=hits, targets=targets)
    assert (row["true_pairs"], row["false_pairs"], row["coverage"]) == ("2", "1", "0.5")


def test_each_pair_of_a_comparison_counts_both_ways(evaluate):
    pairs = "model_a\tmodel_b\td_angle\na\ta\t0\na\tb\t1.5\na\tc\t0.2\nb\tb\t0\nb\tc\t1.4\nc\tc\t0\n"
    (row,) = evaluate("--labels labels --by d_angle hits", hits=pairs, labels="a x\nb y\nc x\n")
    assert (row["true_pairs"], row["top_1"], row["fewest_errors"], row["cutoff"]) == ("2", "2", "0", "0.2")


@pytest.mark.parametrize(
    ("arguments", "files", "message"),
    [
        ("--labels labels --by z hits", {}, "hits has no column z"),
        ("--labels labels hits", {"hits": HITS.replace("0.5", "half")}, "hits, row 2: evalue is 'half'"),
        ("--labels labels hits", {"labels": "a x\nb\n"}, "labels, line 2: expected two fields"),
        ("--level fold hits", {}, "kinase has no dotted label"),
    ],
)
def test_bad_input_is_explained(evaluate, capsys, arguments, files, message):
    evaluate(arguments, status=1, **files)
    assert message in capsys.readouterr().err
