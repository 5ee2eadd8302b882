// Draws a frame with its wipe, zoom and pan. Lengths are in the screen's own pixels unless named otherwise.

const ZOOM_STEPS = [0.125, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128];
// From this zoom up, pixels are drawn as squares. Below it, unequal squares would look like detail.
const SQUARES_ZOOM = 4;
const GRID_CSS_PIXELS = 16;
const MAP_CSS_PIXELS = 132;

const element = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Stage {
  frame = null;
  pixelAspect = 1;
  #canvas = element("picture");
  #zoom = null; // Screen pixels to one of the picture's, or null to fit.
  #centre = { x: 0.5, y: 0.5 }; // The point in the middle of the stage, as parts of the picture.
  #wipe = 0.5; // As a part of the visible width.
  #isScheduled = false;

  constructor() {
    new ResizeObserver(() => this.#redraw()).observe(this.#canvas);
  }

  get isFitted() {
    return this.#zoom === null;
  }

  // Screen pixels to one of the frame's, on the side that has more of them.
  get zoom() {
    return this.frame ? (this.#zoom ?? this.#fit()) * Math.max(1, this.pixelAspect) : 1;
  }

  show(frame) {
    if (this.frame) discard(this.frame);
    this.frame = frame;
    this.#redraw();
  }

  wipeTo(part) {
    this.#wipe = clamp(part, 0, 1);
    this.#redraw();
  }

  wipeBy(part) {
    this.wipeTo(this.#wipe + part);
  }

  // In CSS pixels.
  panBy(right, down) {
    if (!this.frame) return;
    const { width, height } = this.#place();
    this.#centre.x -= (right * devicePixelRatio) / width;
    this.#centre.y -= (down * devicePixelRatio) / height;
    this.#redraw();
  }

  fit() {
    this.#zoom = null;
    this.#redraw();
  }

  // The anchor stays where it is. It is in CSS pixels from the middle of the stage.
  zoomTo(zoom, anchor = { x: 0, y: 0 }) {
    if (!this.frame) return;
    const before = this.#place();
    const fit = this.#fit();
    zoom = clamp(zoom, Math.min(fit, 1), Math.max(fit, ZOOM_STEPS.at(-1)));
    this.#zoom = zoom === fit ? null : zoom;
    const shift = devicePixelRatio * (1 - before.zoom / zoom);
    this.#centre.x += (anchor.x * shift) / before.width;
    this.#centre.y += (anchor.y * shift) / before.height;
    this.#redraw();
  }

  zoomBy(factor, anchor) {
    if (this.frame) this.zoomTo(this.#place().zoom * factor, anchor);
  }

  zoomStep(direction, anchor) {
    if (!this.frame) return;
    const { zoom } = this.#place();
    const steps = [...ZOOM_STEPS, this.#fit()].sort((a, b) => direction * (a - b));
    this.zoomTo(steps.find((step) => direction * (step - zoom) > 0) ?? zoom, anchor);
  }

  #size() {
    const { width, height } = this.#canvas.getBoundingClientRect();
    return [width, height].map((length) => Math.max(1, Math.round(length * devicePixelRatio)));
  }

  #fit() {
    const [across, down] = this.#size();
    return Math.min(across / (this.frame.width * this.pixelAspect), down / this.frame.height);
  }

  // Where the whole picture lies. It never leaves a gap that it could fill.
  #place() {
    const [across, down] = this.#size();
    const zoom = this.#zoom ?? this.#fit();
    const width = Math.max(1, Math.round(this.frame.width * this.pixelAspect * zoom));
    const height = Math.max(1, Math.round(this.frame.height * zoom));
    const keepInside = (centre, margin) => (margin < 0.5 ? clamp(centre, margin, 1 - margin) : 0.5);
    const x = keepInside(this.#centre.x, across / 2 / width);
    const y = keepInside(this.#centre.y, down / 2 / height);
    this.#centre = { x, y };
    return { zoom, width, height, left: Math.round(across / 2 - x * width), top: Math.round(down / 2 - y * height) };
  }

  #redraw() {
    if (this.#isScheduled || !this.frame) return;
    this.#isScheduled = true;
    requestAnimationFrame(() => {
      this.#isScheduled = false;
      this.#draw();
    });
  }

  #draw() {
    const [across, down] = this.#size();
    const place = this.#place();
    const { zoom, left, top, width, height } = place;
    const visible = {
      left: Math.max(left, 0),
      top: Math.max(top, 0),
      width: Math.min(width, across),
      height: Math.min(height, down),
    };
    const split = visible.left + (this.frame.lanczos ? Math.round(this.#wipe * visible.width) : 0);
    const context = blankContext(this.#canvas, across, down);
    context.imageSmoothingEnabled = zoom < SQUARES_ZOOM && !(Number.isInteger(zoom) && this.pixelAspect === 1);
    context.imageSmoothingQuality = "high";
    for (const [picture, from, to] of [[this.frame.lanczos, 0, split], [this.frame.result, split, across]]) {
      if (!picture) continue;
      context.save();
      context.beginPath();
      context.rect(from, 0, to - from, down);
      context.clip();
      context.drawImage(picture, left, top, width, height);
      context.restore();
    }
    if (zoom >= GRID_CSS_PIXELS * devicePixelRatio) this.#drawGrid(context, place, visible);
    this.#drawMap(place, visible);
    this.#placeOverlay(visible);
    element("zoom").textContent = this.isFitted ? "Fit" : `${Math.round(100 * zoom)}%`;
  }

  #drawGrid(context, place, visible) {
    const lines = (origin, step, from, length) => {
      const first = Math.ceil((from - origin) / step);
      return Array.from({ length: Math.ceil(length / step) }, (_, n) => Math.round(origin + (first + n) * step));
    };
    context.fillStyle = "#0003";
    for (const x of lines(place.left, place.width / this.frame.width, visible.left, visible.width)) {
      context.fillRect(x, visible.top, 1, visible.height);
    }
    for (const y of lines(place.top, place.height / this.frame.height, visible.top, visible.height)) {
      context.fillRect(visible.left, y, visible.width, 1);
    }
  }

  #drawMap(place, visible) {
    const map = element("map");
    map.hidden = place.width <= visible.width && place.height <= visible.height;
    element("stage").classList.toggle("zoomed", !map.hidden);
    if (map.hidden) return;
    const shrink = (MAP_CSS_PIXELS * devicePixelRatio) / Math.max(place.width, place.height);
    const context = blankContext(map, Math.ceil(place.width * shrink), Math.ceil(place.height * shrink));
    map.style.width = `${map.width / devicePixelRatio}px`;
    context.imageSmoothingQuality = "high";
    context.drawImage(this.frame.result, 0, 0, map.width, map.height);
    context.fillStyle = "#0006";
    context.fillRect(0, 0, map.width, map.height);
    context.strokeStyle = "#5eead4";
    context.lineWidth = 1.5 * devicePixelRatio;
    const view = [visible.left - place.left, visible.top - place.top, visible.width, visible.height];
    context.strokeRect(...view.map((length) => length * shrink));
  }

  #placeOverlay(visible) {
    const [overlay, wipe, before, after] = ["overlay", "wipe", "before", "after"].map(element);
    overlay.hidden = !this.frame.lanczos;
    for (const [side, length] of Object.entries(visible)) overlay.style[side] = `${length / devicePixelRatio}px`;
    wipe.style.left = `${100 * this.#wipe}%`;
    wipe.setAttribute("aria-valuenow", Math.round(100 * this.#wipe));
    const split = (this.#wipe * visible.width) / devicePixelRatio;
    before.classList.toggle("covered", split < before.offsetLeft + before.offsetWidth);
    after.classList.toggle("covered", split > after.offsetLeft);
  }
}

// Frees a frame's pixels now: the garbage collector does not know how large they are.
export function discard(frame) {
  frame.result.close();
  frame.lanczos?.close();
}

function blankContext(canvas, width, height) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, width, height);
  return context;
}
