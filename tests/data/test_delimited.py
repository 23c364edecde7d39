"""Text tables as people save them: the same values, or an error that names the fix."""

import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskcenter.data.limits import MAX_COLUMNS, MAX_LINE_BYTES
from daskcenter.errors import InputError

CLEAN = "name,x,y,group\nZürich,1.5,1200,NA\nBern,-2.25,30,007\nChur,0.125,4000000,Zürich\n"
POINTS = [[1.5, 1200], [-2.25, 30], [0.125, 4e6]]
GROUPS = ["NA", "007", "Zürich"]
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces before quotes": CLEAN.replace(",NA", ', "NA"').replace("Bern", ' "Bern, BE"'),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "points between thousands": SEMICOLONS.replace(".", ",")
    .replace("1200", "1.200")
    .replace("4000000", "4.000.000"),
    "commas between thousands": CLEAN.replace("1200", '"1,200"').replace("4000000", '"4,000,000"'),
    "spaces between thousands": CLEAN.replace("1200", "1\u202f200").replace("4000000", "4 000 000"),
    "currency": CLEAN.replace("1200", '"$1,200.00"').replace(",30", ",$30"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "title": "Swiss towns\nExported, 2024\n\n" + CLEAN,
    "padded title": "Swiss towns,,,\n,,,\n" + CLEAN,
    "comments": "# one, two, three, four\n# five\n" + CLEAN + "# the end\n",
    "excel hint": "sep=;\n" + SEMICOLONS,
    "blank rows": CLEAN.replace("\nBern", "\n\n,,,\n  \nBern") + "\n\n",
    "empty cells only": CLEAN.replace("\nBern", "\n,,,\nBern"),
    "total row": CLEAN + "Total,,4001230,\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters on rows": CLEAN.replace("\n", ",\n").replace("group,", "group"),
    "quoted newline": CLEAN.replace("Bern", '"Bern\n1,2,3,""4"""'),
    "long field": CLEAN.replace("Bern", '"POLYGON((' + "1 2, " * 30_000 + '))"'),
    "quote inside a field": CLEAN.replace("Bern", 'Bern 5" wide'),
    "header in capitals": CLEAN.replace("name,x,y,group", " Name , X , Y , GROUP "),
    "pandas index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("columns", [None, ("x", "y")])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_like_the_clean_file(load, save, variant, columns):
    content = load(save(VARIANTS[variant]), columns, ("group",))
    assert content.points.tolist() == POINTS
    assert content.labels["group"] == GROUPS


@pytest.mark.parametrize(
    ("text", "reading", "points"),
    [
        ("1.5,2\n3,4\n", {}, [[1.5, 2], [3, 4]]),
        ("1,5;2,5\n3,5;4\n", {}, [[1.5, 2.5], [3.5, 4]]),
        ("1.5,2\n", {}, [[1.5, 2]]),
        ("x,y\n1.5,2\n", {}, [[1.5, 2]]),
        ("x\n1.5\n2\n", {}, [[1.5], [2]]),
        ("1.5\n2\n", {}, [[1.5], [2]]),
        ("# x y\n1e0 2\n3 4\n", {}, [[1, 2], [3, 4]]),
        ("#fff,1,2\nred,3,4\n", {}, [[1, 2], [3, 4]]),
        ("x\n00\n05.5\n", {}, [[0], [5.5]]),
        ("a,1,2\nb,3,4\n", {}, [[1, 2], [3, 4]]),
        (",0,1\n0,5,6\n1,7,8\n", {}, [[5, 6], [7, 8]]),
        ("x,2019,2020\n1,2,3\n4,5,6\n", {}, [[1, 2, 3], [4, 5, 6]]),
        ("0,1\n5,6\n", {"header": True}, [[5, 6]]),
        ("0,1\n5,6\n", {"header": False}, [[0, 1], [5, 6]]),
        ("a title\n1,2\n3,4\n", {"skip_lines": 1}, [[1, 2], [3, 4]]),
        ("x;y\n1.234;5\n", {"decimal": ","}, [[1234, 5]]),
        ("x;y\n1,234;5\n", {"decimal": ","}, [[1.234, 5]]),
        ("x\n1,5\n2,5\n", {"delimiter": ";"}, [[1.5], [2.5]]),
        ("x:y\n1:2\n", {"delimiter": ":"}, [[1, 2]]),
        ("x,y\nNA,NA\n1,\n2,3\n", {}, [[np.nan, np.nan], [1, np.nan], [2, 3]]),
        ("NA,NA\n1,2\n2,3\n", {}, [[np.nan, np.nan], [1, 2], [2, 3]]),
        ("x,y\n?,-999.0\n1,2\n", {"missing_values": ("?", "-999")}, [[np.nan, np.nan], [1, 2]]),
        ("x,y\n10000000.01,1e400\n10000000.02,1e-300\n", {}, [[10000000.01, np.inf], [10000000.02, 1e-300]]),
        ("name,x\na,1\nb,2\nTotal,7\n", {}, [[1], [2], [7]]),
    ],
)
def test_small_tables(load, save, text, reading, points):
    np.testing.assert_array_equal(load(save(text), **reading).points, points)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,oops\n5,6\n", r"column 'y', row 1 \(line 3\): 'oops' is not a number"),
        ("x,y\nkm,km\n1,2\n3,4\n", "row 0 .*'km' is not a number"),
        ("x;y\n1,234;5\n2,345;6\n", "'1,234' could be a fraction or thousands. Pass --decimal"),
        ("x;y\n1.234;5\n", "--decimal"),
        ("x;y\n1.5;1\n2.5;1\n3,5;1\n", "row 2.*'3,5' does not fit"),
        ("x,y\n$-1,2\n-$-2,3\n", r"row 1 .*'-\$-2' is not a number"),
        ("x,y\n$1,2\n€2,3\n", "one currency"),
        ("0,1\n5,6\n7,8\n", "--header or --no-header"),
        ("1.5,oops\n5,6\n7,8\n", "--header or --no-header"),
        ("town,2019,2020\na,1,2\nb,3,4\n", "--header or --no-header"),
        ("a title\n1,2\n3,4\n", "--skip-lines 1"),
        ("x\n1,5\n2,5\n", "--delimiter"),
        ("x,y\n1,2\n3,4\n5,6\n7", "line 5: found 1 field"),
        ("x,y\n1,2\n3,4,5\n5,6\n7,8\n", "line 3: found 3 field"),
        ('x,y,n\n1,2,a\n3,4,"b\n5,6,c\n', "line 3: a quote is opened"),
        ('x,y,n\n1,2,a\n3,4,"b\n5,6,"c\n7,8,d\n', "line 3: a quote is opened"),
        ("x,x\n1,2\n", "two columns named 'x'"),
        ("a,b\nc,d\n", "no numeric column"),
        ("x,y\n", "has no rows"),
        ("", "has no rows"),
        ("<?xml version='1.0'?><a/>", "XML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(32, 127)), "is not text"),
        (b"\xd0\xcf\x11\xe0rest", r"Save it as \.xlsx"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "Cannot read"),
        (CLEAN.encode() + "Genève,1,2,a\n".encode("cp1252"), "line 5: .*--encoding"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(load, save, content, message):
    with pytest.raises(InputError, match=message) as caught:
        load(save(content))
    assert "\n" not in str(caught.value)


def test_guesses_are_noted(load, save):
    assert "'Zürich' looks wrong, pass --encoding" in load(save(CLEAN.encode("cp1252"))).notes[0]
    assert "no header" in load(save("1,2\n3,4\n")).notes[0]
    assert "header is on line 2" in load(save("Title\nx,y\n1,2\n3,4\n")).notes[0]
    assert "'5 km'" in load(save("x,y\n1,5 km\n2,6 km\n")).notes[0]
    assert "1.200 is read as thousands" in load(save("x;y\n1,5;1.200\n")).notes[0]
    assert "two groups" in load(save("x,g\n1,EU\n2,eu\n"), labels=("g",)).notes[0]


def test_a_given_code_page(load, save):
    path = save("x,g\n1,Łódź\n".encode("cp1250"))
    assert load(path, labels=("g",), encoding="cp1250").labels["g"] == ["Łódź"]
    with pytest.raises(InputError, match="Unknown --encoding"):
        load(path, encoding="klingon")


def test_ids_are_no_coordinates_unless_named(load, save):
    path = save("id,x\n007,1\n120,2\n")
    content = load(path)
    assert content.columns == ("x",)
    assert "007" in content.notes[0]
    assert load(path, ("id",)).points.tolist() == [[7], [120]]


def test_roles(load, save):
    path = save("x,site,cost,g\n1,Yes,2.5,1\n2,no,,\n3,TRUE,0,1.0\n")
    content = load(path, labels=("G",), numbers=("site", "cost"))
    assert content.columns == ("x",)
    assert content.labels == {"G": ["1", None, "1.0"]}
    np.testing.assert_array_equal(list(content.numbers.values()), [[1, 0, 1], [2.5, np.nan, 0]])
    assert load(path, ("x",), ("x",), ("x",)).labels["x"] == ["1", "2", "3"]
    with pytest.raises(InputError, match=r"no column 'kost'\. Did you mean 'cost'"):
        load(path, numbers=("kost",))
    with pytest.raises(InputError, match="names 'x' twice"):
        load(path, ("x", "X"))


@pytest.mark.parametrize(
    ("early", "late", "message"),
    [
        ("5", "oops", r"row 2000 \(line 2002\): 'oops' is not a number"),
        ("5", "007", "looks like an ID"),
        ("5", '"1,500"', None),
        ("", "7", "empty at first"),
    ],
)
def test_a_late_surprise_is_no_silent_misread(load, save, small_blocks, early, late, message):
    path = save("x,y\n" + f"1,{early}\n" * 2000 + f"1,{late}\n")
    with pytest.raises(InputError, match=message or "--decimal"):
        load(path)
    assert len(load(path, ("x",)).points) == 2001


def test_late_fractions_and_accents_are_read(load, save, small_blocks):
    content = load(save(("x;g\n" + "1;a\n" * 2000 + "1,5;é\n").encode("cp1252")), labels=("g",))
    assert (content.points[-1, 0], content.labels["g"][-1]) == (1.5, "é")


def test_limits(load, save, monkeypatch):
    with pytest.raises(InputError, match="line 2: the line is longer than the limit"):
        load(save(b"x,y\n" + b"1" * (MAX_LINE_BYTES + 1)))
    with pytest.raises(InputError, match="65,537 columns"):
        load(save("7," * MAX_COLUMNS + "7\n"))
    monkeypatch.setattr("daskcenter.data.labels.MAX_GROUPS", 2)
    with pytest.raises(InputError, match="more than 2 groups"):
        load(save(CLEAN), labels=("group",))


def test_a_small_table_needs_no_heavy_import(save):
    script = (
        "import sys; from daskcenter.data.opening import *\n"
        f"data = open_dataset({str(save(VARIANTS['decimal commas']))!r}, Roles(None, ('group',)))\n"
        "data.parts(9)[0].read(), data.take_table([1]), data.fingerprint\n"
        "print({'pandas', 'zarr', 'dask', 'fsspec'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


_numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**6), 10**6).map(
    lambda n: n / 1000
)
_words = st.text('ab 07,;|\t"\n\r#é€', max_size=8).map(str.strip) | st.sampled_from(["NA", "007", "null"])


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(_words, _numbers, _numbers), min_size=1, max_size=8),
    repeats=st.sampled_from([1, 100]),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    block_bytes=st.integers(200, 999),
)
def test_whatever_csv_writes_is_read_back(
    load, tmp_path_factory, rows, repeats, delimiter, decimal, line_end, encoding, quoting, block_bytes
):
    rows, lines = rows * repeats, []
    for cells in [("g", "x", "y"), *((g, *(repr(n).replace(".", decimal) for n in xy)) for g, *xy in rows)]:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(cells)
        lines.append(line.getvalue().removesuffix("\r\n") + line_end)
    path = tmp_path_factory.getbasetemp() / "property.csv"
    path.write_bytes("".join(lines).encode(encoding))
    with (
        mock.patch("daskcenter.data.tables.decoding.BLOCK_BYTES", block_bytes),
        mock.patch("daskcenter.data.tables.delimited._HEAD_BYTES", 1),
    ):
        try:
            content = load(path, ("x", "y"), ("g",))
        except InputError as error:
            assert "could be a fraction or thousands" in str(error)
            content = load(path, ("x", "y"), ("g",), decimal=decimal)
    assert content.points.tolist() == [[x, y] for _, x, y in rows]
    assert content.labels["g"] == [g or None for g, _, _ in rows]


@settings(max_examples=200)
@given(st.text('12.,;"\n\r\t -ex#é', max_size=40).map(str.encode) | st.binary(max_size=30).map(b"1".__add__))
def test_any_bytes_are_read_or_refused_on_purpose(load, tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(content)
    try:
        assert len(load(path).points) > 0
    except InputError as error:
        assert "Cannot read" not in str(error)
