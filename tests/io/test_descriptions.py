import numpy as np
import pandas as pd
import pytest

import bayes_le as ble
from bayes_le.io.descriptions import described, signed_numbers
from models.pooled.simulation import simulate

COUNTS = simulate(3)[0].replace({"area 0000": "Ash", "area 0001": "Elm", "area 0002": "Oak"})
AREAS = pd.DataFrame({"area": ["Oak", "Elm", "Ash", "Yew"], "poverty": [3.5, -1.25, 2.5, 9.5]})
POVERTY = {("Ash",): ["2.5"], ("Elm",): ["-1.25"], ("Oak",): ["3.5"]}


@pytest.mark.parametrize(
    "sources",
    [[COUNTS.merge(AREAS)], [COUNTS, AREAS], [AREAS.rename(columns={"area": "name"}), COUNTS]],
)
def test_a_column_describes_areas_from_the_data_or_from_a_second_table(sources):
    data = ble.read(ble.read(*sources, by="area"), sex="female")
    assert described(data, "Poverty", [0]) == POVERTY
    with pytest.raises(ble.InputError, match=r"no column 'wealth'.*poverty"):
        described(data, "wealth", [0])


def test_a_table_of_areas_is_noted_and_no_other_table_passes_for_one():
    assert "was taken to describe each area" in ble.read(COUNTS, AREAS).notes[0]
    strangers = pd.DataFrame({"town": ["Bath", "York"], "poverty": [1, 2]})
    for sources in ([COUNTS, strangers], [COUNTS.drop(columns="exposure"), AREAS]):
        with pytest.raises(ble.InputError, match="no age column"):
            ble.read(*sources)


def test_describing_numbers_may_be_negative_and_have_either_decimal_mark():
    np.testing.assert_equal(signed_numbers("x", ["-1.5", "17.643", "a"]), [-1.5, 17.643, np.nan])
    np.testing.assert_equal(signed_numbers("x", ["−1,5", "17,643", ""]), [-1.5, 17.643, np.nan])
    np.testing.assert_equal(signed_numbers("x", ["21,500", "900"]), [21500, 900])


@pytest.mark.parametrize("heading", ["area", "name"])
def test_areas_are_matched_whatever_their_case(heading):
    data = ble.read(
        COUNTS, pd.DataFrame({heading: AREAS.area.str.upper(), "poverty": AREAS.poverty})
    )
    assert described(data, "poverty", [0]) == POVERTY
    assert "'OAK' to 'Oak'" in data.notes[1]


def test_an_exact_name_comes_before_one_in_another_case():
    data = ble.read(COUNTS, AREAS.replace({"Yew": "OAK"}))
    assert described(data, "poverty", [0]) == POVERTY
