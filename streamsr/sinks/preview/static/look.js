// The sliders for sharpen and denoise, and the flags that reproduce what is seen.

// A report this soon after a move may predate it, and would pull the slider back.
const SETTLING_MS = 1500;

const element = (id) => document.getElementById(id);
const [sharpen, denoise, auto] = ["sharpen", "denoise", "sharpen-auto"].map(element);
const isAuto = () => auto.getAttribute("aria-pressed") === "true";
let movedAt = -Infinity;

// `send` takes a request for the server, and `notify` a message for the user.
export function followLook(send, notify) {
  const change = (request) => {
    movedAt = performance.now();
    showValues();
    send(request);
  };
  const changeSharpen = (toAuto) => {
    auto.setAttribute("aria-pressed", toAuto);
    change({ sharpen: toAuto ? "auto" : sharpen.valueAsNumber });
  };
  sharpen.addEventListener("input", () => changeSharpen(false));
  denoise.addEventListener("input", () => change({ denoise: denoise.valueAsNumber }));
  auto.addEventListener("click", (event) => {
    if (event.detail > 0) auto.blur();
    changeSharpen(!isAuto());
  });
  element("copy").addEventListener("click", async (event) => {
    if (event.detail > 0) element("copy").blur();
    getSelection().selectAllChildren(element("flags"));
    try {
      await navigator.clipboard.writeText(element("flags").textContent);
      notify("Copied the flags");
    } catch {
      // Only a page on loopback has the clipboard.
      notify(document.execCommand("copy") ? "Copied the flags" : "The flags are selected for you to copy");
    }
  });
}

export function showLook(status) {
  element("look").hidden = status.flags === undefined;
  if (status.flags === undefined) return;
  // Writing the same text again would end the user's selection.
  if (element("flags").textContent !== status.flags) element("flags").textContent = status.flags;
  if (performance.now() - movedAt < SETTLING_MS) return;
  auto.setAttribute("aria-pressed", status.sharpen === "auto");
  sharpen.value = isAuto() ? status.sharpening : status.sharpen;
  denoise.value = status.denoise;
  showValues();
}

export function enableLook(isEnabled) {
  for (const control of [sharpen, denoise, auto]) control.disabled = !isEnabled;
}

function showValues() {
  for (const slider of [sharpen, denoise]) element(`${slider.id}-value`).textContent = slider.valueAsNumber.toFixed(2);
}
