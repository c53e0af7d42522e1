"""What a script's calls do, in whole rehearsals with a real window."""

import json
import wave

import numpy as np
import pytest
from PIL import Image

from autonomic.core.errors import UserError
from tests.support.studies import read_facts, read_table, run_fast, write_rig, write_task

pytestmark = pytest.mark.usefixtures("display")


def rehearse(folder, body, **task):
    write_task(folder, body, **task)
    outcome = run_fast(folder)
    assert outcome.status == "completed", outcome.reason
    return read_table(outcome.run, "events.tsv"), read_table(outcome.run, "beh.tsv")


def test_overlapping_events_each_come_at_their_own_time_with_their_own_code(tmp_path):
    events, _ = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            trial.reward(0.2, at=1.5)
            trial.show(visual.Circle(session.window), 2, at=0.5, event="disc")
            trial.play(an.tone(500, 1, 70), event="tone")
            trial.wait(0.25)
            trial.mark("quarter")
        """,
    )
    first = events[events.trial == 1].set_index("event")
    assert (first.onset - first.onset["tone"]).round(6).to_dict() == {
        "tone": 0,
        "quarter": 0.25,
        "disc": 0.5,
        "reward": 1.5,
    }
    assert first.value.nunique() == 4
    # The trial ends with its last event, at 2.5 s, and the interval counts from there.
    assert np.diff(events[events.event == "tone"].onset) == pytest.approx([4.5, 4.5])


def test_events_tsv_has_the_contract_columns_then_the_sheets(tmp_path):
    sheet = 'trial_type,iti_s,remark\ngo,2,"tab\there, ""quoted"" =1+1"\n'
    body = "for trial in session.trials():\n    trial.mark('go')"
    events, _ = rehearse(tmp_path, body, sheet=sheet)
    contract = ["onset", "duration", "trial", "trial_type", "event", "planned_onset", "value"]
    assert list(events.columns[:9]) == [*contract, "iti_s", "remark"]
    assert events.remark[0] == 'tab here, "quoted" =1+1'


def test_the_window_shows_a_stimulus_instead_of_another_and_puts_it_back(tmp_path):
    write_task(
        tmp_path,
        """
        dark = visual.Rect(session.window, 5, 5, color="black", autoDraw=True)
        for trial in session.trials():
            trial.show(visual.Rect(session.window, 2, 2, color="white"), 1, instead_of=dark)
        """,
        sheet="trial_type,iti_s\ngo,2\n",
    )
    seen = []
    run_fast(tmp_path, watcher=lambda t, px: seen.append((px[270, 480, 0], px[270, 530, 0])))
    assert seen[-3:] == [(0, 0), (255, 128), (0, 0)]


def test_each_frame_that_the_subject_sees_holds_only_its_own_drawing(tmp_path):
    write_task(
        tmp_path,
        """
        box = visual.Rect(session.window, 0.02, 1, units="norm", color="white")
        for trial in session.trials():
            for time_s in trial.frames(9):
                box.pos = (time_s / 10, 0)
                box.draw()
                if time_s > 6.5 and int(trial.time + trial._onset) % 2 == 0:
                    break  # far from the next frame that is seen
            box.pos = (-0.5, 0)
            box.draw()
            trial.save(after=session.window._getFrame(buffer="back").getpixel((240, 270))[0])
        """,
        sheet="trial_type,iti_s\ngo,2\n",
    )
    seen = {}
    outcome = run_fast(
        tmp_path, watcher=lambda t, px: seen.update({t: np.flatnonzero(px[270, :, 0] == 255)})
    )
    frames = [(time, white) for time, white in seen.items() if len(white)]
    times = np.array([time for time, _ in frames])
    assert len(times) >= 4
    assert np.diff(times[1:]) == pytest.approx(2, abs=0.11)
    assert all(len(white) <= 10 for _, white in frames)
    drawn_s = [(white.mean() - 480) / 48 for _, white in frames]
    assert drawn_s[1:] == pytest.approx(times[1:] - times[0] - 0.1, abs=0.03)
    assert read_table(outcome.run, "beh.tsv").after.tolist() == [255]


def test_a_scripts_own_flip_waits_for_the_onset_and_is_logged(tmp_path):
    events, trials = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            visual.Circle(session.window).draw()
            session.window.flip()
            trial.wait(1)
        """,
    )
    assert list(events[events.event == "flip"].onset) == pytest.approx(list(trials.trial_onset))


def test_reaction_time_counts_from_the_stimulus(tmp_path):
    events, trials = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            trial.play(an.noise(0.1, 70), at=1, event="noise")
            trial.wait(1)
            trial.wait_for_key("space", 3, correct="space")
        """,
    )
    onsets = events.pivot(index="trial", columns="event", values="onset").dropna()
    answered = trials.set_index("trial").loc[onsets.index]
    assert len(answered) >= 2
    assert list(answered.rt_s) == pytest.approx(list(onsets.response - onsets.noise), abs=1e-5)
    assert answered.correct.all()


def test_a_break_lengthens_the_interval_between_blocks(tmp_path):
    events, trials = rehearse(
        tmp_path,
        "for trial in session.trials():\n    trial.mark('go')",
        sheet="trial_type,count,block,iti_s\ngo,2,1 to 2,3\n",
        settings='break_s = 20\niti_from = "onset"',
    )
    assert np.diff(trials.trial_onset) == pytest.approx([3, 23, 3])
    assert list(events[events.event == "break"].duration) == [20]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("never", "abc"), ("next", "aaabc")],
)
def test_broken_trials_are_repeated_by_the_stated_rule(tmp_path, rule, expected):
    _, trials = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            if trial.condition.trial_type == "a":
                trial.fail("wrong")
        """,
        sheet="trial_type,iti_s\na,2\nb,2\nc,2\n",
        settings=f'repeat_broken = "{rule}"\nmax_repeats = 2',
    )
    assert "".join(trials.trial_type) == expected
    assert set(trials[trials.status == "broken"].reason) == {"wrong"}
    assert list(trials.repeat_of.dropna()) == ([1, 2] if rule == "next" else [])


def test_a_later_repeat_stays_in_its_block(tmp_path):
    _, trials = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            if trial.number == 1:
                trial.fail("wrong")
        """,
        sheet="trial_type,block,iti_s\na,1,2\nb,1,2\nc,1,2\nd,2,2\n",
        settings='repeat_broken = "later"',
    )
    assert "".join(trials.trial_type) in ("abacd", "abcad")


def test_the_session_pauses_when_the_subject_stops_working(tmp_path):
    events, trials = rehearse(
        tmp_path,
        "for trial in session.trials():\n    trial.fail('no_fixation')",
        settings="pause_after_broken = 2",
    )
    (pause,) = events[events.event == "pause"].itertuples()
    assert "2 trials in a row" in pause.event_detail
    assert np.diff(trials.trial_onset) == pytest.approx([2, 61], abs=0.3)


def test_leaving_a_blocks_loop_skips_the_rest_of_it(tmp_path):
    _, trials = rehearse(
        tmp_path,
        """
        for block in session.blocks():
            for trial in block:
                trial.save(rows=len(session.results))
                break
        """,
        sheet="trial_type,count,block,iti_s\ngo,5,1 to 3,2\n",
    )
    assert list(trials.block) == list(trials.rows) == [1, 2, 3]
    assert set(trials.status) == {"completed"}


def test_an_error_in_mid_session_keeps_the_data_and_names_the_line(tmp_path):
    write_task(
        tmp_path,
        """
        for trial in session.trials():
            trial.wait(0.5)
            if trial.number == 3 and isinstance(session.window.units, str):
                trial.wait(oops)
        """,
    )
    outcome = run_fast(tmp_path)
    assert outcome.status == "failed"
    assert "task.py, line 8: trial.wait(oops)" in outcome.reason
    statuses = read_table(outcome.run, "beh.tsv").status
    assert list(statuses) == ["completed", "completed", "interrupted"]
    assert read_facts(outcome.run)["Status"] == "failed"


def test_a_picture_is_measured_as_drawn_and_can_be_equalised(tmp_path):
    pixels = np.zeros((90, 120, 3), np.uint8)
    pixels[:, 60:], pixels[:, :60] = 255, 60
    Image.fromarray(pixels).save(tmp_path / "half.png")
    _, trials = rehearse(
        tmp_path,
        """
        for trial in session.trials():
            trial.save(light=session.picture("half.png", equalise=trial.number > 1).luminance)
        """,
    )
    assert trials.light[0] == pytest.approx((1 + (60 / 255) ** 2.2) / 2, rel=0.01)
    assert trials.light[1] == pytest.approx((128 / 255) ** 2.2, rel=0.01)


def test_a_sound_file_is_played_at_its_level_and_length(tmp_path):
    with wave.open(str(tmp_path / "hum.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes((np.sin(np.arange(4000)) * 900).astype("<i2").tobytes())
    sound = f"an.sound_file({str(tmp_path / 'hum.wav')!r}, 70)"
    body = f"for trial in session.trials():\n    trial.play({sound})"
    events, _ = rehearse(tmp_path, body)
    assert list(events.duration) == [0.5] * 3


@pytest.mark.parametrize(("driver", "duration"), [("points", 0.5), ("tone", 0.3)])
def test_people_get_points_or_a_tone_for_juice(tmp_path, driver, duration):
    write_task(tmp_path, "for trial in session.trials():\n    trial.reward(0.4)")
    outcome = run_fast(tmp_path, rig=write_rig(tmp_path, f'[reward]\ndriver = "{driver}"'))
    events = read_table(outcome.run, "events.tsv")
    assert list(events.event_detail) == ["40 points"] * 3
    assert list(events.duration) == pytest.approx([duration] * 3)


def test_instructions_are_shown_in_the_chosen_language_and_script(tmp_path):
    settings = 'instructions = "task"\nlanguage = "he"'
    write_task(tmp_path, "session.rest(1)", settings=settings)
    with pytest.raises(UserError, match=r"instructions/task\.he\.txt"):
        run_fast(tmp_path)
    folder = tmp_path / "stimuli" / "instructions"
    folder.mkdir(parents=True)
    (folder / "task.he.txt").write_text("שלום\n---\nשלום עולם, שלום עולם", encoding="utf-16")
    inked = []
    run_fast(tmp_path, watcher=lambda t, pixels: inked.append(int((pixels > 200).sum())))
    assert 0 < inked[0] < inked[1] / 3


def test_a_run_keeps_its_script_sheet_settings_rig_seed_and_versions(tmp_path):
    write_task(tmp_path, "session.rest(1)", settings="max_run = 0")
    source = run_fast(tmp_path, seed=41).run.source
    for copy in ("script/task.py", "sheet/task.csv", "settings/task.toml"):
        original = next(tmp_path.glob(f"[ec]*/{copy.partition('/')[2]}"))
        assert (source / copy).read_bytes() == original.read_bytes()
    assert (source / "rig-1" / "simulated.toml").is_file()
    assert json.loads((source / "run.json").read_text("utf-8"))["seed"] == 41
    opening = json.loads((source / "journal-1.jsonl").read_text("utf-8").splitlines()[0])
    assert {"python", "psychopy", "autonomic"} <= set(opening["versions"])


def test_a_second_run_never_overwrites_the_first(tmp_path):
    write_task(tmp_path, "for trial in session.trials():\n    trial.mark('go')")
    first = run_fast(tmp_path).run
    kept = {path: path.read_bytes() for path in first.dataset.rglob(f"{first.stem}*.*")}
    kept |= {path: path.read_bytes() for path in first.source.rglob("*.*")}
    assert run_fast(tmp_path, max_trials=1).run.run == 2
    assert all(path.read_bytes() == content for path, content in kept.items())
