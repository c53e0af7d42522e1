import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autonomic.core.errors import UserError
from autonomic_analysis.readers import eyelink, eyelink_samples, eyelink_scan
from autonomic_analysis.readers.eyelink import read_asc, read_eyelink_edf
from autonomic_analysis.readers.eyelink_lines import Annotations, Block
from autonomic_analysis.readers.eyelink_trials import find_trials
from tests.support.eyes import write_block

BOTH = ("LEFT", "RIGHT")
PUPILS = [1000 + step for step in range(100)]
PUBLIC = {  # rate, eyes, samples, blinks, messages
    "eyelinker/bino250.asc.gz": (250, "left right", 910, 0, 196),
    "eyelinker/bino500.asc.gz": (500, "left right", 1745, 0, 197),
    "eyelinker/binoRemote250.asc.gz": (250, "left right", 5125, 0, 166),
    "eyelinker/mono250.asc.gz": (250, "left", 914, 0, 149),
    "eyelinker/mono500.asc.gz": (500, "left", 1834, 0, 151),
    "eyelinker/mono1000.asc.gz": (1000, "right", 3619, 0, 150),
    "eyelinker/monoRemote500.asc.gz": (500, "left", 41582, 3, 126),
    "eyeris/memory.asc": (1000, "right", 20767, 1, 101),
    "pymovements/eyelink_binocular_example.asc": (1000, "left right", 368, 2, 109),
    "pymovements/eyelink_monocular_example.asc": (1000, "left", 16, 0, 102),
    "pymovements/eyelink_monocular_2khz_example.asc": (2000, "left", 16, 0, 102),
    "pypillometry/002_rlmw_events_short.asc": (500, "left right", 20465, 21, 455),
    "pypillometry/002_rlmw_samples_short.asc": (500, "left right", 20465, 21, 455),
    "pypillometry/test.edf": (500, "left right", 35463, 30, 9),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(lines, encode=str.encode, name="eye.asc"):
        (tmp_path / name).write_bytes(encode("\n".join(lines) + "\n"))
        return read_asc(tmp_path / name)

    return write_and_read


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_give_their_known_counts(shared_data, name):
    reader = read_eyelink_edf if name.endswith(".edf") else read_asc
    recording = reader(shared_data / "eyelink" / name)
    pupils = recording.of_kind("pupil")
    eyes = " ".join(pupil.eye for pupil in pupils)
    counts = (pupils[0].recorded_samples, len(recording.blinks), len(recording.messages))
    assert (pupils[0].rate_hz, eyes, *counts) == PUBLIC[name]
    assert pupils[0].measure == ("diameter" if "memory" in name else "area")


def test_edf_matches_eyelinkio_and_prints_nothing(shared_data, tmp_path, capfd):
    source = shared_data / "eyelink/pypillometry/test.edf"
    recording = read_eyelink_edf(shutil.copy(source, tmp_path / "Müller 1.edf"))
    assert capfd.readouterr().out == ""
    peer = pytest.importorskip("eyelinkio").read_edf(source)
    right = peer["samples"][peer["info"]["sample_fields"].index("ps_right")]
    assert np.array_equal(np.nan_to_num(recording.of_kind("pupil")[1].values), right)
    assert np.allclose(recording.blinks["onset"], np.sort(peer["discrete"]["blinks"]["stime"]))


def test_a_damaged_edf_is_a_user_error(tmp_path):
    pytest.importorskip("eyelinkio")
    (tmp_path / "bad.edf").write_bytes(b"SR_RESEARCH_1000FILE\n" + bytes(range(256)))
    with pytest.raises(UserError, match=r"bad\.edf"):
        read_eyelink_edf(tmp_path / "bad.edf")


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("cp1252"),
        lambda text: gzip.compress(text.encode("utf-16")),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\t", " ").encode(),
        lambda text: text.replace(".0", ",0").replace(".5", ",5").encode(),
        lambda text: text.rstrip().encode(),
    ],
)
def test_every_way_of_saving_gives_the_same_recording(read, encode, monkeypatch):
    monkeypatch.setattr(eyelink_scan, "CHUNK_BYTES", 1001)
    block = write_block(5000, [*PUPILS, 0, 0, 900], end=False)
    recording = read(["MSG\t5010 Größe der Pupille", *block], encode)
    pupil = recording.first("pupil")
    assert np.array_equal(pupil.values, [*PUPILS, np.nan, np.nan, 900], equal_nan=True)
    assert (pupil.rate_hz, recording.first("gaze_x").values[0]) == (500, 512.5)
    assert recording.messages.to_numpy().tolist() == [[0.01, "Größe der Pupille"]]


def test_blocks_keep_their_times_with_or_without_end_lines(read):
    recording = read([*write_block(1000, PUPILS, end=False), *write_block(3001, PUPILS)])
    pupil = recording.first("pupil")
    assert pupil.pauses == ((0.2, 2.001),)
    assert np.isnan(pupil.values[100:1000]).all()
    assert pupil.values[-100:].tolist() == PUPILS
    assert pupil.recorded_samples == 200


def test_2000_hz_samples_that_share_a_stamp_are_all_kept(read, monkeypatch):
    monkeypatch.setattr(eyelink_scan, "CHUNK_BYTES", 333)
    assert read(write_block(1000, PUPILS, 2000)).first("pupil").values.tolist() == PUPILS


def test_blocks_may_change_eye_and_rate(read):
    lines = [*write_block(1000, PUPILS), *write_block(2000, PUPILS, 1000, BOTH)]
    left, right = read(lines).of_kind("pupil")
    assert left.values[:3].tolist() == [1000, 1000.5, 1001]
    assert (left.recorded_samples, right.recorded_samples) == (200, 100)
    assert right.pauses == ((0, 1),)


def test_area_and_diameter_never_share_a_channel(read):
    recording = read([*write_block(1000, PUPILS), *write_block(2000, [6000], measure="DIAMETER")])
    assert recording.first("pupil").measure == "area"
    assert np.nanmax(recording.first("pupil").values) == PUPILS[-1]
    assert "left missing" in recording.notes[0]


def test_offsets_move_messages_but_a_bare_code_is_text(read):
    messages = ["MSG 1050 -6 shown", "MSG 1050 12 sent late", "MSG 1050 12", "MSG 1050"]
    found = read([*write_block(1000, PUPILS), *messages]).messages
    assert found.to_numpy().tolist() == [
        [0.056, "shown"],
        [0.038, "sent late"],
        [0.05, "12"],
        [0.05, ""],
    ]


def test_blocks_that_start_or_end_in_a_blink_keep_it(read):
    block = write_block(1000, [0] * 10 + PUPILS + [0] * 5, end=False)
    blinks = read([*block, "EBLINK L .\t1018\t.", "SBLINK L 1220"]).blinks
    assert np.allclose(blinks[["onset", "duration"]], [[0, 0.02], [0.22, 0.01]])


def test_files_cut_short_give_what_they_hold(read):
    block = write_block(1000, PUPILS * 50, end=False)
    cut = read(block, lambda text: text.encode()[:-9])
    assert cut.first("pupil").values[-1] == PUPILS[-2]
    zipped = read(block, lambda text: gzip.compress(text.encode())[:-2000])
    assert 1000 < zipped.first("pupil").recorded_samples < 5000
    assert "cut short" in zipped.notes[0]


def test_a_message_that_runs_onto_a_line_of_numbers_is_no_sample(read):
    lines = ["MSG 50000 order:", "1 2 3 4 5", "7 items", *write_block(50000, PUPILS)]
    assert read(lines).first("pupil").values.tolist() == PUPILS


def test_split_halves_find_each_other_and_also_open_alone(read, tmp_path):
    block = write_block(1000, PUPILS, eyes=BOTH, measure="DIAMETER")
    samples, events = block[4:-1], [*block[:3], "MSG 1100 hello"]
    alone = read(samples, name="s1_samples.asc").of_kind("pupil")
    assert [(p.eye, p.rate_hz, p.measure) for p in alone] == [("left", 500, ""), ("right", 500, "")]
    assert read(events, name="s2_events.asc").signals == []
    read(events, lambda text: gzip.compress(text.encode()), "s1_events.asc.gz")
    for name in ("s1_samples.asc", "s1_events.asc.gz"):
        joined = read_asc(tmp_path / name)
        assert (joined.first("pupil").measure, joined.messages["onset"][0]) == ("diameter", 0.1)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["just some notes"], "no EyeLink samples"),
        ([*write_block(9000, PUPILS), *write_block(1000, PUPILS)], "two recordings"),
        ([*write_block(1000, PUPILS), "99999999999\t1\t2\t3\t..."], "hours apart"),
    ],
)
def test_files_that_make_no_sense_are_refused(read, lines, cause):
    with pytest.raises(UserError, match=cause):
        read(lines)


def write_trials():
    lines = []
    for index, load in enumerate(["low", "high", "high", "low"]):
        start = 1000 * (index + 1)
        lines += [f"MSG {start - 50} TRIALID {index}", *write_block(start, PUPILS)]
        lines += [
            f"MSG {start + 100} 4 CUE_{index}",
            f"MSG {start + 300} !V TRIAL_VAR item {index}",
        ]
        lines.append(f"MSG {start + 300} !V TRIAL_VAR load {load}")
    return lines


def test_trials_start_with_their_block_and_are_named_by_a_repeating_variable(read):
    events = read(write_trials()).events
    assert events["onset"].tolist() == [0, 1, 2, 3]
    assert events["trial_type"].tolist() == ["low", "high", "high", "low"]


def test_users_choose_the_messages_and_the_variable(read):
    recording = read(write_trials())
    events = find_trials(recording, ["cue_*"], "item").events
    assert np.allclose(events["onset"], np.arange(4) + 0.096)
    assert events["trial_type"].tolist() == ["0", "1", "2", "3"]
    with pytest.raises(UserError, match="Its messages begin: TRIALID, CUE"):
        find_trials(recording, ["probe*"])
    with pytest.raises(UserError, match="Did you mean 'load'"):
        find_trials(recording, variable="lod")


def test_the_suites_own_messages_come_first(read):
    own = ["MSG 1020 3 EVENT cs 1 cs plus", "MSG 1050 EVENT rest n/a n/a"]
    events = read([*write_trials(), *own]).events
    assert events.iloc[0, :5].tolist() == [0.017, 0, 1, "cs plus", "cs"]
    assert events["trial"].isna().tolist() == [False, True]


def test_without_trial_ids_recurring_messages_are_events(read):
    texts = ["cue_1", "code 7", "cue_2", "code 9", "hello", "code 7", "code 9", "!CAL x", "!CAL x"]
    messages = [f"MSG {1000 + 10 * index} {text}" for index, text in enumerate(texts)]
    events = read([*write_block(1000, PUPILS), *messages]).events
    assert events["trial_type"].tolist() == ["cue", "code 7", "cue", "code 9", "code 7", "code 9"]


def read_types(read, texts):
    messages = [f"MSG {1000 + index} {text}" for index, text in enumerate(texts)]
    return read([*write_block(1000, PUPILS), *messages]).events["trial_type"].tolist()


@pytest.mark.parametrize(
    "texts",
    [
        [f"trigger: {201 + index % 9}" for index in range(45)],
        [f"TTL {code}" for code in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1, 99)],
        [f"picture_{index * 7 % 30}" for index in range(90)],
    ],
)
def test_any_number_of_codes_stay_apart(read, texts):
    assert read_types(read, texts) == texts


def test_a_counter_that_restarts_in_each_block_is_no_code(read):
    assert set(read_types(read, [f"cue {index % 20 + 1}" for index in range(60)])) == {"cue"}


def test_a_long_number_inside_a_message_does_not_stall_the_reader(read):
    assert len(read_types(read, [f"seed {'7' * 60} used"] * 2)) == 2


@pytest.mark.parametrize(
    "order",
    [
        "start_trial|cue|{}|stop_trial",
        "start_trial|cue|stop_trial|{}",
        "{}|start_trial|cue",
        "TRIALID 1|{}|cue",
        "cue|{}",
        "{}|cue",
    ],
)
@pytest.mark.parametrize("prefix", ["var", "!V TRIAL_VAR"])
def test_variables_become_columns_of_their_own_trial(read, order, prefix):
    texts = []
    for side, soa in [("left", 45), ("far right", "NA"), ("left", 2445)]:
        own = f"{prefix} cueSide {side}|{prefix} soa {soa}|{prefix} duration 7"
        texts += order.format(own).split("|")
    messages = [f"MSG {1000 + index} {text}" for index, text in enumerate(texts)]
    events = find_trials(read([*write_block(1000, PUPILS), *messages]), ["cue"]).events
    assert events["cueSide"].tolist() == ["left", "far right", "left"]
    assert np.array_equal(events["soa"], [45, np.nan, 2445], equal_nan=True)
    assert (events["duration"].tolist(), events["var_duration"].tolist()) == ([0] * 3, [7] * 3)


def test_a_trial_that_was_broken_off_borrows_no_variables(read):
    texts = ["start_trial", "var side a", "start_trial", "start_trial", "var side b"]
    messages = [f"MSG {1000 + index} {text}" for index, text in enumerate(texts)]
    events = read([*write_block(1000, PUPILS), *messages]).events
    assert events["side"].tolist() == ["a", None, "b"]
    assert events["trial_type"].tolist() == ["trial"] * 3


@pytest.mark.parametrize("name", ["test_2_raw.edf", "test_raw_binocular.edf"])
def test_samples_from_an_edfs_bytes_are_the_librarys_and_yield_to_it(name, monkeypatch):
    path = Path(pytest.importorskip("eyelinkio").__file__).parent / "tests" / "data" / name
    asked, ask = [], eyelink._ask_library
    monkeypatch.setattr(eyelink, "_ask_library", lambda *x: asked.append(x[-1]) or ask(*x))
    ours = read_eyelink_edf(path)
    monkeypatch.setattr(eyelink_samples, "_STEPS_A_PIXEL", 11)  # as if the layout had changed
    theirs = read_eyelink_edf(path)
    assert asked == [97, 97, 1]
    for one, other in zip(ours.signals, theirs.signals, strict=True):
        assert np.array_equal(one.values, other.values, equal_nan=True)


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from([b"\x67\x81", b"\x47\x81", b"\x5e"]) | st.binary(max_size=16)))
def test_stray_bytes_are_never_taken_for_confirmed_samples(parts):
    found = Annotations([Block(0, ("right",))])
    checks = [eyelink_scan.Samples(np.array([5000.0]), np.full((3, 1), 123.4))]
    assert eyelink_samples.read_samples(b"ENDP:\n" + b"".join(parts), found, checks, 1) is None
