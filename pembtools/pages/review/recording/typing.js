// The keyboard within the dialogue: text, and moving between lines.

import { textOf } from "../plain/transcript.js";
import { hasPopup } from "../widgets.js";
import { MOVES, isOnEdge } from "./caret.js";

export class Typing {
  #held = null; // what the user does while lines are being cut or joined

  constructor(page) {
    this.page = page;
    const { lines, session } = page;
    const on = (kind, listener) => lines.box.addEventListener(kind, listener);
    on("input", ({ target }) => session.type(lines.rowOf(target).line.id, target.textContent));
    on("beforeinput", (event) => this.#beforeInput(event));
    on("keydown", (event) => !event.isComposing && this.#onKey(event) && event.preventDefault());
    on("compositionstart", () => (lines.isComposing = true));
    on("compositionend", () => (lines.isComposing = false));
    on("paste", (event) => {
      event.preventDefault();
      this.#insert(event.clipboardData.getData("text/plain").replace(/\s+/g, " "));
    });
    document.addEventListener("copy", (event) => this.#copyLines(event));
    on("focusout", ({ target }) => {
      if (!target.isContentEditable) return;
      const { id } = lines.rowOf(target)?.line ?? {};
      session.endTyping();
      if (session.drafts.size) page.attempt(session.flush());
      // A click that is under way must still find its word, and a dialog gives the caret back.
      setTimeout(() => target !== document.activeElement && !hasPopup() && lines.redraw(id));
    });
  }

  // Keys that come before `work` is done act where it leaves the caret.
  async holding(work) {
    this.#held = [];
    try {
      await work();
    } finally {
      const held = this.#held;
      this.#held = null;
      for (const act of held) this.whenFree(act);
    }
  }

  whenFree(act) {
    if (this.#held) this.#held.push(act);
    else act();
  }

  #insert(text) {
    this.whenFree(() => document.execCommand("insertText", false, text));
  }

  #beforeInput(event) {
    const { inputType, data } = event;
    if (!this.#held && !this.#editFor(inputType) && !this.page.transcript.status.isLocked) return;
    event.preventDefault();
    const command = { deleteContentBackward: "delete", deleteContentForward: "forwardDelete" }[
      inputType
    ];
    const type = () => (command ? document.execCommand(command) : data && this.#insert(data));
    if (!this.page.transcript.status.isLocked)
      this.whenFree(() => (this.#editFor(inputType) ?? type)());
  }

  // What an input does to the lines, if it is more than text.
  #editFor(inputType) {
    const { corrections, lines } = this.page;
    const [start, end] = lines.selection ?? [];
    const join = (direction, isAtEdge) =>
      start === end && isAtEdge ? () => corrections.join(direction) : null;
    return {
      insertParagraph: () => corrections.split(),
      insertLineBreak: () => corrections.split(),
      historyUndo: () => corrections.travel(-1),
      historyRedo: () => corrections.travel(1),
      deleteContentBackward: join(-1, start === 0),
      deleteContentForward: join(1, end === lines.row?.text.textContent.length),
    }[inputType];
  }

  // The browser selects text within one line only.
  #copyLines(event) {
    const { lines, transcript } = this.page;
    if (document.activeElement !== lines.box) return;
    let before;
    const texts = lines.chosen
      .filter(({ words }) => words.length)
      .map((line) => {
        const lead = line.speaker === before ? " " : `\n${transcript.nameOf(line.speaker)}: `;
        before = line.speaker;
        return lead + textOf(line);
      });
    event.clipboardData.setData("text/plain", texts.join("").trim());
    event.preventDefault();
  }

  // Returns whether the key has to wait. In the text, Enter and Delete wait as input.
  #holdKey({ key, target, shiftKey, repeat }) {
    const { lines } = this.page;
    const isCommand = !target.isContentEditable && ["Enter", "Delete"].includes(key);
    if (!this.#held || !(key in MOVES || key === "Escape" || isCommand)) return false;
    this.whenFree(() => {
      const target = document.activeElement;
      if (!lines.box.contains(target) || this.#onKey({ key, target, shiftKey, repeat })) return;
      if (key in MOVES) getSelection().modify(shiftKey ? "extend" : "move", ...MOVES[key]);
    });
    if (key === "Escape") lines.leaveText(); // The keys that follow are no text.
    return true;
  }

  // Returns whether the key was for us.
  #onKey({ key, target, shiftKey, altKey, ctrlKey, metaKey, repeat }) {
    const { lines, transcript, player, corrections } = this.page;
    if (altKey || ctrlKey || metaKey || !lines.row) return false;
    if (this.#holdKey({ key, target, shiftKey, repeat })) return true;
    const step = { ArrowUp: -1, ArrowDown: 1 }[key];
    const next = step && transcript.neighbour(lines.cursor, step);
    if (target.isContentEditable) {
      const [start, end] = lines.selection ?? [];
      // A key that is held down stops at the edge of its line.
      if (repeat && start === end) {
        if (
          (key === "Backspace" && !start) ||
          (key === "Delete" && end === target.textContent.length)
        )
          return true;
      }
      if (key === "Escape") lines.leaveText();
      else if (next && !shiftKey && isOnEdge(target, step))
        lines.goTo(next.id, step < 0 ? Infinity : 0);
      else return false;
      return true;
    }
    const line = next ?? { Home: transcript.lines[0], End: transcript.lines.at(-1) }[key];
    if (line && shiftKey) {
      lines.moveTo(line.id, true);
      lines.reveal(lines.row);
    } else if (line) {
      lines.moveTo(line.id);
      player.seek(line.start);
      lines.goTo(line.id);
    } else if (key === "Enter") lines.goTo(lines.cursor, 0);
    else if (key === "Escape") lines.moveTo(lines.cursor);
    else if (key === "ArrowLeft" || key === "ArrowRight") player.step(key === "ArrowLeft" ? -1 : 1);
    else if (key === "Delete" && !repeat) corrections.remove();
    else return Boolean(step);
    return true;
  }
}
