"""A table as people save it reads like a clean one, or is refused with the fix."""

import csv
import datetime
import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from openpyxl.styles import Font

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic.core.tables import Layout, read_table, sniff_layout

HEADER, ROWS = ["word", "n", "iti"], [["a b", "2", "1.5"], ["c", "3", "0.5 to 2.5"]]
CLEAN = "word,n,iti\na b,2,1.5\nc,3,0.5 to 2.5\n"
EUROPEAN = "word;n;iti\na b;2;1,5\nc;3;0,5 to 2,5\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        path = tmp_path / "sheet.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return read_content


def make_book(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def save(book, old=b"", new=b""):
    """Return the workbook's bytes, with its XML edited as only Excel could."""
    plain, edited = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return edited.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        "sep=;\r\n" + EUROPEAN,
        "My study, version 2\n\n" + EUROPEAN,
        "Exported;2024-05-01\nBy:;me\n" + EUROPEAN,
        'word,n,iti\na b,2,"1,5"\nc,3,"0,5 to 2,5"\n',
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.replace("a b", "a\u00a0b\u200b"),
        "# made by me, today, here\n" + CLEAN + "# the end\n",
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        CLEAN.replace("\nc", "\nword,n,iti\nc"),
        CLEAN + "Total,5,\n",
    ],
)
def test_a_resaved_table_reads_like_the_clean_one(read, text):
    table = read(text)
    assert (table.header, table.rows) == (HEADER, ROWS)


@given(
    rows=st.lists(
        st.lists(
            st.text('ab ,;\t"é\n', max_size=8).map(lambda s: f"x{s}y"), min_size=3, max_size=3
        ),
        min_size=1,
        max_size=6,
    ),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
)
def test_any_text_survives_any_separator(tmp_path_factory, rows, separator, encoding):
    path = tmp_path_factory.mktemp("table") / "a.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows([HEADER, *rows])
    assert read_table(path).rows == rows


def test_rows_and_columns_keep_their_places_in_the_spreadsheet(read):
    table = read('Title\n\n,a,b\n,"x\ny",1\n\n,z,2\n')
    assert (table.row_numbers, table.letters) == ([4, 6], ["B", "C"])


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("a;b\n2.300;0,5\n", ["2300", "0.5"]),
        ("a;b\n2,300;0,5\n", ["2.300", "0.5"]),
        ('a,b\n"2,300",0.5\n', ["2300", "0.5"]),
        ("a;b\n2,300;5\n", ["2,300", "5"]),
        ('a,b\n"1,2",0.5\n', ["1,2", "0.5"]),
        ("a,b\n007,1.10\n", ["007", "1.10"]),
        ("colour,note\n#ff0000,\n", ["#ff0000", ""]),
        ("word,2back\ncat,yes\n", ["cat", "yes"]),
        ("a\n0,5\n1,25\n", ["0.5"]),
    ],
)
def test_a_cell_changes_only_where_the_file_shows_what_it_means(read, text, row):
    assert read(text).rows[0] == row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "row 2: there are more cells"),
        (CLEAN.replace("a b", '"a b'), "row 2: a quotation mark"),
        ("\n\n", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"old \.xls.*save it as \.xlsx"),
        (b"PK\x03\x04 cut short", "damaged"),
        ("a,b\n" + "1,2\n" * 200_200, "200,000 rows"),
        (b"a" * 20_000_001, "larger than 20 MB"),
    ],
    ids=["shifted", "quote", "empty", "xls", "damaged", "rows", "bytes"],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("member", "megabytes", "message"),
    [("content.xml", 0, r"\.ods"), ("xl/workbook.xml", 101, "unpacks to more than 100 MB")],
)
def test_another_archive_or_a_zip_bomb_is_refused_unopened(read, member, megabytes, message):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(member, bytes(megabytes * 10**6))
    with pytest.raises(UserError, match=message):
        read(data.getvalue())


def test_a_workbook_s_cells_become_text(read):
    row = [0.1 + 0.2, 85.0, True, datetime.datetime(2024, 4, 16), datetime.time(4, 16)]
    table = read(save(make_book(["Title"], [], list("abcde"), row)))
    assert table.rows == [["0.3", "85", "TRUE", "2024-04-16", "04:16:00"]]
    assert table.row_numbers == [4]


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(read):
    book = make_book(["a", "b"], [1, "=A2+1"])
    assert read(save(book, b"</f><v", b"</f><v>2</v><v")).rows == [["1", "2"]]
    with pytest.raises(UserError, match="cell B2: the formula has no saved result"):
        read(save(book))


def test_ghost_rows_are_no_rows_and_a_merged_cell_fills_its_rows(read):
    book = make_book(["block", "word"], [1, "a"], [None, "b"])
    book.active.merge_cells("A2:A3")
    book.active["XFD1048576"].font = Font(bold=True)
    assert read(save(book)).rows == [["1", "a"], ["1", "b"]]


def test_a_cell_merged_across_fills_its_columns_but_a_title_stays_a_title(read):
    book = make_book(["Title"], ["word", "on_s", "off_s"], ["a", 1], ["b"], ["c", 2, 3])
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("B3:C4")
    assert read(save(book)).rows == [["a", "1", "1"], ["b", "1", "1"], ["c", "2", "3"]]


def test_the_table_is_found_behind_a_worksheet_of_notes(read, capsys):
    book = make_book(["Read me first"])
    trials = book.create_sheet("trials")
    for row in (HEADER, *ROWS):
        trials.append(row)
    assert read(save(book)).rows == ROWS
    assert "only 'trials' was read" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("head", "layout"),
    [
        ("Rate;1000\necg;ppg\n0,125;1,5\n0,25;2\n", Layout(";", ",", 1, True)),
        ("0.1,0.2\n0.3,0.4\n", Layout(",", ".", 0, False)),
        ("ecg,ppg\nmV,V\n0.1,0.2\n0.3,0.4\n", Layout(",", ".", 0, True)),
        ("ecg   ppg\n 0.1  0.2\n-0.3  0.4\n", Layout(" ", ".", 0, True)),
        ("1,125\t2,250\n1,375\t2,500\n", Layout("\t", ",", 0, False)),
    ],
)
def test_a_signal_export_s_layout_is_found(head, layout):
    assert sniff_layout(head) == layout


def test_public_studies_sheets_have_their_known_rows(shared_data):
    paths = sorted((shared_data / "conditions").iterdir())
    counts = [len(read_table(path).rows) for path in paths]
    assert counts == [120, 25, 1, 52, 16, 6, 6, 6, 6, 36, 4, 4]


def test_the_sheet_command_prints_clean_csv(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text("Pilot\n\nTrial Type;ITI (s)\nGröße, x;1,5\n", encoding="utf-16")
    with pytest.raises(SystemExit) as stop:
        main(["sheet", str(path)])
    assert stop.value.code == 0
    assert capsys.readouterr().out == 'trial_type,iti_s\n"Größe, x",1.5\n'
