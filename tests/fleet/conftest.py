import pytest
from brokered import Plant


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as plant:
        yield plant
