// The bar for find and replace.

import { matchesIn, patternOf, replacing } from "../plain/search.js";
import { counted } from "../shared/figures.js";
import { byId, notify, setIcon } from "../widgets.js";
import { rangeIn } from "./caret.js";

const MARKED = 50; // matches on each side of the current one

export class Find {
  #matches = [];
  #index = 0;

  constructor(page) {
    this.page = page;
    setIcon(byId("previous-match"), "up", "Previous match").onclick = () =>
      this.#go(this.#index - 1);
    setIcon(byId("next-match"), "down", "Next match").onclick = () => this.#go(this.#index + 1);
    setIcon(byId("close-search"), "close", "Close").onclick = () => this.#close();
    byId("replace").onclick = () => this.#replace(false);
    byId("replace-all").onclick = () => this.#replace(true);
    byId("search").oninput = ({ target }) =>
      target.id !== "replacement" && this.#goOnFrom(page.lines.row?.line, 0);
    byId("search").onkeydown = (event) => {
      if (event.key === "Escape") this.#close();
      else if (event.key !== "Enter" || event.isComposing || !event.target.matches("input")) return;
      else if (event.target.id === "replacement") this.#replace(false);
      else this.#go(this.#index + (event.shiftKey ? -1 : 1));
      event.preventDefault();
    };
  }

  open() {
    const selected = this.page.lines.selection && getSelection().toString().trim();
    if (selected) byId("wanted").value = selected;
    byId("search").hidden = false;
    byId("wanted").focus();
    byId("wanted").select();
    this.#goOnFrom(this.page.lines.row?.line, 0);
  }

  update() {
    this.#matches = byId("search").hidden ? [] : this.#search();
    this.#index = Math.max(0, Math.min(this.#index, this.#matches.length - 1));
    this.#draw();
  }

  #search() {
    const options = {
      matchCase: byId("match-case").checked,
      wholeWords: byId("whole-words").checked,
    };
    return matchesIn(this.page.transcript.lines, patternOf(byId("wanted").value, options));
  }

  // To the first match from this offset of this line on.
  #goOnFrom(line, offset) {
    const lines = this.page.transcript.byId;
    this.#matches = this.#search();
    const isAhead = ({ id, start }) =>
      id === line?.id ? start >= offset : lines.get(id).start >= line?.start;
    this.#go(Math.max(0, this.#matches.findIndex(isAhead)));
  }

  #go(index) {
    const { length } = this.#matches;
    this.#index = length && (index + length) % length;
    if (length) {
      const { id, start, end } = this.#matches[this.#index];
      this.page.lines.goTo(id);
      this.page.lines.revealText(start, end);
    }
    this.#draw();
  }

  #draw() {
    const [matches, index] = [this.#matches, this.#index];
    byId("matches").textContent = matches.length
      ? `${index + 1} of ${matches.length}`
      : byId("wanted").value && "None";
    for (const id of ["previous-match", "next-match", "replace", "replace-all"])
      byId(id).ariaDisabled = String(!matches.length);
    const ranges = (own) =>
      own.map(({ id, start, end }) => rangeIn(this.page.lines.rows.get(id).text, start, end));
    CSS.highlights?.set(
      "match",
      new Highlight(...ranges(matches.slice(Math.max(0, index - MARKED), index + MARKED))),
    );
    CSS.highlights?.set("current-match", new Highlight(...ranges(matches.slice(index, index + 1))));
  }

  async #replace(isAll) {
    const [current, text] = [this.#matches[this.#index], byId("replacement").value];
    let matches;
    const edit = (now) => {
      matches = this.#search().filter(
        ({ id, start }) => isAll || (id === current.id && start === current.start),
      );
      return replacing(now, matches, text);
    };
    if (!current || !(await this.page.edit(edit))) return;
    // Undo in these fields now means the replacement, not their own text.
    for (const field of ["wanted", "replacement"].map(byId)) field.defaultValue = field.value;
    if (isAll) notify("hint", `Replaced in ${counted(matches.length, "place")}.`);
    else this.#goOnFrom(this.page.transcript.byId.get(current.id), current.start + text.length);
  }

  // The match is left selected, so that typing replaces it.
  #close() {
    const match = this.#matches[this.#index];
    byId("search").hidden = true;
    this.update();
    if (match) this.page.lines.goTo(match.id, match.start, match.end);
    else this.page.lines.box.focus({ preventScroll: true });
  }
}
