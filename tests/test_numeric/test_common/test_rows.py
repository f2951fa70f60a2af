import numpy as np
import pytest

from numeric.common.rows import RowIndex, unique_rows


@pytest.mark.parametrize("count", [10, 500])
@pytest.mark.parametrize("spacing", [1, 1000, 2**40])
def test_rows_are_matched_however_wide_their_range(count, spacing):
    rows = np.random.default_rng(0).integers(-2, 3, size=(count, 4)) * spacing
    distinct, index = unique_rows(rows)
    assert (distinct[index] == rows).all()
    assert len(distinct) == len(set(map(tuple, rows.tolist())))
    finder = RowIndex(distinct)
    assert (finder.find(rows) == index).all()
    assert (finder.find(rows + 5 * spacing) == -1).all()
