import { query, send } from "../api.js";
import { byId } from "../dom.js";
import { onSubmit } from "../forms.js";

onSubmit(byId("login"), async ({ token }) => {
  await send("POST", "/api/session", { token: token.trim() });
  location.replace(onward());
});

/** Only ever a page of this monitor, whatever the link said. */
function onward() {
  try {
    const next = new URL(query().get("next") ?? "/", location.origin);
    return next.origin === location.origin ? next.href : "/";
  } catch {
    return "/";
  }
}
