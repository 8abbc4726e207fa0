import gzip

import pytest

from rtwec.errors import InputError
from rtwec.files.text import find_file, read_text

TEXT = "Côte 25 °C\n1 2\n3 4\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end, pack):
    (tmp_path / "a").write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(tmp_path / "a") == TEXT


def test_letter_case_and_backslashes_in_paths(tmp_path):
    (tmp_path / "Mesh").mkdir()
    (tmp_path / "Mesh/KH.dat").write_text("1")
    assert find_file(tmp_path / "mesh\\kh.DAT").samefile(tmp_path / "Mesh/KH.dat")
    with pytest.raises(InputError, match=r"does not exist. Did you mean .*KH.dat"):
        find_file(tmp_path / "Mesh/KH.dta")
    with pytest.raises(InputError, match="is a folder"):
        find_file(tmp_path / "mesh")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "is empty"),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "HDF5"),
        (bytes(range(256)), "binary file"),
        (b"1 2\n" * 2000 + bytes(9), "line 2001: binary data"),
        (gzip.compress(b"1 2\n" * 99)[:-12], "cut short"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"1" * 10_001, "limit of 0.01 MB"),
        (gzip.compress(b"1" * 10_001), "limit of 0.01 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", limit=10_000)


def test_a_git_lfs_pointer_is_named_whatever_it_stands_for(tmp_path, cli):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 5000000\n"
    for command, name in (("hydro", "a.h5"), ("sea", "a.csv"), ("report", "a.nc"), ("compare", "a.toml")):
        (tmp_path / name).write_text(pointer)
        outcome = cli(command, tmp_path / name)
        assert outcome.code == 2
        assert "Git LFS pointer" in outcome.err
