"""The examples in the docstrings of the public names are run, and give the numbers that they show."""

import doctest
import inspect
import re

import pytest

import sfxt_infer as sx

PUBLIC = {name: getattr(sx, name) for name in sx.__all__ if name != "physics"}
PUBLIC |= {f"physics.{name}": getattr(sx.physics, name) for name in sx.physics.__all__}
SHOWN = [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")]
STUDIES = ("batch", "calibrate", "compare", "population")
NUMBER = re.compile(r"(?<![\w.])-?\d+\.\d*(?:e[-+]?\d+)?")
SCALAR = re.compile(r"(?:Array|np\.float64)\(([^(),]*)[^()]*\)")


class ToTheDigitsShown(doctest.OutputChecker):
    """A number must round to the one shown. It may come as a JAX or NumPy scalar."""

    def check_output(self, want, got, flags):
        if super().check_output(want, got, flags):
            return True
        got = SCALAR.sub(r"\1", got)
        if not super().check_output(NUMBER.sub("#", want), NUMBER.sub("#", got), flags):
            return False
        for shown, found in zip(NUMBER.findall(want), NUMBER.findall(got), strict=True):
            digits = max(len(re.sub(r"e.*|\D", "", shown).lstrip("0")), 1)
            if float(f"{float(found):.{digits - 1}e}") != float(shown):
                return False
        return True


def test_the_checker_tells_right_from_wrong():
    check = ToTheDigitsShown().check_output
    assert check("2.11e35\n", "Array(2.1071e+35, dtype=float64)\n", 0)
    assert not check("2.12e35\n", "Array(2.1071e+35, dtype=float64)\n", 0)
    assert not check("True\n", "False\n", 0)


def test_every_public_name_has_an_example_and_none_is_skipped():
    assert set(PUBLIC) == set(SHOWN)
    assert [name for name in SHOWN if "SKIP" in PUBLIC[name].__doc__] == []


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.long) if name in STUDIES else name for name in SHOWN]
)
def test_the_example_runs(name, root, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(root / "data")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), PUBLIC | {"sx": sx}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(ToTheDigitsShown()).run(example)
    assert attempted and not failed
