import pytest

from streamsr.atomic import new_file
from streamsr.errors import OutputError


def test_a_failure_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), new_file(path, overwrite=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(OutputError, match="appeared"), new_file(path):
        path.write_text("theirs")
    assert path.read_text() == "theirs"


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_never_the_output_through_a_link(tmp_path, link):
    source, path = tmp_path / "in", tmp_path / "out"
    source.touch()
    getattr(path, link)(source)
    with pytest.raises(OutputError, match="also the input"), new_file(path, overwrite=True, inputs=[source]):
        pass
