// The WebSocket to streamsr, which comes back by itself.

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 2000;
// The server reports twice a second. A link this quiet is frozen, and then dead even if it never closed.
const FROZEN_MS = 3000;
const DEAD_MS = 20000;

export class Link {
  #listener;
  #socket;
  #timers = [];
  #retry = FIRST_RETRY_MS;
  // Frames take a while to decode, and what follows them must wait its turn.
  #turn = Promise.resolve();

  // The listener has the methods hello, status, refusal, frame, ended, frozen and lost.
  constructor(listener) {
    this.#listener = listener;
    this.#connect();
  }

  get isOpen() {
    return this.#socket.readyState === WebSocket.OPEN;
  }

  send(request) {
    if (this.isOpen) this.#socket.send(JSON.stringify(request));
  }

  #connect() {
    const address = new URL("socket", location.href);
    address.protocol = address.protocol.replace("http", "ws");
    this.#socket = new WebSocket(address);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => this.#receive(data);
    this.#socket.onclose = () => this.#reconnect();
  }

  #reconnect() {
    if (!this.#socket.onclose) return;
    this.#timers.forEach(clearTimeout);
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#inTurn(() => this.#listener.lost());
    setTimeout(() => this.#connect(), this.#retry);
    this.#retry = Math.min(2 * this.#retry, LAST_RETRY_MS);
  }

  #receive(data) {
    this.#timers.forEach(clearTimeout);
    this.#timers = [setTimeout(() => this.#listener.frozen(), FROZEN_MS), setTimeout(() => this.#reconnect(), DEAD_MS)];
    if (typeof data !== "string") {
      this.#inTurn(() => this.#receiveFrame(data));
      return;
    }
    const [[kind, content]] = Object.entries(JSON.parse(data));
    this.#inTurn(() => this.#listener[kind](content));
    if (kind === "ended") this.#reconnect();
  }

  async #receiveFrame(data) {
    const frame = await unpack(data).catch(() => this.#reconnect());
    if (!frame) return;
    this.#retry = FIRST_RETRY_MS;
    this.#listener.frame(frame);
  }

  #inTurn(work) {
    this.#turn = this.#turn.then(work).catch(reportError);
  }
}

// The layout is that of PictureCoder.message.
async function unpack(data) {
  let end = 4 + new DataView(data).getUint32(0);
  const header = JSON.parse(new TextDecoder().decode(data.slice(4, end)));
  const type = header.exact ? "image/png" : "image/jpeg";
  const files = header.lengths.map((length) => {
    end += length;
    return new Blob([new Uint8Array(data, end - length, length)], { type });
  });
  const [result, lanczos] = await Promise.all(files.map((file) => createImageBitmap(file)));
  // A tab that draws a frame small is sent it small, so these are not always the size of the bitmaps.
  const [width, height] = header.size;
  return { ...header, width, height, result, lanczos, file: files[0] };
}
