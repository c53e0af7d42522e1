"""A study's questions, as `analysis.toml` and a paradigm's settings file state them."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from autonomic.core.errors import suggest

MOST_FACTORS = 3
_COMPARE = 'as in compare = { trial_type = ["cs_plus", "cs_minus"] }'


def as_list(value: Any) -> Any:
    """One value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Values = Annotated[list[Any], BeforeValidator(as_list)]
Columns = Annotated[list[str], BeforeValidator(as_list)]
# Every column must hold one of its values. A column with an empty list may hold anything.
Rule = dict[str, Values]


class Question(BaseModel):
    """One planned comparison. docs/questions.md explains the keys."""

    name: str = Field(min_length=1)
    measure: str = Field(min_length=1)
    title: str = ""
    label: str = ""
    compare: dict[str, Annotated[list[Values], BeforeValidator(as_list)]] = {}
    by: Columns = Field([], max_length=MOST_FACTORS)
    keep: Rule = {}
    covariates: Columns = []
    mixed: bool = False
    known: bool = False
    time_course: bool = True
    search_s: tuple[float, float] | None = None

    @property
    def factor(self) -> str:
        """The column whose levels are compared; empty for a test against zero."""
        return next(iter(self.compare), "")

    @property
    def sides(self) -> list[str]:
        """The names of the first level and the second."""
        return [_name_side(side) for side in self.compare.get(self.factor, [])]

    def list_rules(self) -> list[tuple[str, Rule]]:
        """Every use of a column, with the key that makes it."""
        return [
            ("measure", {self.measure: []}),
            *(("compare", {self.factor: side}) for side in self.compare.get(self.factor, [])),
            ("by", {name: [] for name in self.by}),
            ("keep", self.keep),
            ("covariates", {name: [] for name in self.covariates}),
        ]

    def list_columns(self) -> list[str]:
        """The columns that it uses."""
        return list(dict.fromkeys(name for _, rule in self.list_rules() for name in rule))

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                hint = suggest(str(key), cls.model_fields) or (
                    f" The keys are {', '.join(cls.model_fields)}. Any other option must stand "
                    "above the first [[questions]]."
                )
                raise ValueError(f"a question has no key '{key}'.{hint}")
        return given

    @model_validator(mode="after")
    def _check_design(self) -> Question:
        if len(self.compare) > 1:
            raise ValueError("compare takes one column. Put the others in by or keep")
        for sides in self.compare.values():
            if len(sides) != 2 or not all(sides):
                raise ValueError(
                    f"compare takes two levels, {_COMPARE}. To test any number of levels at once, "
                    f'write by = ["{self.factor}"] in its place'
                )
            if both := set(map(str, sides[0])) & set(map(str, sides[1])):
                raise ValueError(f"compare has '{min(both)}' on both sides. Keep it on one")
        if self.search_s and not self.search_s[0] < self.search_s[1]:
            raise ValueError("search_s takes a start and a later end, as in search_s = [0, 2.5]")
        if self.known and not self.compare:
            raise ValueError(f"known needs the comparison that holds, {_COMPARE}")
        used = [self.measure, *self.compare, *self.by, *self.covariates]
        if twice := [name for name in used if used.count(name) > 1]:
            raise ValueError(f"the column '{twice[0]}' has two roles. Keep one")
        return self


def _name_side(values: list[Any]) -> str:
    if len(values) > 2 and isinstance(values[0], int):
        if values == list(range(values[0], values[0] + len(values))):
            return f"{values[0]} to {values[-1]}"
    return " or ".join(map(str, values))


def read_questions(given: Any) -> list[Question]:
    """The questions in a list of tables. A ValueError names the first mistake and its question."""
    questions: list[Question] = []
    for number, table in enumerate(as_list(given), 1):
        if not isinstance(table, dict):
            raise ValueError("write each question as a table, under a line [[questions]]")
        place = f"question '{table['name']}'" if table.get("name") else f"question {number}"
        try:
            questions.append(Question.model_validate(table))
        except ValidationError as error:
            mistake = error.errors()[0]
            cause = mistake["msg"].removeprefix("Value error, ").rstrip(".")
            key = str(mistake["loc"][0]) if mistake["loc"] else ""
            if mistake["type"] == "missing":
                cause = f'it needs a line {key} = "..."'
            elif key:
                cause = f"{key}: {cause}" + f", {_COMPARE}" * (key == "compare")
            raise ValueError(f"{place}: {cause}") from None
        if any(other.name == questions[-1].name for other in questions[:-1]):
            raise ValueError(f"{place}: another question has that name. Rename one")
    return questions


def check_questions(given: Any) -> list[dict[str, Any]]:
    """The same tables, once they are known to be questions."""
    return [x.model_dump(exclude_unset=True) for x in read_questions(given)]
