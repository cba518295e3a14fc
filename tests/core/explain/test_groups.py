import numpy as np
from driftscope.core.explain.groups import MOST_SHOWN, Group, Membership, with_group
from driftscope.core.store.reader import Store
from viewer_stores import built, filling_table


def group(name, rows, colour="red"):
    return Group(name, colour, np.array(rows))


def test_a_row_is_in_one_group_and_a_name_is_used_once():
    groups = with_group([group("a", [1, 2]), group("b", [3]), group("c", [4, 5])], group("a", [3, 4], "blue"))
    assert [(g.name, g.colour, g.rows.tolist()) for g in groups] == [("a", "red", [1, 2, 3, 4]), ("c", "red", [5])]


def test_a_small_group_is_shown_whole_beside_a_large_one():
    shown = Membership((group("large", range(10, 9000)), group("small", [1, 2]))).shown()
    assert shown[:2].tolist() == [1, 2] and len(shown) == MOST_SHOWN + 2


def test_a_group_follows_an_item_into_the_next_window(tmp_path):
    """Rows 78, 79 and 80 are one item's, and window 1 begins at row 80."""
    store = Store(built(tmp_path / "store", filling_table(), reference=60, window=20, id="item", stages="drift"))
    groups = [Group.of(store, np.array([78]), "slow", "red")]
    rows = np.arange(77, 82)
    assert Membership.at(store, 0, groups).colours(rows, "-----") == ["-", "red", "red", "-", "-"]
    assert Membership.at(store, 1, groups).colours(rows, "-----") == ["-", "red", "-", "red", "-"]

    groups = with_group(groups, Group.of(store, np.array([79]), "late", "blue"))
    assert Membership.at(store, 1, groups).colours(rows, "-----") == ["-", "red", "blue", "blue", "-"]
