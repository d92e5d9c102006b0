import numpy as np
import pytest
import xarray as xr

import bayes_le as ble
from tests import samples


def labelled(*labels):
    return ble.Populations(samples.area(seed=at, labels=one) for at, one in enumerate(labels))


def test_each_naming_column_is_a_dimension_in_the_datas_order():
    data = labelled(*({"sex": s, "year": y} for s in ("male", "female") for y in (2015, 2014)))
    found = data.to_xarray()
    assert found.deaths.dims == ("sex", "year", "age")
    assert found.year.values.tolist() == ["2015", "2014"]
    for (sex, year), one in data.items():
        np.testing.assert_array_equal(found.deaths.sel(sex=sex, year=year), one.deaths)


def test_exposure_is_there_however_it_was_given():
    found, niger = ble.example().to_xarray().sel(place="Niger"), ble.example("Niger")
    np.testing.assert_allclose(found.exposure, niger.person_years)
    assert found.births == niger.births


@pytest.mark.usefixtures("quiet")
def test_a_sum_adds_the_counts_and_not_the_length_of_the_period():
    niger = ble.example("Niger")
    parts = ble.Populations(niger.replace(labels={"part": part}) for part in "ab")
    whole = ble.read(parts.to_xarray().sum("part"))
    assert (whole.years, whole.births, whole.ages) == (5, 2 * niger.births, niger.ages)
    np.testing.assert_allclose(whole.person_years, 2 * niger.person_years)


def test_a_code_or_a_region_labels_the_areas_dimension():
    areas = [("E1", "Ash", "north"), ("E2", "Birch", "north"), ("E3", "Cedar", "south")]
    names = ("code", "area", "region")
    found = labelled(*(dict(zip(names, one, strict=True)) for one in areas)).to_xarray()
    assert found.deaths.dims == ("area", "age")
    assert (found.sel(area="Cedar").code, found.sel(area="Cedar").region) == ("E3", "south")


def test_few_combinations_share_one_dimension():
    data = labelled(*({"area": f"a{at // 2}", "year": 2000 + (at + 1) // 2} for at in range(20)))
    found = data.to_xarray()
    assert found.deaths.dims == ("name", "age")
    assert found.sel(name="a3, 2004").year == "2004"


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize(
    "members",
    [
        [samples.area(), samples.suppressed(), samples.scaled("Japan", 1e6)],
        [samples.herd(unit="days"), samples.herd(unit="days")],
    ],
)
def test_the_dataset_can_be_stored_and_read_again(members, tmp_path):
    labels = [
        {"group": "a", "year": 2014},
        {"group": "a", "year": 2015},
        {"group": "b", "year": 2014},
    ]
    data = ble.Populations(
        one.replace(labels=own) for one, own in zip(members, labels, strict=False)
    )
    data.to_xarray().to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    again = ble.read(xr.load_dataset(tmp_path / "data.nc", engine="h5netcdf"))
    assert len(again.order) == len(data)
    for one, other in zip(data.values(), again.values(), strict=True):
        assert (one.ages, one.unit, one.species) == (other.ages, other.unit, other.species)
        for name in ("deaths", "person_years", "deaths_bounds"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
