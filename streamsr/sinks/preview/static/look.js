// The controls of the look, and the command that reproduces what is seen.

const element = (id) => document.getElementById(id);
const [chooser, sharpen, denoise, auto] = ["method", "sharpen", "denoise", "sharpen-auto"].map(element);
const qualities = [...element("qualities").children];
const isAuto = () => auto.getAttribute("aria-pressed") === "true";

// `send` takes a command for the server, and `notify` a message for the user.
export function followLook(send, notify) {
  const change = (command) => {
    showValues();
    send(command);
  };
  const changeSharpen = (toAuto) => {
    auto.setAttribute("aria-pressed", toAuto);
    change({ sharpen: toAuto ? "auto" : sharpen.valueAsNumber });
  };
  chooser.addEventListener("change", () => change({ method: chooser.value }));
  sharpen.addEventListener("input", () => changeSharpen(false));
  denoise.addEventListener("input", () => change({ denoise: denoise.valueAsNumber }));
  auto.addEventListener("click", () => changeSharpen(!isAuto()));
  for (const button of qualities) {
    button.addEventListener("click", () => {
      showQuality(button.value);
      change({ quality: button.value });
    });
  }
  element("copy").addEventListener("click", async () => {
    getSelection().selectAllChildren(element("command"));
    try {
      await navigator.clipboard.writeText(element("command").textContent);
      notify("Copied the command");
    } catch {
      // Only a page on loopback has the clipboard.
      notify(document.execCommand("copy") ? "Copied the command" : "The command is selected for you to copy");
    }
  });
}

export function offerLook(methods, isAdjustable) {
  chooser.replaceChildren(...methods.map((name) => new Option(name, name)));
  element("tuning").hidden = !isAdjustable;
}

export function nextMethod() {
  if (element("tuning").disabled || chooser.length === 0) return;
  chooser.selectedIndex = (chooser.selectedIndex + 1) % chooser.length;
  chooser.dispatchEvent(new Event("change"));
}

// `sharpening` is the amount that "auto" has chosen for the frame on show.
export function showLook(look, sharpening) {
  element("look").hidden = element("tune").hidden = !look;
  if (!look) return;
  // Writing the same value again would end the user's selection, or disturb an open menu.
  if (element("command").textContent !== look.command) element("command").textContent = look.command;
  if (chooser.value !== look.method) chooser.value = look.method;
  showQuality(look.quality);
  auto.setAttribute("aria-pressed", look.sharpen === "auto");
  sharpen.value = isAuto() ? (sharpening ?? look.sharpening) : look.sharpen;
  denoise.value = look.denoise;
  showValues();
}

function showQuality(quality) {
  for (const button of qualities) button.setAttribute("aria-pressed", button.value === quality);
}

function showValues() {
  for (const slider of [sharpen, denoise]) element(`${slider.id}-value`).textContent = slider.valueAsNumber.toFixed(2);
}
