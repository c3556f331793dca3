import { eventTable } from "../event-table.js";
import { pathNames } from "../forms.js";
import { Log } from "../log.js";
import { startPage } from "../shell.js";

const redraw = startPage((stale) => log.draw("events", (events) => eventTable(events, { withPath: true }), stale));
const log = new Log("/api/events", pathNames(redraw), redraw);
