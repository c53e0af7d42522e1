"""Order rules are kept whenever they can be, and named when they cannot."""

from collections import Counter
from itertools import chain, groupby, permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autonomic.conditions.mistakes import BadValueError
from autonomic.conditions.ruled_order import order_by_rules
from autonomic.conditions.rules import read_rules
from autonomic.conditions.seeded import SeededRandom
from tests.lib.conditions.tasks import list_values, plan_task, refuse_task

SHEET = """trial_type,count,block,paired,iti_s
probe,4,1,no,1
plus,6,2 to 3,yes,1
plus,2,2 to 3,no,1
minus,8,2 to 3,no,1
"""
FIRST_PAIRED = '{ first = { paired = true }, among = { trial_type = "plus" }, blocks = [2] }'

# Each rule beside the plainest statement of it. A trial is a letter; capitals are on the left.
RULES = [
    ({"first": {"side": "left"}}, lambda blocks: all(b[0].isupper() for b in blocks)),
    ({"last": {"trial_type": "b"}, "blocks": 0}, lambda blocks: blocks[0][-1] in "bB"),
    (
        {"first": {"side": "left"}, "among": {"trial_type": "a"}},
        lambda blocks: not any(b.strip("bB").startswith("a") for b in blocks),
    ),
    ({"max_run": 2}, lambda blocks: find_longest("".join(blocks).lower()) <= 2),
    (
        {"max_run": 1, "only": {"trial_type": "a"}},
        lambda blocks: "aa" not in "".join(blocks).lower(),
    ),
    (
        {"max_run": 1, "same": "side", "among": {"trial_type": "a"}},
        lambda blocks: find_longest([t for t in "".join(blocks) if t in "aA"]) <= 1,
    ),
    (
        {"max_run": 2, "same": [], "only": {"side": "right"}, "blocks": [0]},
        lambda blocks: "xxx" not in blocks[0].replace("a", "x").replace("b", "x"),
    ),
]


def find_longest(order):
    return max((len(list(run)) for _, run in groupby(order)), default=0)


def list_valid(blocks, rules):
    orders = product(*({"".join(p) for p in permutations(block)} for block in blocks))
    return {"".join(order) for order in orders if all(holds(order) for _, holds in rules)}


def arrange(blocks, rules, seed):
    trials = [
        {"block": number, "trial_type": t.lower(), "side": "left" if t.isupper() else "right"}
        for number, block in enumerate(blocks)
        for t in block
    ]
    order = order_by_rules(trials, read_rules([r for r, _ in rules]), SeededRandom(seed, "rules"))
    return "".join(list(chain(*blocks))[index] for index in order)


@settings(max_examples=200)
@given(
    blocks=st.lists(st.text("aAbB", min_size=1, max_size=5), min_size=1, max_size=2),
    rules=st.lists(st.sampled_from(RULES), min_size=1, max_size=3),
    seed=st.integers(0, 99),
)
def test_an_order_is_found_exactly_when_one_exists(blocks, rules, seed):
    if valid := list_valid(blocks, rules):
        assert arrange(blocks, rules, seed) in valid
    else:
        with pytest.raises(BadValueError, match="impossible"):
            arrange(blocks, rules, seed)


def test_every_valid_order_is_about_equally_likely():
    valid = list_valid(["AAabb"], RULES[2:4])
    seen = Counter(arrange(["AAabb"], RULES[2:4], seed) for seed in range(40 * len(valid)))
    assert set(seen) == valid
    assert 15 < min(seen.values()) <= max(seen.values()) < 65  # 40, give or take 4 SD


@pytest.mark.parametrize("seed", range(4))
def test_the_first_cs_plus_is_paired_and_habituation_is_free(tmp_path, seed):
    rules = f"order_rules = [{FIRST_PAIRED}, {{ max_run = 2, blocks = [2, 3] }}]"
    plan = plan_task(tmp_path, SHEET, rules, seed=seed)
    types = list_values(plan, "trial_type")
    assert types[:4] == ["probe"] * 4
    assert find_longest(types[4:]) <= 2
    assert plan.trials[types.index("plus")].cells["paired"] == "yes"


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("{ max_run = 3 }", "rule 2 { max_run = 3 } is impossible: block 1 has too few"),
        ("{ max_run = 3 }", "Raise its max_run to 4"),
        ('{ last = { paired = "yes" } }', "block 1 has no such trial to put last"),
        (
            '{ first = { trial_type = "plus", paired = "no" }, blocks = 2 }',
            "are impossible together in block 2",
        ),
        ('{ last = { pared = "no" } }', "Did you mean 'paired'?"),
        ('{ last = { trial_type = "plsu" } }', "'plsu' in trial_type, which no trial has"),
        ("{ max_run = 4, blocks = [7] }", "the block '7', which has no trials"),
        ("{ max_run = 4, block = 2 }", "in rule 2, 'block' is no key. Did you mean 'blocks'?"),
        ('{ first = "plus" }', "first takes columns and values"),
        ("{ max_run = 0 }", "at least 1"),
        ("{ blocks = [2] }", "give one of first, last and max_run"),
    ],
)
def test_a_rule_that_cannot_be_kept_is_named(tmp_path, rule, words):
    message = refuse_task(tmp_path, SHEET, f"order_rules = [{FIRST_PAIRED}, {rule}]")
    assert words in message
    assert ("rule 1" in message) == ("together" in words)


def test_a_fixed_order_is_kept_and_a_broken_rule_is_told(tmp_path, capsys):
    rules = 'order_rules = [{ first = { trial_type = "a" } }, { last = { trial_type = "a" } }]'
    plan = plan_task(tmp_path, "trial_type,iti_s\na,1\nb,1\n", rules)
    assert list_values(plan, "trial_type") == ["a", "b"]
    told = capsys.readouterr().err
    assert "breaks order rule 2" in told
    assert "rule 1" not in told
