import pytest

from autonomic.apps.cli import main
from autonomic_analysis.report.files import load_table
from tests.analysis.pipeline.datasets import write_run

QUESTION = """[[questions]]
name = "speed"
measure = "rt_s"
compare = { trial_type = ["loud", "soft"] }
"""


@pytest.fixture(scope="module")
def pilot(tmp_path_factory):
    dataset = tmp_path_factory.mktemp("pilot")
    for number in range(4):
        write_run(dataset, f"0{number}", trials=16, seed=number, ecg=False)
    (dataset / "analysis.toml").write_text(QUESTION, encoding="utf-8")
    return dataset


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["power", *map(str, arguments), "--jobs", "1"])
    return ended.value.code


def test_a_pilot_gives_needs_a_figure_and_a_warning(pilot, capsys):
    assert not run(pilot, "--effect", "0.03", "--effect", "lower", "--trials", 64)
    printed, folder = capsys.readouterr(), pilot / "derivatives/autonomic/power"
    assert printed.out.splitlines()[-1] == str(folder / "report.html")
    assert "A pilot of 4 participants says little" in printed.err
    assert "No study is large enough for the lower bound" in printed.out
    needs = load_table(folder / "power_needed.tsv").set_index(["basis", "trials"])["n"]
    assert needs["stated", 64] < needs["stated", 16]
    assert needs["lower"].isna().all()
    assert (folder / "figures/01_speed.svg").is_file()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--question", "sped"], "Did you mean 'speed'"),
        (["--effect", "big"], "--effect big"),
        (["--effect", "nan"], "--effect nan"),
        (["--power", "80"], "such as 0.8"),
        (["--trials", "0"], "--trials"),
    ],
)
def test_a_mistake_is_named(pilot, flags, words):
    assert words in run(pilot, *flags)


def test_simulated_data_is_refused(tmp_path):
    write_run(tmp_path, "01", ecg=False, Simulated=True)
    assert "is simulated" in run(tmp_path)
    assert not (tmp_path / "derivatives").exists()
