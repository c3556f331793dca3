import pytest
from desk import START, VIDEO, readings

from twintap.history.printable import page
from twintap.measure.results import OpinionReading


def opinion(second, vmaf, mos):
    return OpinionReading(second + 0.5, vmaf, mos, None, None, None)


def test_opinions_roll_up_with_their_worst_and_the_last_word_on_a_second_stands(desk):
    desk.add(readings(0, 100), opinions=[opinion(second, 90.0, 4.5) for second in range(100)])
    desk.add(opinions=[opinion(10, 40.0, 1.5), opinion(11, None, 1.0)])
    for now in (100, 4000):  # Before and after they are packed.
        desk.tidy(now)
        found = desk.report(0, 3600)
        assert found["estimated_vmaf"] == {"mean": pytest.approx((98 * 90 + 40) / 99, abs=0.1), "least": 40, "most": 90}
        assert found["audiovisual_mos"] == {"mean": pytest.approx(4.435, abs=0.011), "least": 1, "most": 4.5}
        assert [(it["estimated_vmaf"], it["audiovisual_mos"]) for it in desk.rows(10, 12)] == [(40, 1.5), (None, 1)]


@pytest.mark.parametrize("now", [100, 4000])
def test_they_are_withdrawn_with_the_readings(desk, now):
    desk.add(readings(0, 100), opinions=[opinion(second, 90.0 if second < 50 else 10.0, 4.0) for second in range(100)])
    desk.tidy(now)
    desk.add(withdrawn={VIDEO: 50.0})
    assert desk.report(0, 100)["estimated_vmaf"]["least"] == 90


def test_the_printed_report_gives_them_in_words(desk):
    desk.add(readings(0, 100), opinions=[opinion(second, 90.0, 4.5) for second in range(100)])
    words = " ".join(desk.ask(page, None, START, START + 100).split())
    assert "Estimated VMAF 90, worst 90. Audiovisual score 4.5 of 5, worst 4.5. <" in words
