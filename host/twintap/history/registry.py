"""The paths that the database knows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa
from typing_extensions import TypedDict

from twintap.history import schema
from twintap.history.upsert import upsert
from twintap.measure.results import Stream
from twintap.measure.routes import sources_of
from twintap.measure.settings import LEAST_PSNR_DB
from twintap_probe.errors import UserError

PROBES, STREAM = "probes", "stream"


@dataclass(frozen=True)
class Entry:
    """A path as the user has set it up."""

    tx: str
    rx: str
    kind: str = PROBES
    name: str | None = None
    least_psnr_db: Mapping[Stream, float] = field(default_factory=lambda: dict.fromkeys(Stream, LEAST_PSNR_DB))


class StoredPath(TypedDict):
    id: int
    tx: str
    rx: str
    source: str  # What it is measured against: `tx`, or the head of its chain.
    kind: str
    name: str | None


def listed(connection: sa.Connection, ids: Collection[int] | None = None) -> list[StoredPath]:
    """Those paths, or all that there have ever been, in the order of their ends."""
    which = sa.select(schema.paths)
    if ids is not None:
        which = which.where(schema.paths.c.id.in_([path_id for path_id in ids if 0 <= path_id < 2**31]))
    paths: list[StoredPath] = [
        {"id": it.id, "tx": it.tx, "rx": it.rx, "source": it.source or it.tx, "kind": it.kind, "name": it.name}
        for it in connection.execute(which)
    ]
    if missing := set(ids or ()) - {path["id"] for path in paths}:
        raise UserError(f"No path has the id {min(missing)}.")
    return sorted(paths, key=lambda path: (path["tx"], path["rx"], path["id"]))


def named(connection: sa.Connection, names: Sequence[str]) -> list[int]:
    """The ids of the paths that have those ends, names or ids."""
    paths, ids = listed(connection), set()
    for name in names:
        found = [it for it in paths if name in (f"{it['tx']}:{it['rx']}", it["name"])]
        if not (found := found or [it for it in paths if name == str(it["id"])]):
            known = ", ".join(repr(f"{it['tx']}:{it['rx']}") for it in paths[:10]) + ", ..." * (len(paths) > 10)
            raise UserError(f"The database has no path {name!r}. It has {known or 'none'}.")
        ids |= {it["id"] for it in found}
    return sorted(ids)


def label(path: StoredPath) -> str:
    return f"{path['name']} ({ends(path)})" if path["name"] else ends(path)


def ends(path: StoredPath) -> str:
    """For people. The same hop may have been measured against more than one source."""
    return f"{path['tx']}:{path['rx']}" + ("" if path["source"] == path["tx"] else f" (from {path['source']})")


def register(connection: sa.Connection, entries: Sequence[Entry], now: int) -> list[int]:
    """Their ids. A hop's source is part of what it is, so give whole chains."""
    heads = sources_of((entry.tx, entry.rx) for entry in entries if entry.kind == PROBES)
    keys = [(entry.tx, entry.rx, _source(entry, heads)) for entry in entries]
    wanted, stored = dict(zip(keys, entries, strict=True)), _stored(connection)
    new = [
        {"tx": key[0], "rx": key[1], "source": key[2], "kind": entry.kind, "name": entry.name, "added": now}
        for key, entry in wanted.items()
        if key not in stored
    ]
    if new:
        if connection.dialect.name == "postgresql":  # Workers that list them in different orders would deadlock.
            connection.exec_driver_sql("LOCK TABLE paths IN SHARE ROW EXCLUSIVE MODE")
        upsert(connection, schema.paths, new, keep=True)
        stored = _stored(connection)
    for path_id, name in sorted((stored[key][0], it.name) for key, it in wanted.items() if stored[key][1] != it.name):
        connection.execute(sa.update(schema.paths).where(schema.paths.c.id == path_id).values(name=name))
    return [stored[key][0] for key in keys]


def _source(entry: Entry, heads: Mapping[str, str]) -> str:
    """Empty for a first hop. A stream is its own, which keeps it apart from probes of the same names."""
    if entry.kind != PROBES:
        return entry.tx
    return "" if heads[entry.rx] == entry.tx else heads[entry.rx]


def _stored(connection: sa.Connection) -> dict[tuple[str, str, str], tuple[int, str | None]]:
    return {(row.tx, row.rx, row.source): (row.id, row.name) for row in connection.execute(sa.select(schema.paths))}
