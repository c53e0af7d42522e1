"""What `plan` and `run` know before a window opens."""

import csv
import io

import pytest
from PIL import Image

from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from tests.support.studies import write_task

PUFFS = "trial_type,count,puff_onset_s,puff_s,iti_s\nus,3,0,{length},{iti}\n"


def forecast(folder, paradigm, rig="simulated", sheet=None, **planning):
    if sheet:
        (folder / "own.csv").write_text(sheet)
    chosen = Study(folder).paradigm(paradigm, folder / "own.csv" if sheet else None)
    return prepare(chosen, load_rig(rig), **planning).forecast


def test_doses_and_devices_come_from_the_script_itself(tmp_path):
    result = forecast(tmp_path, "eyeblink_delay")
    assert result.needs == {"sound", "airpuff"}
    assert result.doses["puffs"] == 3 + 12 * 9
    assert result.doses["sound"] == pytest.approx(12 * 9 * 0.5 / 28800 * 2 ** (-5 / 3))
    assert not result.problems


@pytest.mark.parametrize(
    ("paradigm", "sheet", "words"),
    [
        ("eyeblink_delay", PUFFS.format(length=0.5, iti=20), "puff_max_s"),
        ("eyeblink_delay", PUFFS.format(length=0.05, iti=1), "refill"),
        ("white_noise", "trial_type,level_db,duration_s,iti_s\nn,110,1,9\n", "sound_max_db"),
        ("white_noise", "trial_type,level_db,duration_s,iti_s\nn,70,30,90\n", "sound_max_s"),
        ("white_noise", "trial_type,count,level_db,duration_s,iti_s\nn,99,104,9,20\n", "dose"),
        ("white_noise", "trial_type,count,level_db,duration_s,iti_s\nn,2,70,5,2\n", "iti_s"),
    ],
)
def test_a_breach_is_named_beforehand(tmp_path, paradigm, sheet, words):
    assert words in " ".join(forecast(tmp_path, paradigm, sheet=sheet).problems)


def test_doses_already_given_count_towards_the_limit(tmp_path):
    assert not forecast(tmp_path, "reward_choice").problems
    problems = forecast(tmp_path, "reward_choice", doses=Doses(fluid_ml=490)).problems
    assert "reward_session_max_ml" in problems[0]


def test_a_rig_that_lacks_a_device_says_which(tmp_path):
    assert "airpuff" in forecast(tmp_path, "eyeblink_delay", "desktop").problems[0]
    assert "eye tracker" in forecast(tmp_path, "pavlovian_tilt", "desktop").problems[0]


def test_only_a_lab_rig_refuses_placeholders(tmp_path):
    (tmp_path / "lab.toml").write_text('name = "booth"')
    assert "placeholders" in forecast(tmp_path, "pictures", tmp_path / "lab.toml").problems[0]
    assert not forecast(tmp_path, "pictures", "desktop").problems


def test_the_desktop_caps_its_sound_and_says_so(tmp_path):
    result = forecast(tmp_path, "white_noise_intensities", "desktop")
    sounds = [event for event in result.events if event.kind == "sound"]
    assert {event.values["level_db"] for event in sounds} == {82, 85}
    assert {event.detail for event in sounds} == {"uncalibrated", "uncalibrated, capped"}


def test_a_mistake_in_the_last_trial_is_found_before_the_first(tmp_path):
    write_task(tmp_path, "for trial in session.trials():\n    pass\nsession.rset(5)")
    with pytest.raises(UserError, match=r"task\.py, line 7: session\.rset"):
        forecast(tmp_path, "task")


def test_plan_prints_the_trial_list_and_fails_on_a_breach(cli, tmp_path):
    rows = list(csv.reader(io.StringIO(cli("plan", "white_noise", "--csv").stdout)))
    assert rows[0][:5] == ["trial", "block", "trial_type", "onset", "level_db"]
    assert len(rows) == 21
    (tmp_path / "long.csv").write_text(PUFFS.format(length=0.5, iti=20))
    done = cli("plan", "eyeblink_delay", "--conditions", "long.csv", check=False)
    assert done.returncode == 1
    assert "Trial 1 and 2 more" in done.stderr


def test_list_shows_a_new_sheet_and_survives_a_broken_one(cli, tmp_path):
    (tmp_path / "conditions").mkdir()
    (tmp_path / "conditions" / "eyeblink_puffs.csv").write_text(PUFFS.format(length=0.05, iti=20))
    (tmp_path / "conditions" / "oddball_bad.csv").write_text("nonsense\n1\n")
    lines = {line.split()[0]: line for line in cli("list").stdout.splitlines()}
    assert "airpuff" in lines["eyeblink_puffs"]
    assert "speaker" not in lines["eyeblink_puffs"]
    assert "mistakes" in lines["oddball_bad"]
    sheet = PUFFS.format(length=0.05, iti=200)
    (tmp_path / "conditions" / "eyeblink_puffs.csv").write_text(sheet)
    assert "14 min" in next(line for line in cli("list").stdout.splitlines() if "_puffs" in line)


def test_run_never_falls_back_to_a_simulated_rig(cli, tmp_path):
    done = cli("run", "oddball", "--subject", "01", check=False)
    assert "no rig.toml" in done.stderr
    done = cli("run", "oddball", "--subject", "01", "--rig", "desktop", "--fast", check=False)
    assert "--fast" in done.stderr
    assert not list(tmp_path.iterdir())


def test_all_subjects_share_one_code_table_with_events_that_a_perfect_subject_never_meets(tmp_path):
    paradigm, rig = Study(tmp_path).paradigm("boundary_avoidance"), load_rig("simulated")
    first, second = (prepare(paradigm, rig, subject=code).assign_codes() for code in "12")
    assert first == second
    assert {"crash", "ring", "easy/flight"} <= set(first)
    assert len(set(first.values())) == len(first)


def test_a_key_that_could_never_be_pressed_is_refused_but_capitals_are_not(tmp_path):
    with pytest.raises(UserError, match="Did you mean 'space'"):
        forecast(tmp_path, "white_noise", overrides=["key=spacebar"])
    result = forecast(tmp_path, "pictures", overrides=["like_key=Up"])
    assert {event.detail for event in result.events if event.kind == "response"} == {"Up"}


def test_a_picture_that_was_cut_short_is_found_beforehand(tmp_path, cli):
    Image.effect_noise((300, 200), 60).save(tmp_path / "cut.jpg")
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "cut.jpg").read_bytes()[:9000])
    (tmp_path / "own.csv").write_text("trial_type,picture,duration_s,iti_s\na,cut.jpg,1,9\n")
    done = cli("plan", "pictures", "--conditions", "own.csv", check=False)
    assert "cut.jpg cannot be read" in done.stderr


def test_a_fixed_order_is_kept_even_where_a_block_comes_back(tmp_path):
    rows = "".join(f"{name},{block},70,1,9\n" for name, block in ("xA", "yB", "zA"))
    result = forecast(
        tmp_path, "white_noise", sheet="trial_type,block,level_db,duration_s,iti_s\n" + rows
    )
    assert [event.trial_type for event in result.events if event.name == "noise"] == list("xyz")


def test_a_pilot_is_the_start_of_the_whole_session_and_has_its_marker_codes(tmp_path):
    paradigm, rig = Study(tmp_path).paradigm("eyeblink_delay"), load_rig("simulated")
    whole, pilot = prepare(paradigm, rig), prepare(paradigm, rig, max_trials=4)
    assert pilot.plan.to_json()["trials"] == whole.plan.to_json()["trials"][:4]
    assert pilot.assign_codes() == whole.assign_codes()


def test_breaches_of_one_cause_are_told_once_with_their_rows_and_count_as_doses(tmp_path):
    sheet = PUFFS.format(length=0.05, iti=20) + "long,9,0,0.3 to 0.9,20\n"
    result = forecast(tmp_path, "eyeblink_delay", sheet=sheet)
    (problem,) = result.problems
    assert " and 8 more (row 3 of the sheet): A puff of " in problem
    assert result.doses["puffs"] == 12


@pytest.mark.parametrize("length", ["0.05 or 0.5 by participant", "0.001 to 0.102"])
def test_a_breach_that_only_another_participant_would_draw_is_warned_of(tmp_path, length):
    sheet = PUFFS.format(length=length, iti=20)
    result = forecast(tmp_path, "eyeblink_delay", sheet=sheet, seed=1)
    assert not result.problems
    (caveat,) = result.caveats
    assert "row 2 of the sheet" in caveat
    assert "puff_max_s" in caveat


def test_a_misspelt_name_for_the_analysis_is_warned_of(tmp_path):
    slips = ["analyze_event=css", "analyze_trial_types=cs_alone,pared"]
    event, trial_type = forecast(tmp_path, "eyeblink_delay", overrides=slips).caveats
    assert "Did you mean 'cs'?" in event
    assert "Did you mean 'paired'?" in trial_type


def test_settings_that_would_drop_the_checklist_are_warned_of(tmp_path, capsys):
    (tmp_path / "own.toml").write_text('max_run = 3\nrecords = ""\n')
    forecast(tmp_path, "eyeblink_delay", sheet=PUFFS.format(length=0.05, iti=20))
    assert 'lacks its instructions = "eyeblink"; checklist = "eyeblink".' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("trial_type,count,US length,iti_s\nus,2,0.05,20", "puff_s, and keeps 'US length'"),
        ("trial_type,Anzahl,puff_s,iti_s\nus,20,0.05,20", "or count, and keeps 'Anzahl'"),
        ("trial_type,puff_s,iti_s\nPuff,0.05,20\npuff,0.05,20", "'Puff' and 'puff' are two"),
    ],
)
def test_a_sheet_that_may_not_mean_what_it_says_is_warned_of(tmp_path, capsys, sheet, words):
    forecast(tmp_path, "eyeblink_delay", sheet=sheet)
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("a,1 bis 3,,,,0.45,0.05,20", "Write a span as '1 to 3'"),
        ('a,"1, 2, 3",,,,0.45,0.05,20', "Write a span as '1 to 3'"),
        ("a,46028,,,,0.45,0.05,20", "may be a date"),
        ("a,1,,80,0.5,0.45,0.05,20", "empty all three"),
        ("a,1,0.8 kHz,80,0.5,0.45,0.05,20", "write 800"),
        ("a,1,800,80,500 ms,0.45,0.05,20", "write 0.5"),
        ('a,1,800,80,"1,000 ms",0.45,0.05,20', "Write a number from 0"),
        ("a,1,800,80,0.5,450,0.05,20", "write 0.45"),
        ("n/a,1,,,,0.45,0.05,20", "another name"),
    ],
)
def test_a_slip_that_would_change_the_experiment_is_refused(tmp_path, row, words):
    header = "trial_type,block,tone_hz,tone_db,tone_s,puff_onset_s,puff_s,iti_s"
    with pytest.raises(UserError, match=f"row 2.*{words}"):
        forecast(tmp_path, "eyeblink_delay", sheet=f"{header}\n{row}\n")


def test_a_film_that_cannot_be_played_is_refused_beforehand(tmp_path):
    (tmp_path / "bad.mp4").write_text("junk")
    paradigm = Study(tmp_path).paradigm("eyeblink_delay")
    with pytest.raises(UserError, match=r"bad.mp4 cannot be played"):
        prepare(paradigm, load_rig("simulated"), overrides=["film=bad.mp4"]).refuse_problems()
