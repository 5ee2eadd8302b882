// Joins the link, the stage and the controls. Text from the server is only ever set as text.

import { showFigures } from "./figures.js";
import { followKeys, followPointers } from "./gestures.js";
import { Link } from "./link.js";
import { enableLook, followLook, showLook } from "./look.js";
import { Stage, discard } from "./stage.js";

const NOTICE_MS = 5000;

const element = (id) => document.getElementById(id);
const chooser = element("method");
const stage = new Stage();
let state = "Connecting";
let isPaused = false;
let status = {};
let noticeTimer;
// The serial of the frame on show, if it came over this connection.
let shown = null;
let isAwaitingFrame = false;
let isAwaitingSnapshot = false;
// A frame that was already on its way at the pause.
let held = null;

const link = new Link({
  hello({ title, methods, adjustable, pixel_aspect: pixelAspect }) {
    element("title").textContent = element("title").title = title;
    document.title = `${title} · streamsr`;
    chooser.replaceChildren(...methods.map((name) => new Option(name, name)));
    element("chooser").hidden = methods.length === 0;
    element("sliders").hidden = !adjustable;
    stage.pixelAspect = pixelAspect;
    askForFrame();
  },

  status(latest) {
    showFigures(latest);
    setState(latest.fps === 0 ? "Waiting" : "Live");
    if (latest.method !== status.method) {
      chooser.value = latest.method;
      notify("");
    }
    status = latest;
    if (!isPaused) labelResult();
  },

  adjusted: showLook,

  refusal(reason) {
    chooser.value = status.method;
    notify(reason);
  },

  frame(frame) {
    if (frame.exact) {
      if (isAwaitingSnapshot) save(frame.file, frame.index);
      if (isPaused && frame.serial === shown) show(frame);
      else discard(frame);
      return;
    }
    isAwaitingFrame = false;
    if (isPaused) held = frame;
    else play(frame);
  },

  lost() {
    if (held) discard(held);
    if (isAwaitingSnapshot) saveFromScreen();
    [shown, held, isAwaitingFrame, status] = [null, null, false, {}];
    setState("Reconnecting");
  },
});

function askForFrame() {
  if (isPaused || isAwaitingFrame || !link.isOpen) return;
  isAwaitingFrame = true;
  link.send({ next: true, zoom: stage.zoom });
}

function play(frame) {
  show(frame);
  // A hidden tab gets no animation frames, so it stops asking.
  requestAnimationFrame(askForFrame);
}

function show(frame) {
  stage.show(frame);
  shown = frame.serial;
  const size = `${frame.width} × ${frame.height}`;
  element("sizes").textContent = frame.lanczos ? `${frame.original.join(" × ")} → ${size}` : size;
  element("frame").textContent = `Frame ${frame.index.toLocaleString("en")}${frame.exact ? " · lossless" : ""}`;
  element("waiting").hidden = true;
  element("pause").disabled = element("snapshot").disabled = false;
}

function labelResult() {
  showLook(status);
  const { method, running } = status;
  element("after").textContent = running && running !== method ? `${method} → ${running}` : (method ?? "");
}

function setState(latest) {
  state = latest;
  const text = link.isOpen && isPaused ? "Paused" : state;
  if (element("state").textContent !== text) element("state").textContent = text;
  document.body.dataset.state = text.toLowerCase();
  chooser.disabled = !link.isOpen;
  enableLook(link.isOpen);
}

function togglePause() {
  if (!stage.frame) return;
  isPaused = !isPaused;
  element("pause").setAttribute("aria-label", isPaused ? "Resume" : "Pause");
  element("pause").title = `${isPaused ? "Resume" : "Pause"} (Space)`;
  setState(state);
  if (isPaused) {
    link.send({ exact: shown });
    return;
  }
  labelResult();
  if (held) play(held);
  else askForFrame();
  held = null;
}

function snapshot() {
  if (!stage.frame) return;
  if (stage.frame.exact) save(stage.frame.file, stage.frame.index);
  else if (shown === null) saveFromScreen();
  else {
    isAwaitingSnapshot = true;
    link.send({ exact: shown });
  }
}

function saveFromScreen() {
  const { result, index } = stage.frame;
  const canvas = Object.assign(document.createElement("canvas"), { width: result.width, height: result.height });
  canvas.getContext("2d").drawImage(result, 0, 0);
  isAwaitingSnapshot = false;
  canvas.toBlob((file) => save(file, index));
}

function save(file, index) {
  isAwaitingSnapshot = false;
  const download = `streamsr-frame-${index}.png`;
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  notify(`Saving ${download}`);
}

function switchMethod() {
  link.send({ method: chooser.value });
  notify(`Switching to ${chooser.value}`);
  if (isPaused) togglePause();
}

function adjust(request) {
  link.send(request);
  if (isPaused) togglePause();
}

function nextMethod() {
  if (chooser.disabled || chooser.length === 0) return;
  chooser.selectedIndex = (chooser.selectedIndex + 1) % chooser.length;
  switchMethod();
}

function notify(text) {
  element("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => element("notice").replaceChildren(), NOTICE_MS);
}

const showShortcuts = () => element("shortcuts").showModal();
const buttons = {
  pause: togglePause,
  snapshot,
  "zoom-in": () => stage.zoomStep(1),
  "zoom-out": () => stage.zoomStep(-1),
  zoom: () => (stage.isFitted ? stage.zoomTo(1) : stage.fit()),
  help: showShortcuts,
  "close-help": () => element("shortcuts").close(),
};
for (const [id, command] of Object.entries(buttons)) {
  element(id).addEventListener("click", (event) => {
    // After a mouse click, Space should still pause rather than press this button again.
    if (event.detail > 0) element(id).blur();
    command();
  });
}
chooser.addEventListener("change", switchMethod);
followLook(adjust, notify);
followPointers(stage);
followKeys(stage, { " ": togglePause, s: snapshot, m: nextMethod, "?": showShortcuts });
