"""From a `Config` to a `Plan`: its files are read, and its parts checked against each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pydantic import ValidationError

from twintap.alarms import Rules
from twintap.config.reader import complaints
from twintap.config.tables import Config, PathTable
from twintap.measure.adjustments import masks_of, pins_of
from twintap.measure.routes import Ends, sources_of
from twintap.measure.settings import Settings
from twintap.monitor.keyring import Ring, read_ring
from twintap.monitor.opinion_file import read_mapping
from twintap.monitor.plan import Plan
from twintap.monitor.profile_file import profiles_by_rx
from twintap.stream.settings import check_streams
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name, key_of
from twintap_probe.links.address import LiveAddress, parse_link


def plan_of(config: Config, folder: Path = Path()) -> Plan:
    """`folder` is where the files that links name are taken from."""
    tables = _tables(config)
    ring = read_ring(config.keys) if config.keys else Ring()
    paths = ring.in_service(list(dict.fromkeys([*tables, *ring.paths])))
    if not (tables or config.stream or config.keys):
        raise UserError("There is nothing to monitor. Give a path, as in --path studio:home, or a stream.")
    check_streams(config.stream, {*tables, *ring.paths})  # Revoking a probe must not need a change to a stream.
    keys, names = ring.keys, {rx: name for (_, rx), name in ring.paths.items() if name}
    return Plan(
        listen=[_live_link(text, folder) for text in dict.fromkeys(config.listen)],
        paths=paths,
        keys={name: key_of(name, keys, config.keys) for ends in paths for name in ends} if config.keys else None,
        names=names | {rx: table.name for (_, rx), table in tables.items() if table.name},
        settings=_settings(tables, sources_of([*tables, *ring.paths]), config.opinion),
        rules={ends[1]: _rules(_place(ends), table.alarms, config.alarms) for ends, table in tables.items()},
        default_rules=config.alarms,
        streams=config.stream,
        stream_rules={it.name: _rules(f"stream {it.name}", it.alarms, config.alarms) for it in config.stream},
        history=config.history,
        webhooks=config.webhook,
        traps=config.snmp,
    )


def files_of(config: Config) -> list[Path]:
    """Those that the plan rests on."""
    of_paths = [file for table in config.path for file in (table.profile, table.opinion)]
    return [file for file in (config.keys, config.opinion, *of_paths) if file]


def _tables(config: Config) -> dict[Ends, PathTable]:
    tables: dict[Ends, PathTable] = {}
    for table in config.path:
        ends = (check_name(table.tx), check_name(table.rx))
        if tables.setdefault(ends, table) != table:
            raise UserError(f"The path {':'.join(ends)} is given twice, with different settings. Join the two.")
    return tables


def _settings(
    tables: Mapping[Ends, PathTable], sources: Mapping[str, str], opinion: Path | None
) -> dict[str, Settings]:
    """A Tx makes one set of features, so its receivers share their masks."""
    masks: dict[str, list[str]] = defaultdict(list)
    for (_, rx), table in tables.items():
        masks[sources[rx]] += table.mask
    settings, common = {}, read_mapping(opinion) if opinion else None
    for ends, table in tables.items():
        rx, pins = ends[1], [f"{name}={value}" for name, value in table.pin.items()]
        with _blaming(_place(ends)):
            profile = profiles_by_rx([table.profile], {rx: sources[rx]})[rx] if table.profile else None
            mapping = read_mapping(table.opinion) if table.opinion else common
            settings[rx] = Settings(pins_of(table.off, pins), masks_of(masks[sources[rx]]), profile, opinion=mapping)
    enrolled = {rx: source for rx, source in sources.items() if rx not in settings and (common or masks.get(source))}
    return {rx: Settings(masks=masks_of(masks[source]), opinion=common) for rx, source in enrolled.items()} | settings


def _rules(place: str, own: Rules, defaults: Rules) -> Rules:
    with _blaming(place):
        try:
            return defaults.overridden(own)
        except ValidationError as error:
            raise UserError(f"With [alarms], {complaints(error)}") from None


def _place(ends: Ends) -> str:
    return f"path {':'.join(ends)}"


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{place}: {str(error).removeprefix('--')}") from None


def _live_link(text: str, folder: Path) -> LiveAddress:
    if isinstance(address := parse_link(text, folder), Path):
        raise UserError(f"The monitor cannot listen to {text}. Score recordings with `twintap replay`.")
    return address
