import numpy as np
import pytest

from pipelines.base.errors import PrismError
from pipelines.base.toml_file import checked
from pipelines.settings.hours import PeriodSettings


def period(**values):
    return checked(PeriodSettings, values, "prism.toml").period


def test_hours_may_be_ranges_or_single_hours():
    assert period(hours="16:00-20:00") == period(hours=[16, 17, 18, 19]) == period(hours=["16-18", "18-20"])
    assert period(hours="22:00-02:00").hours == (22, 23, 0, 1)
    assert period(hours="00:00-24:00") == period()


def test_workdays_leave_out_holidays_and_weekdays_do_not():
    noon = 24 * np.arange("2024-07-03", "2024-07-08", dtype="datetime64[D]").astype(int) + 12
    for days, expected in (("workdays", "10100"), ("weekdays", "11100"), (["Thu", "sunday"], "01001")):
        found = period(days=days, months=[7], hours=[12]).contains(noon, "US")
        assert "".join(map(str, found.astype(int))) == expected
    assert not period(months=[6]).contains(noon).any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"hours": [16, 20]}, 'could be a range or two single hours; write "16:00-20:00"'),
        ({"hours": "16:30-20:00"}, "not a range of whole hours"),
        ({"hours": [24]}, "hours"),
        ({"days": [1]}, '"1" is not a day'),
        ({"months": []}, "months"),
    ],
)
def test_a_doubtful_period_is_refused(values, message):
    with pytest.raises(PrismError, match=message):
        period(**values)
