import pytest

from tallycard.jobs.history import HistoryEntry, awaiting_approval, earlier_champions, table_trust

ONE_HELD = [("promoted", 1, "a"), ("rejected", 2, "b"), ("held", 3, "c")]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([], (2, 3, {"c"})),
        ([("held", 3, "c")], (2, 3, {"c"})),
        ([("rejected", 3, "c")], (2, 3, {"c"})),
        ([("accepted", 3, "c")], (3, None, set())),
        ([("forced", 3, "c")], (3, None, set())),
        ([("forced", 1, "a")], (2, 3, {"c"})),
        ([("held", 2, "b")], (2, 3, {"c"})),
        ([("rejected", 4, "d")], (4, None, {"c"})),
        ([("waiting", 4, "c")], (4, None, set())),
        ([("held", 4, "d")], (2, 4, {"c", "d"})),
        ([("abandoned", 4, "d")], (2, 3, {"c"})),
        ([("promoted", 4, None)], (2, 3, {"c"})),
        ([("abandoned", 4, "d"), ("promoted", 5, "e")], (5, None, {"c"})),
        ([("discarded", 3, "c")], (2, None, {"c"})),
        ([("rejected", 4, "d"), ("promoted", 5, None), ("promoted", 6, "e"), ("restored", 5, None)], (4, None, {"c"})),
        ([("restored", 1, "a")], (1, 3, {"c"})),
    ],
)
def test_which_table_is_trusted_after_a_hold(later, expected):
    history = [HistoryEntry(action, version, data_hash=table) for action, version, table in ONE_HELD + later]
    trust = table_trust(history)
    assert (trust.trusted_version, trust.held_version, trust.doubted_hashes) == expected


def entries(*decisions):
    return [HistoryEntry(*decision) for decision in decisions]


THREE_CHAMPIONS = entries(("promoted", 1, None), ("forced", 2, 1), ("promoted", 3, 2))


@pytest.mark.parametrize(
    ("later", "current", "expected"),
    [
        ([], 3, [1, 2]),
        ([("rejected", 4, 3), ("waiting", 5, 3)], 3, [1, 2]),
        ([("restored", 2, 3)], 2, [1]),
        ([("restored", 2, 3), ("restored", 1, 2)], 1, []),
        ([("restored", 1, 3)], 1, []),
        ([("restored", 2, 3), ("promoted", 4, 2)], 4, [1, 2]),
        ([("promoted", 1, 3), ("promoted", 4, 1), ("restored", 1, 4)], 1, [1, 2, 3]),
        ([("restored", 5, 3)], 5, []),
        ([("promoted", 5, 4)], 5, [1, 2, 3, 4]),
        ([], 4, [1, 2, 3]),
        ([], None, [1, 2, 3]),
        ([("restored", 2, None)], None, [1, 2]),
        ([("promoted", 4, None)], None, [1, 2, 3, 4]),
        ([("forced", 4, 3)], None, [1, 2, 3, 4]),
    ],
)
def test_where_a_rollback_leads(later, current, expected):
    assert earlier_champions(THREE_CHAMPIONS + entries(*later), range(1, 6), current) == expected


def test_a_rollback_skips_deleted_versions_and_the_champion_itself():
    assert earlier_champions(THREE_CHAMPIONS, {1, 3}, 3) == [1]
    assert earlier_champions(THREE_CHAMPIONS + entries(("promoted", 2, 3)), {1, 2}, 2) == [1]
    assert earlier_champions([], {1}, None) == []


@pytest.mark.parametrize(
    ("later", "champion", "expected"),
    [
        ([], 1, 2),
        ([], None, 2),
        ([], 2, None),
        ([("rejected", 3), ("held", 4)], 1, 2),
        ([("abandoned", 3), ("frozen", 1)], 1, 2),
        ([("waiting", 3)], 1, 3),
        ([("promoted", 3)], 3, None),
    ],
)
def test_which_version_waits_for_approval(later, champion, expected):
    assert awaiting_approval(entries(("waiting", 2), *later), champion) == expected


def test_nothing_waits_in_an_empty_history():
    assert awaiting_approval([], 1) is None
