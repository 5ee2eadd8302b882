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
    const drag = (event) => {
      if (event.buttons !== 1) return;
      const { left, width } = figure.getBoundingClientRect();
      figure.setPointerCapture(event.pointerId);
      slider.value = (100 * (event.clientX - left)) / width;
      show();
    };
    figure.addEventListener("pointerdown", drag);
    figure.addEventListener("pointermove", drag);
  }
  controls.addEventListener("input", show);
  wipes.scrollLeft = (wipes.scrollWidth - wipes.clientWidth) / 2;
  show();
}
