"""What a monitor is asked to do, with every file already read."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from twintap.alarms import Rules
from twintap.history.settings import HistorySettings
from twintap.measure.routes import Ends, sources_of
from twintap.measure.settings import Settings
from twintap.outputs.settings import Snmp, Webhook
from twintap.stream.settings import StreamSettings
from twintap_probe.errors import UserError
from twintap_probe.links.address import LiveAddress, SerialAddress

_STREAM_WEIGHT = 20  # Parsing one costs as much as following so many probes.


@dataclass(frozen=True)
class Plan:
    listen: Sequence[LiveAddress] = ()
    paths: Sequence[Ends] = ()
    keys: Mapping[str, bytes] | None = field(default=None, repr=False)
    # These three go by the name of a path's Rx.
    names: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Settings] = field(default_factory=dict)
    rules: Mapping[str, Rules] = field(default_factory=dict)
    default_rules: Rules = field(default_factory=Rules)
    streams: Sequence[StreamSettings] = ()
    stream_rules: Mapping[str, Rules] = field(default_factory=dict)  # By name.
    history: HistorySettings = field(default_factory=HistorySettings)
    webhooks: Sequence[Webhook] = ()
    traps: Sequence[Snmp] = ()

    def __post_init__(self) -> None:
        if self.sources and not self.listen:
            raise UserError(
                "There are paths, but no link to hear their probes on. Give --listen, or listen in the file."
            )
        for address in self.listen:
            if self.keys is None and not isinstance(address, SerialAddress) and not address.endpoint.is_loopback():
                raise UserError(
                    f"Refusing to listen on {address} without keys: anyone could send false readings. "
                    "Make them with `twintap keys FOLDER NAME...`, then pass --keys FOLDER/monitor.keys."
                )

    @cached_property
    def sources(self) -> dict[str, str]:
        """For each Rx, the head of its chain."""
        return sources_of(self.paths)

    @cached_property
    def weights(self) -> dict[str, int]:
        """What workers share out: each Tx with its receivers, and each stream."""
        trees = {source: 1 + receivers for source, receivers in Counter(self.sources.values()).items()}
        return trees | {stream.source_name: _STREAM_WEIGHT for stream in self.streams}

    def rules_of(self, rx: str) -> Rules:
        return self.rules.get(rx, self.default_rules)

    def rules_of_stream(self, name: str) -> Rules:
        return self.stream_rules.get(name, self.default_rules)

    def settings_of(self, rx: str) -> Settings:
        """Alarms, hops and reports all go by one threshold."""
        return replace(self.settings.get(rx, Settings()), least_psnr_db=self.rules_of(rx).least_psnr_db)

    def paths_from(self, sources: Collection[str]) -> list[Ends]:
        return [ends for ends in self.paths if self.sources[ends[1]] in sources]
