// The rows of a dialogue, grouped by time. Only the parts marked "near" need to be laid out.

import { add } from "./elements.js";

const PART_SECONDS = 30;
const LOWEST_ROW = 28; // pixels
const PIXELS_PER_LETTER = 0.2; // of height, as text wraps

// A part keeps its height without its rows, so nothing moves.
function noteHeights(parts) {
  const heights = parts.map((part) => part.getBoundingClientRect().height);
  parts.forEach((part, index) => part.style.setProperty("--height", `${heights[index]}px`));
}

export class Parts {
  #byNumber = new Map();
  #kept = null;

  constructor(box) {
    this.box = box;
    box.addEventListener("scroll", () => this.followView());
    new ResizeObserver(() => this.followView()).observe(box);
    box.addEventListener(
      "mousedown",
      ({ target, button }) => target === box && !button && this.#hold(),
    );
    addEventListener("mouseup", () => box.classList.remove("held"));
  }

  // Whether the mouse is down on the scrollbar.
  get isHeld() {
    return this.box.classList.contains("held");
  }

  at(seconds) {
    const number = Math.floor(seconds / PART_SECONDS);
    if (!this.#byNumber.has(number)) {
      const later = Math.min(...[...this.#byNumber.keys()].filter((own) => own > number));
      const part = add(document.createDocumentFragment(), "div", "part");
      this.#byNumber.set(number, this.box.insertBefore(part, this.#byNumber.get(later) ?? null));
    }
    return this.#byNumber.get(number);
  }

  // For parts that were never laid out.
  guessHeights() {
    for (const { style, childElementCount, textContent } of this.box.children) {
      const height = LOWEST_ROW * childElementCount + PIXELS_PER_LETTER * textContent.length;
      style.setProperty("--guess", `${Math.round(height)}px`);
    }
  }

  followView() {
    const middle = this.box.scrollTop + this.box.clientHeight / 2;
    const centre = [...this.box.children].findLast((part) => part.offsetTop <= middle);
    const wanted = [...this.#around(centre), this.#kept, document.activeElement?.closest(".part")];
    const left = this.#near.filter((part) => !wanted.includes(part));
    noteHeights(left);
    for (const part of left) part.classList.remove("near");
    this.#layOut(wanted);
  }

  // Until the view moves again.
  layOutAround(element) {
    this.#layOut(this.#around(element.parentNode));
  }

  // Until another is kept. What is not laid out cannot take the focus.
  keep(element) {
    this.#layOut([(this.#kept = element?.parentNode)]);
  }

  // No height may change under a dragged thumb, or the thumb falls behind the mouse.
  #hold() {
    noteHeights(this.#near);
    this.box.classList.add("held");
  }

  get #near() {
    return [...this.box.children].filter((part) => part.classList.contains("near"));
  }

  #layOut(parts) {
    for (const part of parts) if (part?.parentNode === this.box) part.classList.add("near");
  }

  // With enough rows on each side to fill the view.
  #around(centre) {
    const parts = [centre];
    for (const side of ["previousSibling", "nextSibling"]) {
      let missing = this.box.clientHeight / LOWEST_ROW;
      for (let part = centre?.[side]; part && missing > 0; part = part[side]) {
        parts.push(part);
        missing -= part.childElementCount;
      }
    }
    return parts;
  }
}
