"""Viper's own types, for the type checker. Its compiler knows them by name, and this file is not installed."""

from array import array

class ptr32:
    def __init__(self, target: object) -> None: ...
    def __getitem__(self, index: int) -> int: ...
    def __setitem__(self, index: int, value: int) -> None: ...
    def __int__(self) -> int: ...

ptr8 = ptr32
ptr16 = ptr32

Words = array[int]
