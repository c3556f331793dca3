"""Whether Rx must convert its luma to Tx's matrix."""

from twintap_probe.capture import Matrix
from twintap_probe.core.messages.picture import TO_BT601, TO_BT709, PictureFormat

CONVERSIONS = {"same": 0, "601-to-709": TO_BT709, "709-to-601": TO_BT601}
_MOST_SD = (1024, 576)


def conversion(tx: PictureFormat, rx: PictureFormat) -> str:
    """Only where the two are known to differ. A chain that drops a tag has seldom changed the matrix."""
    sent, seen = _standard(tx, rx), _standard(rx, tx)
    return f"{seen}-to-{sent}" if sent and seen and sent != seen else "same"


def _standard(end: PictureFormat, other: PictureFormat) -> int | None:
    """What a chip captures has been played out, and players take untagged HD for BT.709."""
    if end.matrix != Matrix.UNKNOWN:
        return 709 if end.matrix == Matrix.BT709 else 601
    if other.matrix == Matrix.CHIP_BT601:
        return 709 if end.size[0] > _MOST_SD[0] or end.size[1] > _MOST_SD[1] else 601
    return None
