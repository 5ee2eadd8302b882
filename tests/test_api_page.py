import re
import shutil
from pathlib import Path

import av

from tests.footage import clip_path

PAGE = Path(__file__).parent.parent / "docs" / "api.md"


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(clip_path("carphone_pristine"), "in.mp4")
    for example in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, {})
    assert capsys.readouterr().out.startswith("352 288\nout.mp4 30 ")
    with av.open("out.mp4") as container:
        assert [frame.width for frame in container.decode(video=0)] == [352] * 30
