"""Runs are limited whenever they can be, and the order is otherwise left to chance."""

from collections import Counter
from itertools import chain, groupby, permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autonomic.conditions.mistakes import BadValueError
from autonomic.conditions.order import order_types
from autonomic.conditions.seeded import SeededRandom
from tests.lib.conditions.tasks import list_values, plan_task, refuse_task


def find_longest_run(order):
    return max(len(list(run)) for _, run in groupby(order))


def list_valid_orders(blocks, max_run):
    orders = (tuple(chain(*parts)) for parts in product(*(set(permutations(b)) for b in blocks)))
    return {order for order in orders if find_longest_run(order) <= max_run}


@settings(max_examples=400)
@given(
    blocks=st.lists(
        st.lists(st.sampled_from("aabc"), min_size=1, max_size=4), min_size=1, max_size=3
    ),
    max_run=st.integers(1, 3),
    seed=st.integers(0, 99),
)
def test_an_order_is_found_exactly_when_one_exists(blocks, max_run, seed):
    valid = list_valid_orders(blocks, max_run)
    arguments = dict(enumerate(blocks)), max_run, SeededRandom(seed, "order")
    if valid:
        assert tuple(order_types(*arguments)) in valid
    else:
        with pytest.raises(BadValueError, match="impossible"):
            order_types(*arguments)


@pytest.mark.parametrize(("types", "max_run"), [("aaaaabbb", 2), ("aaabbc", 1), ("aaaabbcc", 1)])
def test_every_valid_order_is_about_equally_likely(types, max_run):
    valid = list_valid_orders([types], max_run)
    draws = range(100 * len(valid))
    seen = Counter(tuple(order_types({1: types}, max_run, SeededRandom(s, "order"))) for s in draws)
    assert set(seen) == valid
    assert 60 < min(seen.values()) <= max(seen.values()) < 140  # 100, give or take 4 SD


def test_a_common_type_is_not_bunched_at_the_end():
    types = {1: "a" * 150 + "b" * 50}
    orders = [order_types(types, 4, SeededRandom(seed, "order")) for seed in range(40)]
    first, last = (sum(o[part].count("b") for o in orders) for part in (slice(50), slice(150, 200)))
    assert first / last == pytest.approx(1, abs=0.06)


def test_the_only_possible_order_of_a_long_session_is_found(tmp_path):
    plan = plan_task(tmp_path, "trial_type,count,iti_s\na,2002,1\nb,1000,1\n", "max_run = 2")
    assert "".join(list_values(plan, "trial_type")) == "aab" * 1000 + "aa"


def test_an_impossible_limit_is_named_with_the_least_that_works(tmp_path):
    message = refuse_task(tmp_path, "trial_type,count,iti_s\na,10,1\nb,2,1\n", "max_run = 2")
    assert "block 1 has 10 'a' trials and 2 of other types" in message
    assert "Raise max_run to 4" in message


def test_a_fixed_order_is_kept_and_a_broken_limit_is_told(tmp_path, capsys):
    plan = plan_task(tmp_path, "trial_type,iti_s\na,1\na,1\nb,1\na,1\n", "max_run = 1")
    assert list_values(plan, "trial_type") == list("aaba")
    assert "applies only with order = random" in capsys.readouterr().err
