"""What narrowband speech codecs cost in the E-model. Ref: ITU-T G.113, appendix I."""

from typing import NamedTuple

from twintap.planning.model import Preset, Values
from twintap_probe.errors import UserError


class Codec(NamedTuple):
    ie: float
    bpl: float | None = None  # None if no figure is at hand.


CODECS = {
    "g711": Codec(0, 4.3),
    "g711-plc": Codec(0, 25.1),
    "g723.1-5.3": Codec(19),
    "g723.1-6.3": Codec(15, 16.1),
    "g726-32": Codec(7),
    "g728": Codec(7),
    "g729": Codec(10),
    "g729a": Codec(11, 19),
    "gsm-efr": Codec(5, 10),
    "gsm-fr": Codec(20),
}
CODEC = Preset("a speech codec, which sets Ie and Bpl", tuple(CODECS))


def codec_values(given: Values, loss: float) -> dict[str, float]:
    """Those that the chosen codec sets, if there is one."""
    if (name := given.get("codec")) is None:
        return {}
    ie, bpl = CODECS[name]
    if bpl is None and loss and "bpl" not in given:
        raise UserError(f"No Bpl is known for {name}, so the cost of loss is not. Give --bpl, or another codec.")
    return {"ie": ie} if bpl is None else {"ie": ie, "bpl": bpl}
