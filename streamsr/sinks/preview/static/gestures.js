// Mouse, touch and keys for moving round the stage.

const WHEEL_PIXELS_TO_DOUBLE = 300;
const PIXELS_PER_WHEEL_LINE = 30;
const PAN_CSS_PIXELS = 60;
const WIPE_STEP = 0.02;

export function followPointers(stage) {
  const [canvas, wipe, overlay] = ["picture", "wipe", "overlay"].map((id) => document.getElementById(id));
  const pointers = new Map();
  const fromMiddle = (event) => {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return { x: event.clientX - left - width / 2, y: event.clientY - top - height / 2 };
  };
  // One finger counts as two in the same place.
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, spread: Math.hypot(a.x - b.x, a.y - b.y) };
  };

  for (const target of [canvas, wipe]) {
    target.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      target.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, fromMiddle(event));
    });
    target.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
    target.addEventListener("pointermove", (event) => {
      if (!pointers.has(event.pointerId)) return;
      const before = grip();
      pointers.set(event.pointerId, fromMiddle(event));
      const after = grip();
      if (target === wipe && pointers.size === 1) {
        const { left, width } = overlay.getBoundingClientRect();
        stage.wipeTo((event.clientX - left) / width);
        return;
      }
      stage.panBy(after.x - before.x, after.y - before.y);
      if (before.spread > 0) stage.zoomBy(after.spread / before.spread, after);
    });
  }

  const zoomByWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? PIXELS_PER_WHEEL_LINE : 1);
    stage.zoomBy(2 ** (-pixels / WHEEL_PIXELS_TO_DOUBLE), fromMiddle(event));
  };
  canvas.parentElement.addEventListener("wheel", zoomByWheel, { passive: false });
  const toggleZoom = (event) => (stage.isFitted ? stage.zoomBy(4, fromMiddle(event)) : stage.fit());
  canvas.parentElement.addEventListener("dblclick", toggleZoom);
}

// A control that was used with the mouse gives the keys back, so that Space pauses and the arrows pan.
export function releaseKeyboard() {
  addEventListener("click", (event) => event.detail > 0 && event.target.closest("button")?.blur());
  addEventListener("pointerup", ({ target }) => target.matches?.("input") && setTimeout(() => target.blur()));
}

// `commands` maps more keys to what they do, and `repeating` those that may be held down.
export function followKeys(stage, commands, repeating) {
  const anywhere = {
    ...commands,
    ...repeating,
    "+": () => stage.zoomStep(1),
    "=": () => stage.zoomStep(1),
    "-": () => stage.zoomStep(-1),
    0: () => stage.fit(),
    1: () => stage.zoomTo(1),
    "[": () => stage.wipeBy(-WIPE_STEP),
    "]": () => stage.wipeBy(WIPE_STEP),
    arrowleft: () => stage.panBy(PAN_CSS_PIXELS, 0),
    arrowright: () => stage.panBy(-PAN_CSS_PIXELS, 0),
    arrowup: () => stage.panBy(0, PAN_CSS_PIXELS),
    arrowdown: () => stage.panBy(0, -PAN_CSS_PIXELS),
  };
  const onWipe = {
    ...anywhere,
    arrowleft: anywhere["["],
    arrowright: anywhere["]"],
    home: () => stage.wipeTo(0),
    end: () => stage.wipeTo(1),
  };
  addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    // Windows reports AltGr, which types brackets on many keyboards, as Ctrl and Alt together.
    const isBrowsers = event.metaKey || (event.ctrlKey && !event.altKey) || (event.altKey && key.length > 1);
    // The method menu gets no keys until Enter opens it, or panning would switch the method of the whole run.
    const isControls = event.target.closest(key === " " ? "dialog, button" : "dialog");
    const isSliders = event.target.matches("input") && key.startsWith("arrow");
    const command = (event.target.id === "wipe" ? onWipe : anywhere)[key];
    if (isBrowsers || isControls || isSliders || !command) return;
    event.preventDefault();
    if (!(event.repeat && key in commands)) command();
  });
}
