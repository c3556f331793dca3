"""Comparing and predicting blocks of samples. A block is given by the index of its first sample, and a stride."""

from twintap.encoder.kernels.lanes import BYTE, INT, SHORT, Lanes, Memory, joined, vectorised


def _block(samples: Memory, at: Lanes, stride: Lanes, width: int, lines: int) -> Lanes:
    return joined([samples.load(at + stride * line, width) for line in range(lines)])


def _between(samples: Memory, at: Lanes, stride: Lanes, right: Lanes, down: Lanes, width: int) -> Lanes:
    """Four lines at half-sample positions. `right` and `down` lead to the neighbours, and are 0 on whole samples."""
    a, b, c, d = (
        _block(samples, it, stride, width, 4).to(SHORT) for it in (at, at + right, at + down, at + right + down)
    )
    return a + b + c + d + 2 >> 2


def _distance(first: Lanes, second: Lanes) -> Lanes:
    return abs(first.to(INT) - second.to(INT)).total()


@vectorised
def difference_16x4(samples: Memory, at: Lanes, other: Lanes, stride: Lanes) -> Lanes:
    """The sum of absolute differences."""
    return _distance(_block(samples, at, stride, 16, 4), _block(samples, other, stride, 16, 4))


@vectorised
def half_difference_16x4(samples: Memory, at: Lanes, other: Lanes, stride: Lanes, right: Lanes, down: Lanes) -> Lanes:
    return _distance(_block(samples, at, stride, 16, 4), _between(samples, other, stride, right, down, 16).to(BYTE))


@vectorised
def deviation_8x8(samples: Memory, at: Lanes, stride: Lanes) -> Lanes:
    """The sum of absolute differences from the mean."""
    block = _block(samples, at, stride, 8, 8)
    mean = block.to(INT).total() + 32 >> 6
    return _distance(block, block * 0 + mean)


@vectorised
def roughness_16x4(samples: Memory, at: Lanes, predicted: Lanes, stride: Lanes, down: Lanes) -> Lanes:
    """How much the residual differs from that further down."""
    upper, lower = (
        _block(samples, at + shift, stride, 16, 4).to(SHORT)
        - _block(samples, predicted + shift, stride, 16, 4).to(SHORT)
        for shift in (down * 0, down)
    )
    return abs(upper - lower).to(INT).total()


def _predict(
    samples: Memory, to: Lanes, at: Lanes, stride: Lanes, right: Lanes, down: Lanes, averages: Lanes, width: int
) -> None:
    fresh, present = _between(samples, at, stride, right, down, width), _block(samples, to, stride, width, 4).to(SHORT)
    result = (fresh + ((present - fresh) * averages + 1 >> 1)).to(BYTE)
    for line in range(4):
        samples.store(to + stride * line, result.pick(range(line * width, (line + 1) * width)))


@vectorised
def predict_16x4(
    samples: Memory, to: Lanes, at: Lanes, stride: Lanes, right: Lanes, down: Lanes, averages: Lanes
) -> None:
    """If `averages` is 1, the prediction is averaged with the one that is there."""
    _predict(samples, to, at, stride, right, down, averages, 16)


@vectorised
def predict_8x4(
    samples: Memory, to: Lanes, at: Lanes, stride: Lanes, right: Lanes, down: Lanes, averages: Lanes
) -> None:
    _predict(samples, to, at, stride, right, down, averages, 8)


@vectorised
def clear_8x8(samples: Memory, at: Lanes, stride: Lanes) -> None:
    zeros = samples.load(at, 8) * 0
    for line in range(8):
        samples.store(at + stride * line, zeros)


@vectorised
def shrink_16x4(samples: Memory, at: Lanes, stride: Lanes, small: Memory, to: Lanes) -> None:
    """To four means of 4x4 samples."""
    a, b, c, d = (samples.load(at + stride * line, 16).to(SHORT) for line in range(4))
    a, b, c, d = map((a + b + c + d).pick, (range(first, 16, 4) for first in range(4)))
    small.store(to, (a + b + c + d + 8 >> 4).to(BYTE))


@vectorised
def smooth_16(frame: Memory, at: Lanes, down: Lanes, gain: Lanes, limit: Lanes, smoothed: Memory) -> None:
    """Moves each sample towards its four neighbours, by `gain` 64ths of the way. None pulls by more than `limit`."""
    centre = frame.load(at, 16).to(SHORT)
    a, b, c, d = (
        (frame.load(it, 16).to(SHORT) - centre).clip(limit * -1, limit) for it in (at - 1, at + 1, at - down, at + down)
    )
    smoothed.store(at, (centre + ((a + b + c + d) * gain + 128 >> 8)).to(BYTE))
