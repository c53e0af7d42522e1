"""Effects that reverse between phases, and so vanish if the phases are merged."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.study import compare_conditions
from autonomic_analysis.report.study_results import draw_comparisons
from tests.support.chapters import report_measure_study

SIGNS = {"before": 1, "after": -1}


def make_table(**levels):
    """Every combination for 8 subjects in both phases, with a little noise and the phase's sign."""
    levels = {"subject": list("abcdefgh"), "phase": list(SIGNS), **levels}
    table = pd.DataFrame(product(*levels.values()), columns=list(levels))
    noise = np.random.default_rng(0).normal(0, 0.1, len(table))
    table = table.assign(group="all", session=table["phase"], run="01")
    return table, table["phase"].map(SIGNS), noise


def open_study(**tables):
    return StudyContext("any", lambda name: tables.get(name, pd.DataFrame()))


def read_text(section):
    return " ".join(getattr(part, "caption", part) for part in section.body)


def test_acquisition_is_drawn_and_tested_in_each_phase():
    table, sign, noise = make_table(block=[1, 2, 3])
    table = table.assign(percent=50 + 10 * sign * table["block"] + noise, trials=8)
    section = report_measure_study(
        "eyeblink", open_study(eyeblink_blocks=table.assign(trial_type="paired"))
    )
    anova = section.tables["eyeblink_anova"]
    assert anova["phase"].tolist() == list(SIGNS)
    assert (anova["partial_eta_squared"] > 0.99).all()
    for plot, percents in zip(section.body[1::2], ([60, 70, 80], [40, 30, 20]), strict=True):
        assert list(plot.figure.axes[0].lines[0].get_ydata()) == pytest.approx(percents, abs=0.2)
    assert "Phase after. Acquisition" in read_text(section)


def test_startle_is_tested_in_each_phase():
    table, sign, noise = make_table(intensity=[1, 2, 3])
    values = 50 + 10 * sign * table["intensity"] + noise
    study = open_study(startle_intensities=table.assign(percent=values, amplitude=values))
    anova = report_measure_study("startle", study).tables["startle_anova"]
    assert anova["phase"].tolist() == ["before", "before", "after", "after"]
    assert (anova["partial_eta_squared"] > 0.99).all()


def test_feedback_is_tested_in_each_phase_and_pooled_groups_are_named():
    table, sign, noise = make_table(course=["easy", "hard"], feedback=["bci", "sham"])
    table["flight_s"] = 40 + 9 * sign * (table["feedback"] == "bci") + noise
    table["group"] = np.where(table["subject"] < "e", "pilots", "novices")
    table = table.assign(stage="closed_loop", pnn35_percent=np.nan, pupil=np.nan)
    section = report_measure_study("flight", open_study(flights=table))
    tests = section.tables["flight_tests"]
    assert tests["difference"].tolist() == pytest.approx([1.73, 1.73, -1.73, -1.73], abs=0.05)
    assert "pool the groups pilots, novices" in read_text(section)


def test_sdnn_by_quartile_is_kept_by_phase():
    table, sign, noise = make_table(quartile=[1, 2, 3, 4], trial_type=["cs"])
    table["sdnn_10s_ms"] = 50 + 5 * sign * table["quartile"] + noise
    runs = table.drop_duplicates(["subject", "phase"]).assign(mean_rate_bpm=60)
    section = report_measure_study("variability", open_study(variability=runs, sdnn_10s=table))
    last = section.tables["sdnn_10s"].query("quartile == 4").groupby("phase")["sdnn_10s_ms"].mean()
    assert last.to_dict() == pytest.approx({"before": 70, "after": 30}, abs=0.2)


def test_resting_states_are_compared_in_each_phase():
    table, sign, noise = make_table(light=["light", "dark"], tens=["before"], activity=["jaw_rest"])
    table = table.assign(trial_type=table["light"], signal="heart rate", units="bpm", sd=1, trend=0)
    table["mean"] = 60 + 5 * sign * (table["light"] == "light") + noise
    spectra = table.assign(frequency_hz=0.1, pupil_power=np.nan, heart_power=np.nan)
    study = open_study(resting_indexes=table, resting_spectra=spectra.assign(coherence=np.nan))
    tests = report_measure_study("resting", study).tables["resting_tests"]
    medians = tests[tests["index"].str.startswith("Mean")].set_index("phase")["first_median"]
    assert medians.to_dict() == pytest.approx({"before": 65, "after": 55}, abs=0.2)


@pytest.mark.parametrize("subjects", ["a", "abc"])
def test_general_results_say_where_they_pool_phases_and_give_each_phases_means(subjects):
    table, sign, noise = make_table(subject=list(subjects), condition=["x"], measure=["m"])
    study = open_study(measures=table.assign(value=sign + noise, section="Any"))
    body = draw_comparisons(compare_conditions(study, "Any"), study)
    text = " ".join(getattr(part, "caption", part) for part in body)
    assert "pool the phases before, after" in text
    assert "The same means by phase" in text
