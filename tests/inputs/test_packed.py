"""Tables inside a .gz or a .zip."""

import bz2
import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import pytest
from support.matpower import TRIANGLE
from support.running import command
from support.tables import CLEAN, FORMS

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.matpower import read_matpower
from mkt.inputs.packed import MEGABYTE, TooLargeError, bare_stem
from mkt.inputs.plants import read_plants
from mkt.inputs.series import read_series
from mkt.inputs.text import read_bytes, read_files
from mkt.inputs.units import FLOW

TABLE = CLEAN.encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return buffer.getvalue()


def encrypted():
    content = bytearray(zipped({"a.csv": TABLE}))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    return bytes(content)


PACKERS = {
    "gz": gzip.compress,
    "gz in two parts": lambda content: gzip.compress(content[:20]) + gzip.compress(content[20:]),
    "zip": lambda content: zipped({"a": content}),
    "zip of a folder": lambda content: zipped({"d/": "", "d/a": content, "__MACOSX/d/._a": "x", "d/.DS_Store": "x"}),
    "gz in a zip": lambda content: zipped({"a.gz": gzip.compress(content)}),
}


@pytest.fixture(params=PACKERS)
def pack(request):
    return lambda content: PACKERS[request.param](content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize("form", ["clean", "utf-16", "parquet", "workbook"])
def test_a_history(read, pack, form):
    assert read(pack(FORMS[form]))["demand"].values.tolist() == [[1234.25, -3.5], [0, 20650]]


def test_plants_series_and_networks(saved, pack):
    (plant,) = read_plants(saved(pack("name,capacity,cost\nA,10,5\n")), Dialect())[0].plants
    assert plant.keys == {"capacity": 10, "cost": 5}
    (column,) = read_series(saved(pack("time,A\n2024-01-01 00:00,7\n2024-01-01 01:00,8\n")), Dialect()).read(
        ["A"], FLOW
    )
    assert column.values.tolist() == [7, 8]
    assert read_matpower(saved(pack(TRIANGLE)))[0]["bus"].values[:, 2].tolist() == [0, 0, 90]


def test_results_are_named_as_for_the_plain_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("book.csv.gz").write_bytes(gzip.compress(b"side,price,quantity\nbuy,50,10\nsell,21.5,30\n"))
    status, output, _ = command(monkeypatch, capsys, "clear", "book.csv.gz")
    assert (status, "21.50" in output, Path("results/book").is_dir()) == (0, True, True)


@pytest.mark.parametrize(("name", "stem"), [("a.CSV.GZ", "a"), ("a.zip", "a"), ("a.04.zip", "a.04"), ("a.1", "a")])
def test_stems(name, stem):
    assert bare_stem(Path(name)) == stem


@pytest.mark.parametrize("name", ["storage_units.csv.gz", "grid.zip"])
def test_packed_stores_of_pypsa_are_still_stores(tmp_path, name):
    table = b"name,p_nom\nA,10\n"
    (tmp_path / name).write_bytes(zipped({"storage_units.csv": table}) if "zip" in name else gzip.compress(table))
    assert read_plants(tmp_path / name, Dialect())[0].plants[0].storage["energy"] == 10


def test_a_missing_file_suggests_the_packed_one(tmp_path):
    (tmp_path / "book.csv.gz").touch()
    with pytest.raises(InputError, match=r"book\.csv\.gz"):
        read_bytes(tmp_path / "book.csv", 1)


def test_the_limit_holds_once_unpacked(saved, pack):
    assert len(read_bytes(saved(pack(b"x" * MEGABYTE)), 1)) == MEGABYTE
    with pytest.raises(TooLargeError, match="unpacks to more than the limit of 1 MB"):
        read_bytes(saved(pack(b"x" * (MEGABYTE + 1))), 1)


def test_the_limits_hold_for_all_files_together(saved):
    half = b"x" * (MEGABYTE // 2 + 1)
    for content in (half, gzip.compress(half)):
        with pytest.raises(TooLargeError, match="1 MB"):
            read_files(saved(zipped({"a": content, "b": content})), 1)
    many = zipped(dict.fromkeys(map(str, range(600)), ""))
    with pytest.raises(TooLargeError, match="1,000 files"):
        read_files(saved(zipped({"a": many, "b": many})), 1)


REFUSED = {
    "gz cut short": (gzip.compress(TABLE)[:-9], "cannot be unpacked"),
    "gz with a wrong sum": (gzip.compress(TABLE)[:-8] + bytes(8), "cannot be unpacked"),
    "zip cut short": (zipped({"a": TABLE})[:-30], "cannot be unpacked"),
    "zip with a changed digit": (zipped({"a": TABLE}, zipfile.ZIP_STORED).replace(b"21600", b"21700"), "be unpacked"),
    "empty": (zipped({}), "is empty"),
    "two files": (zipped({"a.csv": TABLE, "b.csv": TABLE}), r"2 files \(a.csv, b.csv\)"),
    "encrypted": (encrypted(), "password"),
    "another method": (zipped({"a": TABLE}, zipfile.ZIP_BZIP2), "other than Deflate"),
    "tar": (tarred(), "tar archives are not read"),
    "bzip2": (bz2.compress(TABLE), "bzip2 archives are not read"),
    "four layers": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))), "nested archives"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals(tmp_path, kind):
    content, message = REFUSED[kind]
    (path := tmp_path / "a.zip").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_plants(path, Dialect())
