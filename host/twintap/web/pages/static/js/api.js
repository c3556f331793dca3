// Requests to the monitor. A failure is an Error whose message can be shown as it is.

const PATIENCE_MS = 15000;

/** An array repeats its parameter, and an empty value is left out. */
export function url(route, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const query = new URLSearchParams(pairs.filter(([, value]) => (value ?? "") !== "")).toString();
  return query ? `${route}?${query.replaceAll("%3A", ":")}` : route;
}

export const get = (route, parameters) => send("GET", url(route, parameters));

export async function send(method, address, content) {
  const body = content && { body: JSON.stringify(content), headers: { "Content-Type": "application/json" } };
  const options = { method, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS), ...body };
  let reply, text;
  try {
    reply = await fetch(address, options);
    text = await reply.text();
  } catch {
    throw new Error("The monitor does not answer.");
  }
  if (reply.status === 401 && location.pathname !== "/login") {
    location.assign(url("/login", { next: location.pathname + location.search }));
  }
  const answer = reply.headers.get("Content-Type")?.includes("json") && text ? JSON.parse(text) : null;
  if (reply.ok && (answer || !text)) return answer;
  const message = answer?.error ?? `The reply was not the monitor's (status ${reply.status}).`;
  throw Object.assign(new Error(message), { isGone: reply.status === 404 && Boolean(answer) });
}

export const query = () => new URLSearchParams(location.search);

let remembering;

/** Keeps the view in the address, for bookmarks and links. Browsers limit how often that may change. */
export function remember(parameters) {
  clearTimeout(remembering);
  remembering = setTimeout(() => history.replaceState(null, "", url(location.pathname, parameters)), 150);
}
