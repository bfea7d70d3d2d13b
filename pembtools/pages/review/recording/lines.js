// The dialogue with its marks, and the cursor: the lines that a correction is about.

import { FOUND, SET, isDoubtfulLine, isDoubtfulWord, textOf } from "../plain/transcript.js";
import { Dialogue } from "../shared/dialogue.js";
import { add, colourOf } from "../shared/elements.js";
import { clock, percent } from "../shared/figures.js";
import { byId, hasPopup, notify } from "../widgets.js";
import { rangeIn, select, selectionIn } from "./caret.js";

export class Lines extends Dialogue {
  cursor = null; // the id of a line
  isComposing = false; // An input method's text must not be drawn anew.
  #anchor = null; // the other end of several chosen lines
  #chosen = [];
  #spoken = null;
  #isDragging = false;

  constructor(page) {
    super(byId("reading"), (seconds) => page.player.play(seconds));
    this.page = page;
    Object.assign(this.box, {
      tabIndex: 0,
      role: "list",
      ariaLabel: "Lines; the arrow keys move, and Enter edits",
    });
    this.box.onmousedown = (event) => {
      const row = this.rowOf(event.target);
      const extending = event.shiftKey && row?.line.id !== this.cursor;
      if (!row || (event.target === row.speaker && this.#chosen.includes(row) && !extending))
        return;
      if (extending) event.preventDefault();
      this.moveTo(row.line.id, extending);
      this.#isDragging = true;
    };
    this.box.onmousemove = ({ buttons, clientX, clientY }) => {
      const row =
        buttons && this.#isDragging && this.rowOf(document.elementFromPoint(clientX, clientY));
      if (row && row !== this.row) this.moveTo(row.line.id, true);
    };
    addEventListener("mouseup", () => (this.#isDragging = false));
    this.box.addEventListener(
      "click",
      (event) => this.#chosen.length > 1 && event.preventDefault(),
      true,
    );
    this.box.addEventListener(
      "focusin",
      ({ target }) => target.isContentEditable && this.moveTo(this.rowOf(target).line.id),
    );
  }

  get row() {
    return this.rows.get(this.cursor);
  }

  get chosen() {
    return this.#chosen.map(({ line }) => line);
  }

  // Of the cursor's text, if the user is in it.
  get selection() {
    return this.row?.text === document.activeElement ? selectionIn(this.row.text) : null;
  }

  update() {
    const { lines, speakers, byId: present } = this.page.transcript;
    const [hadFocus, time] = [this.box.contains(document.activeElement), this.row?.line.start ?? 0];
    const wasTyping = this.selection;
    this.show(lines);
    const names = new Map(speakers.map(({ number, name }) => [number, name]));
    let before;
    for (const row of this.rows.values()) {
      if (row.speaker.textContent !== names.get(row.line.speaker)) this.drawSpeaker(row);
      row.element.classList.toggle("goes-on", row.line.speaker === before?.line.speaker);
      before = row;
    }
    this.box.classList.toggle("has-words", this.page.transcript.hasWords);
    if (!present.has(this.cursor))
      this.cursor = (lines.findLast(({ start }) => start <= time) ?? lines[0])?.id;
    this.moveTo(this.cursor, present.has(this.#anchor) && this.#anchor !== this.cursor);
    this.parts.followView();
    if (!this.rows.has(this.#spoken?.line.id)) this.#spoken = null;
    if (!hadFocus || this.box.contains(document.activeElement)) return;
    if (wasTyping && this.row) select(this.row.text, Infinity);
    else this.box.focus({ preventScroll: true });
  }

  redraw(id, isForced) {
    if (this.rows.has(id)) this.drawWords(this.rows.get(id), isForced);
  }

  // Shows a speaker for these lines until `saving` has ended, whichever way.
  async preview(ids, speaker, saving) {
    const rows = () => ids.map((id) => this.rows.get(id)).filter(Boolean);
    for (const row of rows()) this.drawSpeaker(row, { ...row.line, speaker, standing: SET });
    await saving;
    for (const row of rows()) this.drawSpeaker(row);
  }

  drawSpeaker(row, line = row.line) {
    const { element } = row;
    if (!row.mark) this.#furnish(row);
    element.style.setProperty("--colour", colourOf(line.speaker));
    row.speaker.textContent = this.page.transcript.nameOf(line.speaker);
    const [className, textContent, title] =
      line.standing !== FOUND
        ? ["mark set", "✓", "This speaker stays as you left it"]
        : isDoubtfulLine(line)
          ? ["mark unsure", "?", `${percent(line.confidence)} sure of this speaker`]
          : ["mark", "", ""];
    Object.assign(row.mark, { className, textContent, title });
    const empty = line.talk.length
      ? `No words · ${clock(line.start, 1)} to ${clock(line.end, 1)}`
      : "Type what is said";
    row.text.dataset.empty = line.words.length ? "" : empty;
  }

  // Text that is being typed stays as it is, until it is just what was saved.
  drawWords(row, isForced = false) {
    const selection = row.text === document.activeElement && selectionIn(row.text);
    const isTyped =
      selection &&
      (this.isComposing ||
        (row.text.textContent.trim().split(/\s+/).join() === textOf(row.line).split(/\s+/).join() &&
          row.text.textContent !== textOf(row.line)));
    if (this.page.session.drafts.has(row.line.id) || (isTyped && !isForced)) return;
    super.drawWords(row);
    if (selection) select(row.text, ...selection);
  }

  // The space before a word is not marked with it.
  drawWord(parent, word, index) {
    const text = word[0].trimStart();
    if (index && text !== word[0]) parent.append(word[0].slice(0, -text.length));
    const element = add(parent, "span", isDoubtfulWord(word) ? "doubtful" : "", text);
    if (element.className) element.title = `${percent(word[2])} sure of this word`;
    return element;
  }

  // The cursor goes along with the player, unless the user is at work in a line.
  follow(seconds, isSeek) {
    const row = super.follow(seconds);
    const isAtWork = this.selection || this.#chosen.length > 1 || hasPopup();
    if (row && (isSeek || row !== this.#spoken) && !isAtWork) this.moveTo(row.line.id);
    this.#spoken = row;
    const near =
      row ?? this.rows.get(this.page.transcript.lines.find(({ start }) => start > seconds)?.id);
    if (isSeek && near && !this.selection) this.reveal(near);
  }

  // The caret stays in its line even out of view, so that what is typed is never taken for a command.
  keepUp(row) {
    const [start, end] = this.selection ?? [];
    if (row !== this.row && start === end && !hasPopup()) this.reveal(row);
  }

  // A command must not act on a line that the user cannot see. If the player has led the view away,
  // it is about the line that is spoken.
  bringCursorIntoView() {
    const shows = (row) => row && this.placeOf(row).some((place) => place > 0 && place < 1);
    if (!this.row || shows(this.row)) return;
    if (shows(this.#spoken) && this.#chosen.length === 1)
      this.goTo(this.#spoken.line.id, this.selection && 0);
    else this.reveal(this.row);
  }

  leaveText() {
    getSelection().removeAllRanges();
    this.box.focus({ preventScroll: true });
  }

  moveTo(id, isExtending = false) {
    this.cursor = id;
    this.parts.keep(this.row?.element);
    if (!isExtending) this.#anchor = id;
    for (const { element } of this.#chosen) element.classList.remove("chosen");
    this.#chosen = this.row
      ? this.page.transcript.between(this.#anchor, id).map((line) => this.rows.get(line.id))
      : [];
    for (const { element } of this.#chosen) element.classList.add("chosen");
    if (this.#chosen.length > 1 && this.box.contains(document.activeElement)) this.leaveText();
    this.box.ariaActiveDescendantElement = this.row?.element ?? null;
    this.page.corrections.drawTools();
  }

  chooseAll() {
    const { lines } = this.page.transcript;
    this.#anchor = lines.at(-1)?.id;
    this.moveTo(lines[0]?.id, true);
    this.leaveText();
  }

  // With an offset, the caret goes there.
  goTo(id, start = null, end = start) {
    this.moveTo(id);
    this.revealText(start, end);
    if (start !== null) select(this.row.text, start, end);
    else if (document.activeElement.isContentEditable) this.leaveText();
  }

  // Of the cursor's line, which may be taller than the view.
  revealText(start, end) {
    this.reveal(this.row, start < end ? rangeIn(this.row.text, start, end) : undefined);
  }

  // A word is selected, so that typing replaces it. Its moment plays.
  goToNextDoubt() {
    const { lines } = this.page.transcript;
    const [here, caret] = [lines.indexOf(this.row?.line), this.selection?.[1] ?? -1];
    for (let step = 0; step <= lines.length && lines.length; step++) {
      const line = lines[(here + step) % lines.length];
      if (step && isDoubtfulLine(line)) {
        this.page.player.play(line.start, line.end);
        return this.goTo(line.id, this.selection && 0);
      }
      let end = line.words[0]?.[0].trimStart().length - line.words[0]?.[0].length;
      for (const word of line.words) {
        end += word[0].length;
        if (!isDoubtfulWord(word) || (!step && end <= caret)) continue;
        this.page.player.play(
          Math.max(line.start, word[1] - 1.5),
          Math.min(line.end + 0.3, word[1] + 2),
        );
        return this.goTo(line.id, end - word[0].trimStart().length, end);
      }
    }
    notify("hint", "Nothing is marked as doubtful.");
  }

  #furnish(row) {
    row.element.role = "listitem";
    row.time.tabIndex = row.text.tabIndex = -1;
    Object.assign(row.text, {
      contentEditable: "plaintext-only",
      role: "textbox",
      spellcheck: false,
      ariaLabel: "Words",
    });
    Object.assign(row.speaker, { role: "button", title: "Change the speaker" });
    row.speaker.onclick = (event) => {
      if (!event.shiftKey) this.page.corrections.showMenu(row.speaker);
      event.preventDefault();
    };
    row.speaker.onmousedown = (event) => event.preventDefault(); // Selected words stay selected.
    row.mark = add(row.element, "i");
  }
}
