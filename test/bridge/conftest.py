import importlib.util

import pytest

if importlib.util.find_spec("pymavlink") is None:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture
def field(tmp_path):
    """Makes a Field. Afterwards no autopilot may have seen its rules broken."""
    from test.bridge.field import Field

    made = []

    def make(*arguments, **options):
        made.append(Field(tmp_path, *arguments, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()
        assert [breach for autopilot in each.autopilots for breach in autopilot.breaches] == []
