import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import streamkf as sk

YS = np.random.default_rng(0).normal(size=(200, 2)) + np.outer(np.arange(200) >= 120, [9, 0])
YS[50, 0] = np.nan
ORDER = np.random.default_rng(1).permutation(400)
COLUMNS = {
    "when": np.repeat(
        np.datetime64("2026-01-01", "us") + np.arange(200) * np.timedelta64(1, "m"), 2
    )[ORDER],
    "device": np.tile(["a", "b"], 200)[ORDER].tolist(),
    "temp": YS.ravel()[ORDER],
}


@pytest.mark.parametrize(
    "kind", [lambda data: pd.DataFrame(data, ORDER), pl.DataFrame, pl.LazyFrame]
)
def test_rows_keep_their_places_and_get_their_own_series_results(kind):
    frame = kind(COLUMNS)
    result = sk.filter_frame(frame, time="when", key="device")
    assert type(result) is type(frame)
    result = result.collect() if isinstance(result, pl.LazyFrame) else result
    expected = np.hstack([sk.AutoFilter().update_many(column).mean for column in YS.T])
    assert_array_equal(result["temp_mean"].to_numpy(), expected.ravel()[ORDER])
    assert [
        ORDER[n] for n, kind in enumerate(result["temp_jump"].to_list()) if kind == "level"
    ] == [240]
    assert list(result.columns)[3:] == [
        f"temp_{name}" for name in "mean std outlier jump alert message clear".split()
    ]


def test_a_wrong_name_lists_the_columns():
    with pytest.raises(ValueError, match=r"'tmp' .*'temp'"):
        sk.filter_frame(pd.DataFrame(COLUMNS), fields="tmp")
    assert len(sk.filter_frame(pd.DataFrame(COLUMNS)[:0], fields="temp")) == 0
