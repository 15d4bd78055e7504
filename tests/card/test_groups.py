import pytest

from tallycard.card.groups import is_by_risk, members, read_groups, shifted_groups


def groups(**ranges):
    return tuple(ranges.items())


def test_names_and_ranges_may_come_either_way_round():
    expected = groups(low="0", high="1 or more")
    assert read_groups({"low": 0, "high": "1 or more"}) == expected
    assert read_groups({0: "low", "1 or more": "high"}) == expected
    assert read_groups({1: "< 3", 2: ">= 3"}) == (("1", "< 3"), ("2", ">= 3"))


@pytest.mark.parametrize("given", [None, ["low", "high"], {}, {"low": "< 5%"}])
def test_there_must_be_two_groups(refusal, given):
    assert refusal(read_groups, given) == (
        'risk_groups needs two or more names with their ranges, such as {low: "< 5%", high: ">= 5%"}.'
    )


def test_a_range_must_be_readable(refusal):
    assert refusal(read_groups, {"low": "< 3", "high": "lots"}) == (
        """The risk group 'high' has the range 'lots'. Write "0 to 2", ">= 3" or "5% to < 20%"."""
    )


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        ("< 5%", "> 5%", "a risk of 5% in no group"),
        ("<= 5%", ">= 5%", "a risk of 5% in low and high"),
        ("<= 0.1", ">= 0.25", "a risk of 17.5% in no group"),
        ("< 20%", "> 10%", "a risk of 15% in low and high"),
    ],
)
def test_every_risk_needs_exactly_one_group(refusal, low, high, words):
    assert refusal(read_groups, {"low": low, "high": high}) == f"risk_groups puts {words}. Give it exactly one."


def test_every_total_of_the_card_needs_exactly_one_group(ask, refusal):
    ranges = "risk_groups: {low: 0, high: 2 or more}"
    assert ask("{a: 0, b: 2}", ranges).risk_table()["risk_group"].tolist() == ["low", "high"]
    assert refusal(ask, "{a: 0, b: 1}", ranges) == "risk_groups puts the total 1 in no group. Give it exactly one."


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ("< 100%", ">= 100%", True),
        ("< 0.2", ">= 0.2", True),
        ("0 to < 0.2", "0.2 to 1", True),
        ("0", "1", False),
        ("< 1.5", ">= 1.5", False),
        ("-1 to 0.5", "> 0.5", False),
        ("< 0.5", "0.5 to 2", False),
    ],
)
def test_groups_are_by_risk_if_in_per_cent_or_in_fractions(low, high, expected):
    assert is_by_risk(groups(low=low, high=high)) is expected


def test_the_outer_groups_take_all_beyond_them():
    by_total = groups(high="4 to 5", low="0 to 1", mid="2 to 3")
    assert members(by_total, [-9, 1, 2, 3, 4, 99], []) == ["low", "low", "mid", "mid", "high", "high"]
    by_risk = groups(low="1% to < 5%", mid="5% to 20%", high="> 20% to 50%")
    assert members(by_risk, [], [0, 0.0499, 0.05, 0.2, 0.2001, 1]) == ["low", "low", "mid", "mid", "high", "high"]


def test_shifting_moves_ranges_of_totals_and_not_of_risks():
    by_total = groups(a="< −2.5", b="-2 to -1", c="0-2", d="3 or more")
    assert shifted_groups(by_total, 10) == groups(a="< 7.5", b="8 to 9", c="10-12", d="13 or more")
    by_risk = groups(low="< 5%", high=">= 5%")
    assert shifted_groups(by_risk, 10) == by_risk
