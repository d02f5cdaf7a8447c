import codecs
import gzip

import pytest

from bhs_jax._base.text import read_text

TEXT = "η Å\n0.1 2\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_in_any_form(tmp_path, encoding, mark, line_end):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_legacy_bytes_do_not_spoil_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("η ".encode() + "°C".encode("cp1252"))
    assert read_text(tmp_path / "a") == "η °C"


def test_a_given_encoding_is_used(tmp_path):
    (tmp_path / "a").write_bytes("Гао".encode("cp1251"))
    assert read_text(tmp_path / "a", encoding="cp1251") == "Гао"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"x" * 2000, {"limit": 1000}, "larger than the limit"),
        (bytes(range(256)), {}, "binary"),
        (gzip.compress(b"eta,Z", mtime=0), {}, "compressed"),
        (codecs.BOM_UTF16_LE + b"a\0\n\0b", {}, "line 2: the text is not valid utf-16"),
        (b"a", {"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_refusals(tmp_path, content, options, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_text(tmp_path / "a", **options)
