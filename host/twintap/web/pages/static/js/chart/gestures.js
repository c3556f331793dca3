// Mouse, touch and keyboard on the charts. Places are shares of the plots' width, from 0 to 1.

const LEAST_DRAG = 0.01;

/** `pointer` holds the `cursor` and the `selection`, and `onPoint` is called when they move. */
export function listen(element, { period, pointer, shareAt, onPoint }) {
  const held = new Map(); // The place of each finger or button that is down.
  const placeOf = (event) => Math.min(1, Math.max(0, shareAt(event.clientX)));
  const point = (cursor, selection = null) => {
    Object.assign(pointer, { cursor, selection });
    onPoint();
  };

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || event.target.closest("a")) return;
    const place = placeOf(event);
    element.setPointerCapture(event.pointerId);
    held.set(event.pointerId, place);
    point(place, event.pointerType === "mouse" && !event.shiftKey ? [place, place] : null);
  });

  element.addEventListener("pointermove", (event) => {
    const [before, place] = [held.get(event.pointerId), placeOf(event)];
    if (before === undefined) return point(place);
    held.set(event.pointerId, place);
    if (pointer.selection) return point(place, [pointer.selection[0], place]);
    const other = [...held].find(([id]) => id !== event.pointerId)?.[1];
    if (other === undefined) period.pan(before - place);
    else if (Math.min(Math.abs(before - other), Math.abs(place - other)) > LEAST_DRAG) {
      period.zoom(Math.abs((before - other) / (place - other)), other);
    }
  });

  element.addEventListener("pointerup", (event) => {
    held.delete(event.pointerId);
    const [from, to] = [...(pointer.selection ?? [0, 0])].sort((a, b) => a - b);
    const { since, span } = period;
    point(pointer.cursor);
    if (to - from > LEAST_DRAG) period.show(since + from * span, since + to * span);
  });

  element.addEventListener("pointercancel", (event) => held.delete(event.pointerId) && point(null));
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(null));
  element.addEventListener("dblclick", (event) => period.zoom(3, placeOf(event)));

  // A plain wheel still scrolls the page. A pinch on a touchpad comes as a wheel with Ctrl.
  const onWheel = (event) => {
    const pixels = event.deltaMode ? 30 : 1;
    if (event.ctrlKey || event.metaKey) period.zoom(2 ** ((event.deltaY * pixels) / 200), placeOf(event));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) period.pan((event.deltaX * pixels) / element.clientWidth);
    else return;
    event.preventDefault();
  };
  element.addEventListener("wheel", onWheel, { passive: false });

  element.addEventListener("keydown", (event) => {
    const move = (sign) =>
      event.shiftKey ? point(Math.min(1, Math.max(0, (pointer.cursor ?? 1) + sign / 100))) : period.pan(sign / 4);
    const action = {
      "+": () => period.zoom(1 / 2),
      "=": () => period.zoom(1 / 2),
      "-": () => period.zoom(2),
      ArrowLeft: () => move(-1),
      ArrowRight: () => move(1),
      End: () => period.follow(),
      Escape: () => point(null),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
