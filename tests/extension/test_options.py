from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.extension.options import configure, option


@dataclass(frozen=True)
class Example:
    step: float | None = option(None, "", minimum=0, maximum=8)
    back_projections: int = option(1, "")
    blur: Literal["box", "gaussian"] = option("box", "")
    lambda_: bool = option(False, "")
    reference: tuple[Path, ...] = option((), "")


def test_each_type_is_read():
    spec = (
        r"example: step=2.5, back-projections=3,blur=Gaussian,lambda=yes,reference=a,b.png,reference=C:\c=d"
    )
    assert configure(Example, spec) == Example(2.5, 3, "gaussian", True, (Path("a,b.png"), Path(r"C:\c=d")))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("stop=1", "no option 'stop'. Its options are step, back-projections"),
        ("step=9", "from 0 up to 8, not '9'"),
        ("step=nan", "a number"),
        ("step", "a number"),
        ("back_projections=1.5", "a whole number"),
        ("blur=disc", "box or gaussian"),
        ("lambda=maybe", "true or false"),
        ("step=1,step=2", "twice"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(UsageError, match=message):
        configure(Example, f"example:{settings}")


@given(st.sampled_from(["step=", "blur=", "back-projections=", "reference=", ""]), st.text())
def test_any_text_gives_a_component_or_a_usage_error(key, text):
    try:
        assert isinstance(configure(Example, f"example:{key}{text}"), Example)
    except UsageError as error:
        assert str(error).startswith("example")
