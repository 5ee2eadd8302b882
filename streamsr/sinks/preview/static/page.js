// Joins the link, the stage and the controls. Text from the server is only ever set as text.

import { showFigures } from "./figures.js";
import { followKeys, followPointers, releaseKeyboard } from "./gestures.js";
import { Link } from "./link.js";
import { followLook, nextMethod, offerLook, showLook } from "./look.js";
import { save } from "./snapshot.js";
import { Stage, discard } from "./stage.js";
import { followTimeline, frameNumber, hasTimeline, offerTimeline, showTime } from "./timeline.js";

const NOTICE_MS = 5000;

const element = (id) => document.getElementById(id);
const stage = new Stage();
let pixelAspect = 1;
let isConnected = false;
let hasEnded = false;
let isPaused = false;
let noticeTimer;
// Commands sent over this connection. A status that counts fewer would pull the controls back.
let commands = 0;
// The serial of the last moving frame, if it came over this connection.
let shown = null;
let isAwaitingFrame = false;
let isAwaitingSnapshot = false;

const link = new Link({
  hello({ title, methods, adjustable, timeline, pixel_aspect: aspect }) {
    element("title").textContent = element("title").title = title;
    document.title = `${title} · streamsr`;
    offerLook(methods, adjustable);
    offerTimeline(timeline);
    [pixelAspect, commands, isConnected, hasEnded] = [aspect, 0, true, false];
    setPaused(false);
    askForFrame();
  },

  status(status) {
    showState(isPaused ? "Paused" : status.fps === 0 ? "Waiting" : "Live");
    if (!isPaused) {
      showFigures(status);
      labelResult(status);
    }
    if (status.commands !== commands) return;
    showLook(status.look, isPaused ? stage.frame.sharpening : undefined);
    element("pending").hidden = !status.pending;
    element("copy").disabled = false;
    if (isPaused && !status.pending) showTime(stage.frame);
  },

  refusal: notify,

  frame(frame) {
    if (!frame.exact) isAwaitingFrame = false;
    else if (isAwaitingSnapshot) saveFrame(frame);
    // Moving frames belong to a playing tab, and exact ones to a paused tab.
    if (frame.exact === isPaused) show(frame);
    else discard(frame);
    // A hidden tab gets no animation frames, so it stops asking.
    requestAnimationFrame(askForFrame);
  },

  ended({ complete }) {
    hasEnded = true;
    showState(complete ? "Finished" : "Stopped");
  },

  frozen: () => showState("Not responding"),

  lost() {
    if (isAwaitingSnapshot) saveFrame(stage.frame);
    [shown, isAwaitingFrame, isConnected] = [null, false, false];
    element("pending").hidden = true;
    element("copy").disabled = false;
    enableControls();
    if (!hasEnded) showState("Reconnecting");
  },
});

function command(request) {
  if (!isConnected) return;
  commands += 1;
  link.send(request);
  element("copy").disabled = true;
}

function change(request) {
  command(request);
  element("pending").hidden = !isConnected;
}

function move(request) {
  if (shown === null || !hasTimeline()) return;
  if (!isPaused) togglePause();
  change(request);
}

function askForFrame() {
  if (isPaused || isAwaitingFrame || !isConnected) return;
  isAwaitingFrame = true;
  link.send({ next: true, zoom: stage.zoom });
}

function show(frame) {
  stage.pixelAspect = pixelAspect;
  stage.show(frame);
  if (!frame.exact) {
    shown = frame.serial;
    showTime(frame);
  }
  if (frame.method) labelResult(frame);
  const size = `${frame.width} × ${frame.height}`;
  const number = frameNumber(frame).toLocaleString("en");
  element("sizes").textContent = frame.lanczos ? `${frame.original.join(" × ")} → ${size}` : size;
  element("frame").textContent = `Frame ${number}${frame.exact ? " · lossless" : ""}`;
  element("waiting").hidden = true;
  element("snapshot").disabled = false;
  enableControls();
}

function labelResult({ method, running }) {
  element("after").textContent = running && running !== method ? `${method} → ${running}` : (method ?? "");
}

function showState(text) {
  if (element("state").textContent !== text) element("state").textContent = text;
  document.body.dataset.state = text.toLowerCase();
  enableControls();
}

function enableControls() {
  element("tuning").disabled = !isConnected;
  element("pause").disabled = element("timeline").disabled = shown === null;
}

function setPaused(paused) {
  isPaused = paused;
  element("pause").setAttribute("aria-label", isPaused ? "Resume" : "Pause");
  element("pause").title = `${isPaused ? "Resume" : "Pause"} (Space)`;
}

function togglePause() {
  if (shown === null) return;
  setPaused(!isPaused);
  if (isPaused) showState("Paused");
  command(isPaused ? { pause: shown } : { resume: true });
  askForFrame();
}

function snapshot() {
  if (!stage.frame) return;
  if (stage.frame.exact || shown === null) {
    saveFrame(stage.frame);
    return;
  }
  isAwaitingSnapshot = true;
  link.send({ exact: shown });
}

function saveFrame(frame) {
  isAwaitingSnapshot = false;
  notify(save(frame, frameNumber(frame), stage.pixelAspect));
}

function notify(text) {
  element("notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => element("notice").replaceChildren(), NOTICE_MS);
}

function showPanel(isShown) {
  document.body.classList.toggle("tuning", isShown);
  element("tune").setAttribute("aria-expanded", isShown);
}

const showShortcuts = () => element("shortcuts").showModal();
const buttons = {
  pause: togglePause,
  snapshot,
  tune: () => showPanel(!document.body.classList.contains("tuning")),
  "zoom-in": () => stage.zoomStep(1),
  "zoom-out": () => stage.zoomStep(-1),
  zoom: () => (stage.isFitted ? stage.zoomTo(1) : stage.fit()),
  help: showShortcuts,
  "close-help": () => element("shortcuts").close(),
};
for (const [id, act] of Object.entries(buttons)) element(id).addEventListener("click", act);
showPanel(false);
followLook(change, notify);
followTimeline(move);
followPointers(stage);
followKeys(
  stage,
  { " ": togglePause, s: snapshot, m: nextMethod, "?": showShortcuts },
  { ",": () => move({ step: -1 }), ".": () => move({ step: 1 }) },
);
releaseKeyboard();
