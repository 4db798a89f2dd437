import pytest

from parfemcouple.base.errors import InputError
from parfemcouple.io.text import quoted, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_is_the_same_in_every_encoding(tmp_path, encoding, line_end):
    text = 'name = "Süd"\nprice = "3 €"\n'
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("name", "cause"),
    [("missing", "no such file"), (".", "folder"), ("sheet", "not plain text"), ("sheet/a", "cannot read")],
)
def test_what_is_no_text_file_is_refused_by_name(tmp_path, name, cause):
    (tmp_path / "sheet").write_bytes(b"PK\3\4\0 a zipped spreadsheet")
    with pytest.raises(InputError, match=cause) as refusal:
        read_text(tmp_path / name)
    assert str(refusal.value).startswith(str(tmp_path / name))


def test_a_quotation_is_short_and_on_one_line():
    assert quoted("a\nb\x1b" + "c" * 100) == '"a?b?' + "c" * 36 + '..."'
