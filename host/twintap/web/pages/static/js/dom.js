// Views are plain descriptions, which `render` applies in place, so that focus and selection outlive a refresh.
// Strings only ever become text nodes and attribute values: nothing here can parse markup.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap(); // The attributes that each element was last given.

/** `h("a.tile.good", {href}, "text")`. `key` keeps an element with its item; `onclick` and the like take functions. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = isAttributes(rest[0]) ? { ...rest.shift() } : {};
  attributes.class = [...classes, attributes.class].filter(Boolean).join(" ") || null;
  return new View(tag, attributes, rest);
}

class View {
  constructor(tag, { key, ...attributes }, children) {
    Object.assign(this, { tag, key, attributes, children });
  }
}

const isAttributes = (value) => value?.constructor === Object;
const isShown = (child) => child !== null && child !== undefined && child !== false && child !== "";

export const byId = (id) => document.getElementById(id);

export function render(parent, ...children) {
  const views = children.flat(Infinity).filter(isShown);
  const slots = slotsOf(views);
  const wanted = new Set(slots);
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    if (wanted.has(node.slotName)) kept.set(node.slotName, node);
    else node.remove();
  }
  let next = parent.firstChild;
  views.forEach((view, index) => {
    const node = kept.get(slots[index]) ?? create(view, parent, slots[index]);
    update(node, view);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  });
}

/** A name for each view that stays the same from one rendering to the next. */
function slotsOf(views) {
  const counts = new Map();
  return views.map((view) => {
    const kind = view instanceof View ? `${view.tag} ${view.key ?? ""}` : "text";
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return `${kind} ${counts.get(kind)}`;
  });
}

function create(view, parent, slotName) {
  if (!(view instanceof View)) return Object.assign(document.createTextNode(""), { slotName });
  const isDrawing = view.tag === "svg" || parent.namespaceURI === SVG;
  const element = isDrawing ? document.createElementNS(SVG, view.tag) : document.createElement(view.tag);
  return Object.assign(element, { slotName });
}

function update(node, view) {
  if (!(view instanceof View)) {
    if (node.data !== String(view)) node.data = view;
    return;
  }
  const before = drawn.get(node) ?? {};
  for (const name of Object.keys({ ...before, ...view.attributes })) {
    const value = view.attributes[name];
    if (name.startsWith("on") || name === "checked") node[name] = value ?? null;
    else if (value === before[name]) continue;
    else if (value === null || value === undefined || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  drawn.set(node, view.attributes);
  render(node, view.children);
}
