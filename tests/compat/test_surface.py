import re

import pytest
from support import ROOT
from surface import surface

RELEASES = sorted(ROOT.glob("tests/compat/stored/surface-*.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(release):
    assert set(release.read_text().splitlines()) - set(surface()) == set()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_releases_program_names_every_command_flag_and_key(release):
    program = ROOT / "tests/compat" / f"{release.stem.replace('surface-', 'test_program_')}.py"
    lines = [line for line in release.read_text().splitlines() if line.startswith(("name", "command", "flag", "key"))]
    assert {re.split("[ .]", line)[-1] for line in lines} - set(re.findall(r"[\w-]+", program.read_text())) == set()
