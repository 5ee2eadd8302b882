// Saves a frame as a PNG with square pixels.

// Returns what to tell the user.
export function save(frame, number, pixelAspect) {
  const name = `streamsr-frame-${number}.png`;
  const { result } = frame;
  if (frame.exact && pixelAspect === 1) {
    download(frame.file, name);
    return `Saving ${name}`;
  }
  // One side grows, so that no pixel is lost.
  const width = Math.round(result.width * Math.max(pixelAspect, 1));
  const height = Math.round(result.height / Math.min(pixelAspect, 1));
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(result, 0, 0, width, height);
  canvas.toBlob((file) => download(file, name));
  if (frame.exact) return `Saving ${name}, stretched to ${width} × ${height} for square pixels`;
  const size = result.width < frame.width ? ` and only ${width} × ${height}, not full size` : "";
  return `Saving ${name} as it was last received: compressed${size}`;
}

function download(file, name) {
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
