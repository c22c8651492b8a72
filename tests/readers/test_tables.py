"""Tables as people save them give the numbers of the clean file, or a message with the cause."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feabl.errors import FeablWarning, InputError
from feabl.readers import tables
from feabl.readers.probes import read_probes
from feabl.readers.tables import header, read_table
from feabl.readers.text import read_text

CLEAN = "name,z,u\nSüd,0.5,-1.25\nB,1200,3\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


def assert_clean(path):
    table = read_table(path, ("z", "u"), text=("name",))
    assert list(table["name"]) == ["Süd", "B"]
    np.testing.assert_allclose([table["z"], table["u"]], [[0.5, 1200], [-1.25, 3]], rtol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, end):
    assert_clean(saved(CLEAN.replace("\n", end), encoding))


def test_a_legacy_code_page_is_read_with_a_warning(saved):
    with pytest.warns(FeablWarning, match="not UTF-8 .line 2"):
        assert_clean(saved(CLEAN, "cp1252"))


@pytest.mark.parametrize(
    "text",
    [
        "name;z;u\nSüd;0,5;-1,25\nB;1200;3\n",
        "sep=;\nname;z;u\nSüd;0,5;\u22121,25\nB;1.200,0;3\n",
        'name,z,u\nSüd,"0,5","-1,25"\nB,1200,3\n',
        'name,z,u\nSüd,0.5,-1.25\nB,"1,200",3\n',
        "NAME\tZ\tU\nSüd\t0,5\t-1,25\nB\t1 200\t3\n",
        "  ID    z (m)   U [m/s]\n Süd  0.5  -1.25 # gusty\n B  1.2D3  3\n",
        "Name,z(m),U(m/s),\nSüd, 0.5 ,-1.25,\n\n,,,\nB,1200,3,\n\n\x1a",
        "Mast data, 2024,\nRun,21,\n\nname,z,u\n,m,m s-1\nSüd,0.5,-1.25\nB,1200,3\n",
        '# a 5" mast\n# name z u\nSüd 0.5 -1.25\n# C 1 1\nB 1200 3\n',
        "name z u\n[cm] [km/h]\n---- ---- ----\nSüd 50 -4.5\nB 120000 10.8\n",
        "mast,z_agl_m,u_ms,remark\nSüd,0.5,-1.25,fine\nB,1200,3\n",
        "name\tz\tMean u\tStd\tStart\nSüd\t0.5\t-1.25\t9\t2024-03-01 10:00\nB\t1200\t3\t9\t\n",
        "name\tz u\nSüd\t0.5\t-1.25\nB\t1200\t3\n",
        "name,z/km,u (cm·s⁻¹)\nSüd,0.0005,-125\nname,z/km,u (cm·s⁻¹)\nB,1.2,300\n",
    ],
)
def test_layouts(saved, text):
    assert_clean(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("z,u\n1,2\n2,-999.9\n", "line 3: u is '-999.9', which marks a missing value"),
        ("z,u\n1,2\n\n2,\n", "line 4: u is empty"),
        ("z,u\nn/a,n/a\n1,2\n", "line 2: z is 'n/a'"),
        ("z,u\n1,2\n2,fast\n", "line 3: u is 'fast', which is not a number"),
        ("z,u\n1,2\n2,inf\n", "line 3: u is 'inf'"),
        ("z,u\n1,2\n10²,3\n", "line 3: z is '10²'"),
        ("z,u\n1,2\n2,5,3,5\n", "line 3: 4 values under a header of 2"),
        ("z;u\n0,5;2\n1.200;3\n", "line 3: z is '1.200', which could have a decimal mark or a thousands"),
        ("z\tu\n1,200\t2\n", "line 2: z is '1,200', which could"),
        ("z (furlong),u\n1,2\n", "unit of the column 'z .furlong.'"),
        ("z,u\nfurlong,m/s\n1,2\n", "unit of the column 'z furlong'"),
        ("z (m/s),u\n1,2\n", "Give it in m, mm"),
        ("z/h,u\n1,2\n", "no column z.*'z/h', 'u'"),
        ("z,U,u\n1,2,3\n", "'U' and 'u' could each be u"),
        ('z,u,note\n1,2,"open\n2,3,shut\n', "line 2: a quotation mark is not closed"),
        ("z\tPeak u\tStd\tStart\n20\t6.4\t1.1\t2024-03-01 10:00\n", "no column u.*'Peak u'"),
        ("z Mean u Std Start\n20 6.4 1.1 2024-03-01 10:00\n", "'Mean u' may be one name or two"),
        ("z\t\tu\tStd dev\n20\t6.4\t1.1\n", "line 2: the header has more tabs"),
        ("z,u\n1,2\n2,9999\n", "line 3: u is '9999', which marks a missing value"),
        ("z,u\n1,2\n2,640\n", "line 3: u is '640', but no wind is faster"),
        ("z,u\n#DIV/0!,2\n2,3\n", "line 2: z is '#DIV/0!'"),
        ("z\tu\n1\t2\n#N/A\t3\n", "line 3: z is '#N/A'"),
        ("z   Hor u   Std   Start\n20  6.4     1.1   2024-03-01 10:00\n", "'Hor u' may be one name"),
        ("Mast name  z   u    k    Note\nA          20  6.4  1.1  all fine\n", "'Mast name' may be one name"),
        ("1,2\n3,4\n", "no header"),
        ("z,u\n", "no header with numbers below"),
        ("", "no header"),
        ("PK\x03\x04", "workbook"),
        ("z,u\n\0\0\0\n1,2\n", "binary"),
    ],
)
def test_refusals_name_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(text), ("z", "u"))


def test_missing_values_can_be_nan(saved):
    table = read_table(saved("x,u\n-999,-999.9\n1,\n2,NaN\n3,-9999\n4,5\n"), ("x", "u"), missing=True)
    np.testing.assert_array_equal(table["u"], [np.nan] * 4 + [5])
    assert table["x"][0] == -999


def test_a_transect_may_pass_through_the_missing_mark(saved):
    assert read_table(saved("x,z\n-1000,0\n-999.9,0\n-999.8,0\n"), ("x", "z"))["x"][1] == -999.9


def test_a_row_of_totals_is_no_point(saved):
    with pytest.warns(FeablWarning, match="line 4: the row 'Total'"):
        assert_clean(saved(CLEAN + "Total,1200.5,1.75\n"))


def test_header_gives_the_names_that_can_be_read(saved):
    path = saved("No.,X (ft),U/Uref,TKE,<c> (ppm),u*[m/s],c_m\n1,10,2,3,4,5,6\n")
    assert header(path) == ["no.", "x", "u/uref", "k", "c", "u*", "c_m"]
    table = read_table(path, ("x", "U/Uref", "tke"), ("c", "w"))
    assert {name: column[0] for name, column in table.items()} == {"x": 3.048, "U/Uref": 2, "tke": 3, "c": 4}


def test_limits_and_absent_files(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit for this kind of file"):
        read_text(saved(CLEAN), 10)
    with pytest.raises(InputError, match="does not exist. Did you mean table.csv"):
        read_text(tmp_path / "Table.CSV", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)
    monkeypatch.setattr(tables, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read_table(saved("z\n" + "1\n" * 500), ("z",))


def test_probes_keep_their_names_as_text(saved):
    path = saved("name,x,z,other\n=1+1,1,2,a\n<b>,3,4,b\n,5,6,c\n007,7,8,d\n#5,9,10,e\n")
    probes = read_probes(path, 2)
    assert probes.names == ["=1+1", "<b>", "3", "007", "#5"]
    np.testing.assert_array_equal(probes.points[1], [3, np.nan, 4])
    with pytest.raises(InputError, match="no column y"):
        read_probes(path, 3)
    np.testing.assert_array_equal(read_probes(saved("z\n10\n"), 1).points, [[np.nan, np.nan, 10]])


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(*[st.floats(-900, 1e7)] * 2), min_size=1, max_size=5),
    style=st.sampled_from([",.", ";.", ";,", "\t.", " .", "|."]),
)
def test_any_numbers_survive(tmp_path_factory, rows, style):
    lines = [("x", "z"), *([repr(value).replace(".", style[1]) for value in row] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join(style[0].join(line) for line in lines))
    table = read_table(path, ("x", "z"))
    assert list(zip(table["x"], table["z"], strict=True)) == rows


BYSTANDERS = {
    "Peak u": "9.5",
    "Std of z": "0.25",
    "Start": "2024-03-01 10:00",
    "Day": "1 Mar 2024",
    "Remark": "ice on boom",
    "Gust, 3 s": "12.5",
    "Flag": "",
}


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(st.integers(1, 9999), st.integers(-199, 999)), min_size=1, max_size=4),
    others=st.lists(st.sampled_from(list(BYSTANDERS)), unique=True),
    order=st.randoms(),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    speed=st.sampled_from([("u", 1), ("Mean u", 1), ("U [cm/s]", 100)]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Mast 7, June\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_no_dialect_moves_a_column(
    tmp_path_factory, rows, others, order, style, speed, quoting, title, encoding
):
    z, u = np.array(rows).T / 20
    columns = {"z": [f"{v:.2f}" for v in z], speed[0]: [f"{v * speed[1]:.2f}" for v in u]}
    columns |= {name: [BYSTANDERS[name]] * len(rows) for name in others}
    names = order.sample(list(columns), len(columns))
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(title)
        cells = zip(*([cell.replace(".", style[1]) for cell in columns[name]] for name in names), strict=True)
        csv.writer(file, delimiter=style[0], quoting=quoting).writerows([names, *cells])
    table = read_table(path, ("z", "u"))
    np.testing.assert_allclose([table["z"], table["u"]], [z, u], rtol=1e-14)
