import pytest
from fake_boards import Board
from fake_video import Clock


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def board(monkeypatch):
    return Board(monkeypatch)
