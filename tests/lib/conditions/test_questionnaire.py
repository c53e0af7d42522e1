"""A questionnaire's sheet: how it may be written, how it is scored, and its mistakes."""

import openpyxl
import pytest

from autonomic.conditions.mistakes import BadValueError
from autonomic.conditions.options import parse_options
from autonomic.conditions.questionnaire import find_questionnaire, read_questionnaire
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError

ROWS = [
    ["item", "text", "options", "reversed", "subscale"],
    ["a", "Ärger, oft", "0 = nie | 1 = mal | 3 = oft | n/a = weiß nicht", "", "worry"],
    ["b", "Ruhe", "", "yes", "worry, calm"],
    ["c", "Schlaf", "0 = gar nicht ... 10 = sehr", "yes", "calm"],
    ["d", "Hand", "links | rechts", "", "none"],
    ["e", "Sonst?", "typed", "", ""],
]


def save(folder, rows, separator="\t", encoding="utf-8"):
    path = folder / "q.csv"
    path.write_text("".join(separator.join(row) + "\n" for row in rows), encoding)
    return path


@pytest.mark.parametrize(
    ("cell", "labels", "scores"),
    [
        ("Never | Often, or always", ("Never", "Often, or always"), (1, 2)),
        ("0=Never;2=Often;", ("Never", "Often"), (0, 2)),
        ("0 - Never\n1 - Often", ("Never", "Often"), (0, 1)),
        ("Often (3) | Never (-1,5)", ("Often", "Never"), (3, -1.5)),
        ("Never = 0 | Often = 1", ("Never", "Often"), (0, 1)),
        ("1: No | 2 | 3: Yes", ("No", "2", "Yes"), (1, 2, 3)),
        ("0 | 1 - 2 times | 3 or more", ("0", "1 - 2 times", "3 or more"), (1, 2, 3)),
        ("No | n/a = Pass | Yes", ("No", "Pass", "Yes"), (1, None, 2)),
        ("\u0660 = لا\u061b \u0662 = نعم", ("لا", "نعم"), (0, 2)),
    ],
)
def test_options_are_read_as_people_write_them(cell, labels, scores):
    options = parse_options(cell)
    assert (options.kind, options.labels, options.scores) == ("points", labels, scores)


@pytest.mark.parametrize(
    "cell",
    ["Never, Often", "0 = No | Yes", "1 = No | 1 = Yes", "9 = A ... 0 = B", "A ... B", "a|" * 22],
)
def test_unclear_options_are_refused(cell):
    with pytest.raises(BadValueError):
        parse_options(cell)


def test_reversed_items_count_from_the_other_end_in_every_total(tmp_path):
    sheet = read_questionnaire(save(tmp_path, ROWS))
    totals = sheet.score({"a": 1, "b": 0, "c": 8, "d": 2, "e": "nein"})
    assert totals == {
        **{"total": 6, "mean": 2},
        **{"worry_total": 4, "worry_mean": 2, "calm_total": 5, "calm_mean": 2.5},
    }


def test_a_declined_item_leaves_no_total_and_a_mean_only_of_most_items(tmp_path):
    rows = [["text", "options"], *[["An item", "a | b | c"]] * 5]
    sheet, answers = read_questionnaire(save(tmp_path, rows)), {"item_1": 1, "item_2": 3}
    answers |= {"item_3": 3, "item_4": 3, "item_5": None}
    assert sheet.score(answers) == {"total": None, "mean": 2.5}
    assert sheet.score(answers | {"item_4": None}) == {"total": None, "mean": None}


def test_a_sheet_is_the_same_however_it_was_saved(tmp_path):
    clean = read_questionnaire(save(tmp_path, ROWS)).items
    rows = [["My scale"], [" ID", "Question", "Answers", "Reverse-scored", "SUBSCALE"], *ROWS[1:]]
    rows = [[cell.replace("yes", "WAHR") for cell in row] for row in rows]
    for separator, encoding in ((";", "cp1252"), ("\t", "utf-16")):
        assert read_questionnaire(save(tmp_path, rows, separator, encoding)).items == clean
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([True if cell == "WAHR" else cell for cell in row])
    book.save(tmp_path / "q.xlsx")
    assert read_questionnaire(tmp_path / "q.xlsx").items == clean


def test_all_mistakes_are_named_at_once_with_their_places(tmp_path):
    rows = [ROWS[0], ["a", "One", "", "", ""], ["b", "", "x | y", "perhaps", ""]]
    rows += [["b", "Three", "typed", "yes", ""], ["total", "Four", "x | y", "", ""]]
    with pytest.raises(UserError) as caught:
        read_questionnaire(save(tmp_path, rows))
    for words in (
        "row 2, column C (options): it is empty",
        "row 3, column B (text): it is empty",
        "row 3, column D (reversed): 'perhaps'",
        "row 4, column C (options): a typed answer has no score",
        "row 4: the results already have a column 'b'",
        "row 5: the results already have a column 'total'",
    ):
        assert words in str(caught.value)


def test_a_misspelt_heading_cannot_drop_the_reversals(tmp_path):
    with pytest.raises(UserError, match="Did you mean 'reversed'"):
        read_questionnaire(save(tmp_path, [["text", "options", "revesred"], ["A", "x | y", "yes"]]))


def test_a_language_needs_its_own_sheet(tmp_path):
    assert read_questionnaire(find_questionnaire(Study(tmp_path), "comfort", "")).items
    with pytest.raises(UserError, match=r"comfort\.de\.csv"):
        find_questionnaire(Study(tmp_path), "comfort", "de")
