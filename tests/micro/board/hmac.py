"""Stands in for micropython-lib's hmac, which the tests cannot fetch. The host checks its tags with Python's own."""


def new(key, message, digestmod):
    key += bytes(64 - len(key))
    inner = digestmod(bytes(byte ^ 0x36 for byte in key) + message).digest()
    return digestmod(bytes(byte ^ 0x5C for byte in key) + inner)
