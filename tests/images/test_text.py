import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from restorecli.errors import PictureError
from restorecli.images import open_picture, read_array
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
        "Kernel 3\n[[0.5, -1, 2],\n [3, 0.25, 0.001]]",
        "row,a,b,c\ntop,0.5,-1,2\nbottom,3,0.25,0.001",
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


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("time,v,note\n0,0.5,checked\n1,1.05,checked\n2,2,checked", "note"),
        ("time,v,note\n0,0.5,start\n1,1.05,\n2,2,", "note"),
        ("time,v,note\n0,0.5,start\n1,1.05\n2,2", "note"),
        ('time,v,note\n0,0.5,\n1,1.05,"lamp #2, off; 3"\n2,2,', "note"),
        ("Run 3\nwho;time;v\nA. B., Jr;0;0,5\nme;1;1,05\nme;2;2", "who"),
        ("time v note\n0 0.5 looks fine\n1 1.05 ok\n2 2 lamp is off", "note"),
        ("date,v\n2020-01-01 10:00,0.5\n2020-01-02 10:00,1.05\n2020-01-03 10:00,2", "date"),
        ("Datum;v\n01.02.2020;0,5\n02.02.2020;1,05\n03.02.2020;2", "Datum"),
        ('"v"\n"first" 0.5\n"second" 1.05\n"third" 2', "1"),
        ("0.5\tgood\n1.05\tnot good\n2\tgood", "2"),
    ],
)
def test_a_text_column_is_skipped_and_named(path, text, name):
    path.write_text(text)
    assert pixels(path).tolist() == [[0.5, 1.05, 2]]
    with open_picture(path) as picture:
        assert picture.warnings == (f"the column {name!r} holds text, and was left out",)


def test_columns_beside_dates_are_channels(path):
    path.write_text("timestamp,a,b\n10:00:01,1,2\n10:00:02,3,4\n10:00:03,5,6")
    assert pixels(path).tolist() == [[1, 3, 5], [2, 4, 6]]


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
        ("t,v,note\n0,1.5,a\n1,x,b\n2,3,c\n", "line 3 has 'x'"),
        ("t,v,note\n0,x,a\n1,2,b\n2,3,c\n3,3,d\n", "line 2 has 'x'"),
        ("t,v,note\n0,1.5,a\n1\n2,3,c\n", "line 3 has 1 values"),
        ("t,v\n0,1.5V\n1,2V\n2,3V\n", "no row of numbers"),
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
