// A finger must move this far sideways to drag the wipe. Otherwise it scrolls or pinches.
const DRAG_PIXELS = 10;

let fingers = 0;
addEventListener("touchstart", (event) => (fingers = event.touches.length), { passive: true });
// On a magnified page a finger pans in every direction, and the slider moves the wipe.
const isMagnified = () => visualViewport.scale > 1.01;
visualViewport.addEventListener("resize", () => document.body.classList.toggle("magnified", isMagnified()));

for (const controls of document.querySelectorAll(".controls")) {
  const wipes = controls.nextElementSibling;
  const slider = controls.querySelector("input");
  const choices = controls.querySelectorAll("select");

  const show = () => {
    wipes.style.setProperty("--wipe", `${slider.value}%`);
    for (const figure of wipes.children) {
      for (const choice of choices) {
        [...figure.children].forEach((picture, index) =>
          picture.classList.toggle(choice.dataset.side, index === choice.selectedIndex),
        );
      }
    }
  };

  for (const figure of wipes.children) {
    let touched = null; // Where a finger came down, until it is clear that it drags the wipe.
    const drag = (event) => {
      if (event.buttons !== 1 || !event.isPrimary) return;
      if (touched) {
        const [across, down] = [event.clientX - touched.clientX, event.clientY - touched.clientY].map(Math.abs);
        if (fingers > 1 || isMagnified() || across < DRAG_PIXELS || across < 2 * down) return;
        touched = null;
      }
      const { left, width } = figure.getBoundingClientRect();
      figure.setPointerCapture(event.pointerId);
      slider.value = (100 * (event.clientX - left)) / width;
      show();
    };
    figure.addEventListener("pointerdown", (event) => {
      touched = event.pointerType === "touch" ? event : null;
      drag(event);
    });
    figure.addEventListener("pointermove", drag);
  }
  controls.addEventListener("input", show);
  // After Back, a browser may put the menus as they were left, and sends no event for that.
  addEventListener("pageshow", () => setTimeout(show));
  wipes.scrollLeft = (wipes.scrollWidth - wipes.clientWidth) / 2;
  show();
}
