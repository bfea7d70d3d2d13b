// Rows of turns along one time axis. Only what is near the view is drawn.

import { add } from "./elements.js";
import { clock, percent } from "./figures.js";

const TICK_STEPS = [0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const CLOSEST_VIEW = 10; // seconds
const FINEST = 500; // turns across the view, about

// Turns that follow each other within a step are drawn as one.
function coarse(turns, step) {
  const joined = [];
  for (const turn of turns) {
    const last = joined.at(-1);
    if (last && turn[1] - last[0] < 2 * step && turn[0] - last[1] < step / 2)
      last[1] = Math.max(last[1], turn[1]);
    else joined.push([...turn]);
  }
  return joined;
}

export class Timeline {
  #turns = new Map(); // of each lane
  #drawn = [0, Infinity];
  #zoom = 1;

  // `play` gets the time of a click. With `tabStops`, the keyboard reaches each turn.
  constructor(parent, seconds, play, { title = "Speakers", tabStops = true } = {}) {
    Object.assign(this, { seconds, play, tabStops });
    const chart = add(parent, "div", "chart");
    this.labels = add(chart, "div");
    this.scroller = add(chart, "div", "scroller");
    this.lanes = add(this.scroller, "div", "lanes");
    this.axis = this.addRow(title).lane;
    this.lanes.onclick = ({ target, clientX }) => {
      const { left, width } = this.lanes.getBoundingClientRect();
      play(Number(target.dataset.start ?? (this.seconds * (clientX - left)) / width));
    };
    this.scroller.addEventListener("scroll", () => {
      const [start, end] = this.view;
      if (start < this.#drawn[0] || end > this.#drawn[1]) this.draw();
    });
  }

  // The first and the last second that show.
  get view() {
    const start = (this.seconds * this.scroller.scrollLeft) / (this.scroller.scrollWidth || 1);
    return [start, start + this.seconds / this.#zoom];
  }

  // One with no colour is a heading.
  addRow(name, detail = "", colour = null) {
    const label = add(this.labels, "div", colour ? "label" : "label heading");
    const lane = add(this.lanes, "div", colour ? "lane" : "lane heading");
    const swatch = colour && add(label, "i");
    const title = add(label, "b", "", name);
    title.title = name;
    for (const element of colour ? [label, lane] : [])
      element.style.setProperty("--colour", colour);
    return { label, lane, swatch, title, detail: add(label, "span", "", detail) };
  }

  removeRow({ label, lane }) {
    this.#turns.delete(lane);
    label.remove();
    lane.remove();
  }

  // Each is [start, end], and perhaps a confidence.
  setTurns({ lane }, turns) {
    this.#turns.set(lane, turns);
    this.#drawLane(lane, turns);
  }

  addZoom(controls, shownSeconds = this.seconds) {
    const slider = add(add(controls, "label", "zoom", "Zoom"), "input");
    const max = Math.max(1, Math.log2(this.seconds / CLOSEST_VIEW));
    Object.assign(slider, { type: "range", min: 0, max, step: "any" });
    slider.value = Math.log2(this.seconds / shownSeconds);
    slider.oninput = () => {
      const [start, end] = this.view;
      this.#zoomTo(
        2 ** slider.value,
        this.now > start && this.now < end ? this.now : (start + end) / 2,
      );
    };
    this.#zoomTo(2 ** slider.value, 0);
  }

  // The view goes along, unless the user has scrolled away from a player that only plays on.
  follow(seconds) {
    const [start, end] = this.view;
    const shows = (time) => start <= time && time <= end;
    if (!shows(seconds) && (shows(this.now) || !(Math.abs(seconds - this.now) < 1))) {
      this.scroller.scrollLeft = this.#pixels(seconds) - this.scroller.clientWidth / 10;
      this.draw();
    }
    this.now = seconds;
    this.playhead ??= add(this.lanes, "div", "playhead");
    this.playhead.style.translate = `${(100 * seconds) / this.seconds}cqw`;
  }

  draw() {
    const [start, end] = this.view;
    this.#drawn = [start - (end - start), end + (end - start)];
    const wanted = (end - start) / 10;
    const step = TICK_STEPS.find((seconds) => seconds >= wanted) ?? wanted;
    const last = Math.min(this.#drawn[1], this.seconds - wanted / 2);
    this.axis.replaceChildren();
    for (let tick = Math.max(0, Math.floor(this.#drawn[0] / step)); tick * step < last; tick++) {
      const text = clock(tick * step, step < 1 ? 1 : 0);
      add(this.axis, "span", "tick", text).style.left = this.#position(tick * step);
    }
    for (const [lane, turns] of this.#turns) this.#drawLane(lane, turns);
  }

  #zoomTo(zoom, centre) {
    this.#zoom = zoom;
    this.lanes.style.width = `${100 * zoom}%`;
    this.scroller.scrollLeft = this.#pixels(centre) - this.scroller.clientWidth / 2;
    this.draw();
  }

  #drawLane(lane, turns) {
    lane.replaceChildren();
    const near = turns.filter(([start, end]) => end >= this.#drawn[0] && start <= this.#drawn[1]);
    for (const [start, end, confidence = null] of coarse(
      near,
      this.seconds / this.#zoom / FINEST,
    )) {
      const turn = add(lane, this.tabStops ? "button" : "div", "turn");
      turn.dataset.start = start;
      turn.style.left = this.#position(start);
      turn.style.width = this.#position(end - start);
      turn.title = `${clock(start, 1)} to ${clock(end, 1)}`;
      if (confidence !== null) {
        turn.title += `, ${percent(confidence)} sure`;
        turn.style.setProperty("--strength", percent(0.15 + 0.85 * confidence ** 2));
      }
    }
  }

  #position(seconds) {
    return `${(100 * seconds) / this.seconds}%`;
  }

  #pixels(seconds) {
    return (this.lanes.offsetWidth * seconds) / this.seconds;
  }
}
