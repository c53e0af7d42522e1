"""A study's study.toml."""

import re

import pytest

from autonomic.conditions.protocol import load_protocol
from autonomic.core.errors import UserError
from tests.conftest import ROOT


@pytest.fixture
def documented(tmp_path):
    page = (ROOT / "docs/participants.md").read_text(encoding="utf-8")
    (tmp_path / "study.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1], "utf-16")
    return load_protocol(tmp_path)


def test_answers_are_stored_in_one_spelling(documented):
    answers = documented.read_answers({"age": " 31,5", "sex": "Female", "group": " "})
    assert answers == {"age": "31.5", "sex": "female"}
    assert documented.list_missing(answers) == ["group", "experimenter"]


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("age", "17", "a number from 18 up to 65"),
        ("age", "nan", "a number from 18"),
        ("sex", "f", "female or male or other"),
        ("aeg", "20", "Did you mean 'age'"),
    ],
)
def test_a_wrong_answer_is_told_what_is_allowed(documented, name, text, advice):
    with pytest.raises(UserError, match=advice):
        documented.read_answers({name: text})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[feilds]", "Did you mean 'fields'"),
        ("[fields]\nage = 3", "fields.age: it must be a table"),
        ("[fields]\nexclude = {}", "cannot be called 'exclude'"),
        ("[[schedule]]\nday = 1\nparadigms = 'a'", "schedule.1.paradigms: it must be a list"),
        ("[[schedule]]\nday = 1\nparadigms = ['a']\n" * 2, "days must rise"),
        ("[counterbalancing]\nassign = 'emptiest'", "how many cells"),
        ("counterbalancing = {assign = 'emptiest', cells = 2, within = 'x'}", "Name one of"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, text, advice):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(UserError, match=f"study.toml: .*{advice}"):
        load_protocol(tmp_path)
