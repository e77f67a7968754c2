import pytest

from gridless import InputError
from gridless.io.atomic import check_outputs, whole_file


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "a.csv") as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "input").write_text("samples")
    getattr(tmp_path / "output", link)(tmp_path / "input")
    with pytest.raises(InputError, match="is an input"):
        check_outputs([tmp_path / "output"], [tmp_path / "input"])
