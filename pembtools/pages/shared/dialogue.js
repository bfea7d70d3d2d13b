// The transcript, a row for each line. It follows the player word by word.

import { add } from "./elements.js";
import { clock } from "./figures.js";
import { Parts } from "./parts.js";

const READING_MILLISECONDS = 4000; // After the reader acts, the dialogue stays put for so long.

// A page's subclass says how a speaker is shown, in `drawSpeaker(row)`.
export class Dialogue {
  rows = new Map(); // by the id of their line, in order of time
  #marked = [];
  #actedAt = -Infinity;

  constructor(parent, play) {
    this.box = add(parent, "div", "dialogue");
    this.parts = new Parts(this.box);
    const act = () => (this.#actedAt = performance.now());
    for (const kind of ["wheel", "touchmove", "input"])
      this.box.addEventListener(kind, act, { passive: true });
    this.box.addEventListener("scroll", () => this.parts.isHeld && act());
    this.box.addEventListener("keydown", ({ key }) => key.startsWith("Page") && act());
    this.box.addEventListener("click", (event) => {
      const row = this.rowOf(event.target);
      if (row && !event.defaultPrevented && getSelection().isCollapsed) {
        play(row.times.get(event.target) ?? row.line.start);
      }
    });
  }

  rowOf(node) {
    const element = (node?.closest ? node : node?.parentElement)?.closest(".said");
    return element && this.rows.get(Number(element.dataset.id));
  }

  // Each has an id, a start, an end, a speaker, and words as [text, start]. Only a line that is
  // another object than before is drawn again.
  show(lines) {
    const earlier = this.rows;
    this.rows = new Map(lines.map((line) => [line.id, earlier.get(line.id) ?? this.#addRow(line)]));
    for (const [id, row] of earlier) if (!this.rows.has(id)) row.element.remove();
    let before = null;
    for (const line of lines) {
      const row = this.rows.get(line.id);
      const part = this.parts.at(line.start);
      if (before?.parentNode !== part) before = null;
      const next = before ? before.nextSibling : part.firstChild;
      if (row.element !== next) part.insertBefore(row.element, next);
      if (row.line !== line) this.draw(Object.assign(row, { line }));
      before = row.element;
    }
    this.parts.guessHeights();
  }

  draw(row) {
    row.time.textContent = clock(Math.floor(row.line.start));
    this.drawSpeaker(row);
    this.drawWords(row);
  }

  drawWords(row) {
    row.text.replaceChildren();
    row.times = new Map(
      row.line.words.map((word, index) => [this.drawWord(row.text, word, index), word[1]]),
    );
  }

  drawWord(parent, [text]) {
    return add(parent, "span", "", text);
  }

  // Returns the row that is being spoken, if any is.
  follow(seconds) {
    const now = seconds + 0.001; // A player may land just short of where it was sent.
    let row;
    for (const own of this.rows.values()) {
      if (own.line.start > now) break;
      if (now < own.line.end && (own.times.size || !row?.times.size)) row = own;
    }
    const word = [...(row?.times ?? [])].findLast(([, time]) => time !== null && time <= now)?.[0];
    const isNew = row && row.element !== this.#marked[0];
    if (isNew || word !== this.#marked[1] || !row) {
      for (const element of this.#marked) element?.classList.remove("now");
      this.#marked = [row?.element, word];
      for (const element of this.#marked) element?.classList.add("now");
    }
    const isReading = this.parts.isHeld || performance.now() - this.#actedAt < READING_MILLISECONDS;
    if (isNew && !isReading) this.keepUp(row);
    return row;
  }

  keepUp(row) {
    this.reveal(row);
  }

  // The row, or a range of its text.
  reveal(row, range) {
    const [top, bottom] = this.placeOf(row, range);
    if (top < 0 || bottom > 0.9) this.box.scrollTop += (top - 0.25) * this.box.clientHeight;
  }

  // Of its top and bottom, where the view goes from 0 to 1.
  placeOf({ element }, range = element) {
    this.parts.layOutAround(element);
    const [own, view] = [range, this.box].map((each) => each.getBoundingClientRect());
    return [own.top, own.bottom].map((y) => (y - view.top) / this.box.clientHeight);
  }

  #addRow({ id }) {
    const element = add(document.createDocumentFragment(), "div", "said");
    element.dataset.id = id;
    const row = { element, time: add(element, "button", "time"), speaker: add(element, "b") };
    return Object.assign(row, {
      text: Object.assign(add(element, "p"), { dir: "auto" }),
      times: new Map(),
    });
  }
}
