from contextlib import ExitStack

import pytest
from control_room import ControlRoom


@pytest.fixture
def open_room(tmp_path):
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(ControlRoom(tmp_path, *args, **options))
