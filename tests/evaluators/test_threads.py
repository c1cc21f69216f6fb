"""Work that is shared among threads comes back whole and in order."""

import pytest

from evaluators.native.threads import ahead, share


def test_only_so_many_arguments_are_made_ahead_of_the_results():
    made = []
    results = ahead(lambda number: 2 * number, (made.append(number) or number for number in range(20)), 2, 3)
    assert next(results) == 0 and made == [0, 1, 2]
    assert list(results) == list(range(2, 40, 2))


def test_threads_that_are_all_busy_can_still_share_their_work():
    def squares(count):
        found = []
        share(lambda piece: found.append(piece**2), range(count), 2)
        return sum(found)

    assert list(ahead(squares, [4] * 8, 2, 4)) == [14] * 8


def test_a_fault_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(ahead(lambda number: 1 / number, [2, 1, 0, 3], 2, 2))
