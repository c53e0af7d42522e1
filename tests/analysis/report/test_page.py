import base64
import re

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.results import Quality
from autonomic_analysis.report import figures
from autonomic_analysis.report.files import load_table, write_table
from autonomic_analysis.report.page import render_page
from autonomic_analysis.report.section import Plot, ReportTable, Section
from autonomic_analysis.report.tables import format_cell, show_tests

ODD = "<script>$\\x^$ 音"


def test_users_text_stays_text_in_the_page_and_its_figures():
    with figures.house_style():
        figure, (axes,) = figures.new_figure()
        figures.plot_conditions(axes, np.arange(1, 4), np.ones((2, 3)), [ODD, "_b"], ODD)
        axes.set_xscale("log")
    body = [ODD, Plot(figure, ODD), ReportTable(pd.DataFrame({ODD: [ODD]}), ODD)]
    section = Section(ODD, body, quality=[Quality(ODD, ODD, ODD)], methods=ODD)
    page = render_page(ODD, [section], facts={ODD: ODD}, labels=[ODD])
    drawing = base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).decode()
    assert "<script>" not in page + drawing
    assert "$\\x^$ 音 (n = 1)" in drawing
    assert "_b (n = 1)" in drawing
    assert "mathdefault" not in drawing


def test_a_long_trace_keeps_its_spikes():
    values = np.zeros(1_000_000)
    values[[123_457, 7]] = [5, np.nan]
    times, drawn = figures.reduce_trace(figures.Signal("x", values, 1000.0))
    assert len(drawn) < 3000
    assert (drawn.max(), times[drawn.argmax()]) == (5, pytest.approx(123.457, abs=1))


@pytest.mark.parametrize(
    ("value", "column", "text"),
    [
        (1234.56, "", "1235"),
        (-2.345, "", "-2.35"),
        (-0.0, "", "0"),
        (1e-9, "p_holm", "< 0.001"),
        (True, "", "yes"),
    ],
)
def test_numbers_are_printed_to_three_figures(value, column, text):
    assert format_cell(value, column) == text


def test_tables_come_back_as_they_were_saved(tmp_path):
    table = pd.DataFrame({"trial_type": ["01", 'a\t"b"'], "value": [86399.123, np.nan]})
    write_table(table, tmp_path / "x.tsv")
    assert (tmp_path / "x.tsv").read_text(encoding="utf-8").endswith("\tn/a\n")
    pd.testing.assert_frame_equal(load_table(tmp_path / "x.tsv"), table)


def test_a_long_table_of_tests_is_cut_in_its_own_order_and_says_so():
    p = np.linspace(1, 0.001, 80)
    shown = show_tests(pd.DataFrame({"p": p, "p (Holm)": 1.0}), "Tests.")
    assert list(shown.table["p"]) == list(p[:60])
    assert "first 60 of 80" in shown.caption


def test_a_figure_that_cannot_be_drawn_does_not_lose_the_page(capsys):
    figure, (axes,) = figures.new_figure()
    axes.xaxis.set_major_formatter(lambda value, place: 1 / 0)
    page = render_page("x", [Section("s", [Plot(figure, "The plot."), "Still here."])])
    assert "could not be drawn" in page
    assert "Still here." in page
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_with_no_questions_no_chapter_is_folded():
    sections = [Section(title=title, body=["Text."]) for title in ("Pupil", "Heart")]
    assert render_page("Report", sections).count("<details open>") == 2
