"""Files as people and tools save them, each with its right reading. All data here are synthetic."""

import json
from pathlib import Path

import pytest

CASES = {
    listing.parent / name: case
    for listing in sorted(Path(__file__).parent.glob("files/*/expected.json"))
    for name, case in json.loads(listing.read_text(encoding="utf-8")).items()
}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_it_is_read_rightly_or_refused_with_its_cause(command, path):
    wanted = dict(CASES[path])
    status, out, err = command("inspect", path, "--json", *wanted.pop("options", "").split())
    wanted.pop("either", None)  # a refusal would do for these, but they are read
    if "refuse" in wanted:
        assert status == 2
        assert any(word in err.replace(str(path), "").lower() for word in wanted["refuse"])
        return
    assert status == 0, err
    facts = json.loads(out)
    for key, value in wanted.items():
        tolerance = {"abs": 0.001} if key == "first_mjd" else {"rel": 1e-4, "abs": 0}
        assert facts[key] == (value if isinstance(value, str) else pytest.approx(value, **tolerance)), key
