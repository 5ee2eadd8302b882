// A file's timeline: where the frame on show lies, and the way to another.

const element = (id) => document.getElementById(id);
const slider = element("seek");
let timeline = null;

// `move` takes a command for the server.
export function followTimeline(move) {
  slider.addEventListener("input", () => {
    element("time").textContent = clock(slider.valueAsNumber);
    move({ seek: slider.valueAsNumber });
  });
  slider.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    move({ step });
  });
  element("back").addEventListener("click", () => move({ step: -1 }));
  element("forward").addEventListener("click", () => move({ step: 1 }));
}

export function offerTimeline(offered) {
  timeline = offered ?? null;
  element("timeline").hidden = !timeline;
  // A file that does not state its length can still be stepped through.
  slider.hidden = !timeline?.seconds;
  slider.max = timeline?.seconds ?? 0;
}

export function hasTimeline() {
  return timeline !== null;
}

export function showTime({ time }) {
  if (!timeline || time === null) return;
  slider.max = Math.max(slider.max, time); // A file may outlast the length that it states.
  if (!slider.matches(":active")) slider.value = time;
  element("time").textContent = clock(time);
  slider.setAttribute("aria-valuetext", clock(time));
}

// In a file, frames are counted from its start. Live, they are counted as they were read.
export function frameNumber({ time, index }) {
  return timeline && time !== null ? Math.round((timeline.start + time) * timeline.rate) : index;
}

// As --start takes it.
function clock(time) {
  const hundredths = Math.round(100 * (timeline.start + time));
  const [hours, minutes] = [Math.floor(hundredths / 360000), Math.floor(hundredths / 6000) % 60];
  const seconds = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${seconds}` : `${minutes}:${seconds}`;
}
