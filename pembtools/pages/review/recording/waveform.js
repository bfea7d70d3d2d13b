// The level of the audio, for the part of the timeline that shows.

import { add } from "../shared/elements.js";

export class Waveform {
  #levels = new Uint8Array();

  constructor(timeline) {
    this.timeline = timeline;
    this.row = timeline.addRow("");
    for (const element of [this.row.label, this.row.lane])
      element.classList.replace("heading", "wave");
    this.canvas = Object.assign(add(this.row.lane, "canvas"), {
      role: "img",
      ariaLabel: "Waveform",
    });
    timeline.scroller.addEventListener("scroll", () => this.draw());
    const resizing = new ResizeObserver(() => this.draw());
    for (const element of [timeline.scroller, timeline.lanes]) resizing.observe(element);
  }

  // A byte for each frame. The frames divide the recording evenly.
  show(levels) {
    this.#levels = levels;
    this.draw();
  }

  draw() {
    const { canvas, timeline } = this;
    const shown = timeline.scroller.clientWidth;
    canvas.style.width = `${shown}px`;
    const [width, height] = [shown, canvas.clientHeight].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    const context = Object.assign(canvas, { width, height }).getContext("2d");
    const [first, last] = timeline.view.map(
      (time) => (time / timeline.seconds) * this.#levels.length,
    );
    const perPixel = (last - first) / width;
    context.fillStyle = "#8792a6";
    for (let x = 0; x < width && this.#levels.length; x++) {
      const from = Math.floor(first + x * perPixel);
      const frames = this.#levels.subarray(from, from + Math.ceil(perPixel));
      let power = 0;
      for (const level of frames) power += level * level;
      const size = Math.max(1, (height - 4) * (Math.sqrt(power / frames.length) / 255) ** 0.7);
      context.fillRect(x, (height - size) / 2, 1, size);
    }
  }
}
