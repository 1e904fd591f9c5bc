import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from oac_sdr.data.files import read_data
from oac_sdr.data.source import ArraySource
from oac_sdr.data.spreadsheet import parse_csv
from oac_sdr.errors import InputError

VALUES = [[1.5, 1003.25], [-2, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n1003.25,4\n",
        "a,b\n1.5,-2\n1003.25,4",
        "a;b\n1,5;-2\n1.003,25;4\n",
        "sep=;\na;b;\n1,5;-2;\n1003,25;4;\n",
        "a\tb\n1.5\t−2\n1 003.25\t4\n",
        "# a b\n  1.5   -2\n  1003.25  4 \n",
        '"a","b"\n"1.5","-2"\n"1,003.25","4"\n',
        'a,b\n"1,5",-2\n"1003,25",4\n',
        "Report 2026,\n\na,b\n°C,°C\n1.5,-2\n,\n\n1003.25,4\n\n",
        "# made by a logger\ntime,a,b\n0,1.5,-2\n1,1003.25,4\n",
        "2026-01-01 10:00,1.5,-2\n2026-01-01 10:01,1003.25,4\n",
        "a,Timestamp,b\n1.5,17e8,-2\n1003.25,18e8,4\n",
        ",0,1\n0,1.5,-2\n1,1003.25,4\n",
        "t (s),a,b\n0,1.5E0,-2\n1,1.00325e+03,+4\n",
    ],
)
def test_usual_forms_give_the_same_values(text):
    assert parse_csv(text, "x.csv").values.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_usual_encodings_give_the_same_values(encoding):
    Path("x.CSV").write_bytes(
        "date;a °C;b\r\n1.2.2026;1,5;-2\r\n2.2.2026;1003,25;4".encode(encoding)
    )
    table = read_data(Path("x.CSV"))
    assert (table.values.tolist(), table.labels) == (VALUES, [["date", "1.2.2026", "2.2.2026"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,\n", "line 3, column 2: this cell is empty"),
        ("a,b\n1,NaN\n3,4\n", 'line 2, column 2: "NaN" is no value'),
        ("a,b\n#N/A,#N/A\n3,4\n", "line 2, column 1"),
        ("a,b\n1,2\n3\n5,6\n", "line 3, column 2: this row has 1 cells"),
        ("1,2\n3,4,5\n6,7\n", "line 2, column 3"),
        ("1,x2\n3,4\n", 'line 1, column 2: "x2" is not a number'),
        ("x1,2\n3,4\n", 'line 1, column 1: "x1" is not a number'),
        ("a;b\n1,234;5\n", "decimal=point"),
        ("a;b\n1,5;2.5\n", "line 2, column 2"),
        ("0,1,2\n0.5,0.25,3\n", "header=true"),
        ("time,a,b\n1,1,2\nTotal,1,2\n", "line 3: this row is a summary"),
        ("a,b\n", "no numbers"),
        ("1," * 5000, "limit is 1000 devices"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_unclear_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_csv(text, "x.csv")


def test_options_settle_what_is_unclear():
    assert parse_csv("a;b\n1,234;5\n", "x", decimal="comma").values.tolist() == [[1.234], [5]]
    assert parse_csv("0,1\n0.5,3\n", "x", header=True).values.tolist() == [[0.5], [3]]
    assert parse_csv("0,1\n0.5,3\n", "x", header=False).values.tolist() == [[0, 0.5], [1, 3]]
    assert parse_csv("1+2j,3\n", "x").values.tolist() == [[1 + 2j], [3]]


@given(
    arrays(float, st.tuples(st.integers(2, 5), st.integers(1, 6)), elements=st.floats(-1e9, 1e9)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", "."), (" ", ".")]),
    st.booleans(),
)
def test_any_table_reads_back_exactly(values, dialect, header):
    separator, mark = dialect
    rows = [[f"{value:.17e}".replace(".", mark) for value in row] for row in values.T]
    rows[:0] = [[f"device{k}" for k in range(len(values))]] * header
    assert np.array_equal(parse_csv("\n".join(map(separator.join, rows)), "x").values, values)


@given(st.text('012,;.\t\n"-e#t: ', max_size=30))
def test_any_text_is_read_or_refused_cleanly(text):
    with contextlib.suppress(InputError):
        assert parse_csv(text, "x").values.ndim == 2


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones(3), r"shape \(3,\)"),
        (np.array([[1, np.inf]]), "value 1 of device 0 is inf"),
        (np.ones((2000, 2)), "transpose"),
        (np.array([[{}]]), "not a .npy file of numbers"),
    ],
)
def test_bad_arrays_are_named_and_never_unpickled(array, message):
    np.save("x.npy", array)
    with pytest.raises(InputError, match=message):
        read_data(Path("x.npy"))


@given(st.integers(1, 70), st.floats(-200, 90), st.floats(-1e6, 1e6), st.booleans())
def test_blocks_have_unit_power_and_restore_the_sum(length, decades, offset, is_complex):
    rng, scale = np.random.default_rng(length), 10**decades
    data = scale * (offset + rng.standard_normal((3, length, 2)) @ [1, 1j if is_complex else 0])
    source, restored = ArraySource([data], 8), []
    for block in map(source.block, range(source.shape.blocks)):
        assert (abs(block.values[:, : block.count]) ** 2).mean(axis=1).max() < 1.001
        total = block.values.sum(axis=0)
        restored += [source.shape.restore(block.index, total, block.scale, block.offsets.sum())]
    np.testing.assert_allclose(np.concatenate(restored), data.sum(0), rtol=0, atol=1e-5 * scale)
