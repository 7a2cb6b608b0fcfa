import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from restorecli.errors import PictureError
from restorecli.images import read_array
from restorecli.images.codecs.text.table import parse_table
from tests.images.helpers import copied, noise, pixels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    "text",
    [
        "0.5 -1 2\n3 0.25 1e-3",
        "0.5,-1,2\r\n3,0.25,1E-03\r\n",
        "0.5, -1, 2,\r3, .25, 0.001,\r",
        "0,5;-1;2\n;;\n3;0,25;0,001\n",
        "0,5\t-1\t2\n3\t0,25\t1,0e-3\n",
        "  0,5  -1 2\n  3 0,25   0,001\n",
        '"0,5","-1","2"\n"3","0,25","0,001"\n',
        "0.5|−1|+2\n3|0.25|1D-3\n",
        "Kernel 3, measured 2020\n\nleft,middle,right\n0.5,-1,2\n3,0.25,0.001\n",
        "sep=;\nKern;;;\n;a;b;c\n;0,5;-1;2\n;3;0,25;0,001\n",
        "# 2 3\n0.5 -1 2 # first\n3 0.25 0.001\n",
        ",0,1,2\n0,0.5,-1,2\n1,3,0.25,0.001\n",
        "0,1,2\n0.5,-1.0,2.0\n3.0,0.25,0.001\n",
        "[[0.5, -1, 2],\n [3, 0.25, 0.001]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_kernel(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert read_array(path, "kernel", 2).tolist() == [[[0.5, -1, 2], [3, 0.25, 0.001]]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.05\n2",
        "0.5,1.05,2",
        "Höhe\n0,5\n1,05\n2,0\n",
        "0,5;1,05;2",
        "value,time\nV,s\n0.5,1\n1.05,2\n2,3",
        "time (s),value\n0,0.5\n0.1,1.05\n0.2,2",
    ],
)
def test_every_spelling_gives_the_same_signal(path, text):
    path.write_bytes(text.encode("cp1252"))
    assert pixels(path).tolist() == [[0.5, 1.05, 2]]


def test_gaps_are_missing_samples(path):
    path.write_text("t,v\n0,1.5\n1,\n2,NA\n3,4")
    assert_array_equal(pixels(path), [[1.5, np.nan, np.nan, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,5\n", "line 1, '1,5', is ambiguous.*decimal comma"),
        ("1,234;5\n6;7\n", "line 1, '1,234', is ambiguous.*thousands"),
        ("1 2 3\n4 5\n", "line 2 has 2 values, but line 1 has 3"),
        ("1 2 3\n4 five 6\n", "line 2 has 'five'"),
        ("1 2 3x\n4 5 6\n", "line 1 has '3x'"),
        ("".join(f"{time} 0.5\n" for time in range(20)), "as if it gave times"),
        ("about 1.5\n2.5\n", "line 1"),
        ("#DIV/0!,2.5\n3,4\n", "line 1 has '#DIV/0!'"),
        ("1;4.000\n2;3\n", "'4.000', is ambiguous"),
        ("time,value\n0,1.5\n,2\n2,3\n", "'time' column has a gap"),
        ("only words\n", "no row of numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(path, text, message):
    path.write_text(text)
    with pytest.raises(PictureError, match=message):
        pixels(path)


def test_a_signal_keeps_its_times_and_names(path):
    path.write_text("time;left;=right\n0;1,5;2\n2;3;4\n4;5;6\n")
    lines = copied(path, change=lambda frame: frame.repeat(2, axis=1)).read_text().splitlines()
    assert lines[:3] == ["time,left,'=right", "0.0,1.5,2.0", "1.0,1.5,2.0"]
    assert lines[-1] == "5.0,5.0,6.0"


@pytest.mark.parametrize("shape", [(9,), (4, 5)])
def test_text_keeps_every_digit(tmp_path, shape):
    np.savetxt(tmp_path / "a.txt", noise(shape, "float64"))
    assert_array_equal(np.loadtxt(copied(tmp_path / "a.txt")), noise(shape, "float64"))


tables = st.integers(2, 5).flatmap(
    lambda width: st.lists(st.lists(st.floats(-1e9, 1e9), min_size=width, max_size=width), min_size=2, max_size=6)
)


@given(
    tables,
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_any_table_reads_back_in_any_dialect(rows, marks, ending, encoding, titled):
    separator, point = marks
    lines = [separator.join(f"{value:.17e}".replace(".", point) for value in row) for row in rows]
    header = [separator.join(f"column{index}" for index in range(len(rows[0])))] if titled else []
    np.testing.assert_array_equal(parse_table(ending.join(header + lines).encode(encoding)).values, rows)
