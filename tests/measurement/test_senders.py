import pytest
from gnuradio.mucss.measurement.frame_counter import LinkCounter
from gnuradio.mucss.packet import Frame
from hypothesis import given
from hypothesis import strategies as st


def missed(*seen):
    """Of frames that last 0.1 s, given as sequence number and time."""
    counter = LinkCounter((0,))
    for sequence, time_s in seen:
        counter.add(Frame(0, b"", sequence, True, True, time_s, 0.1, 10, 0, 0))
    return counter.counts().missed


@pytest.mark.parametrize(
    ("seen", "count"),
    [
        pytest.param([(0, 0), (0, 2), (0, 900)], 0, id="restarts"),
        pytest.param([(2999, 0), (3000, 0.1), (0, 109.7)], 0, id="a restart timed like a wrap"),
        pytest.param([(7, 0), (8, 0.1), (2, 60)], 2, id="a restart whose start is missing"),
        pytest.param([(4094, 0), (1, 0.3)], 2, id="a wrap"),
        pytest.param([(2999, 0), (3000, 0.2), (904, 400.2)], 1999, id="an outage across a wrap"),
        pytest.param([(5, 0), (6, 0.1), (3006, 300.1)], 2999, id="a long outage"),
        pytest.param([(5, 0), (5, 0.1)], 0, id="a repeat"),
    ],
)
def test_missed_frames(seen, count):
    assert missed(*seen) == count


@given(st.lists(st.integers(4070, 4110), min_size=1, max_size=12, unique=True))
def test_the_order_of_reporting_does_not_matter(numbers):
    numbers += [4090] * (4090 not in numbers)
    count = missed(*[(number % 4096, number / 10) for number in numbers])
    assert count == max(numbers) - min(numbers) + 1 - len(numbers)
