import pytest

from autonomic.apps.rig_check.figures import read_figure_sets
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare

READERS = {
    "rig.toml": lambda folder: load_rig(folder / "rig.toml"),
    "stimuli/figures.toml": lambda folder: read_figure_sets(Study(folder)),
    "conditions/oddball.toml": lambda folder: prepare(
        Study(folder).paradigm("oddball"), load_rig("simulated")
    ),
}
TEXTS = {
    "lists": ("a = " + "[" * 5000 + "]" * 5000, "nested more than 20 deep"),
    "tables": ("a = " + "{b = " * 300 + "1" + "}" * 300, "nested more than 20 deep"),
    "dots": ("a." * 5000 + "a = 1", "nested more than 20 deep"),
    "just past": ("a = " + "[" * 21 + "]" * 21, "nested more than 20 deep"),
    "long": ("# note\n" * 30_000, "200,000 characters"),
}


@pytest.mark.parametrize("file", READERS)
@pytest.mark.parametrize("case", TEXTS)
def test_every_toml_file_has_the_same_stated_limits(tmp_path, file, case):
    text, words = TEXTS[case]
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(text)
    with pytest.raises(UserError, match=words):
        READERS[file](tmp_path)
