// From the cursor and a wish to an edit, and where the cursor goes afterwards.

import { lettersBefore, offsetAfter, placeOfChange } from "../plain/letters.js";
import { SET, textOf } from "../plain/transcript.js";
import { counted } from "../shared/figures.js";
import { byId, notify, showMenu } from "../widgets.js";
import { speakerItem } from "./lanes.js";

export class Corrections {
  constructor(page) {
    this.page = page;
    document.addEventListener("selectionchange", () => this.drawTools());
  }

  // The selected words, or else the chosen lines.
  get #target() {
    const { chosen, selection, row } = this.page.lines;
    const [first, last] =
      selection?.map((offset) => lettersBefore(row.text.textContent, offset)) ?? [];
    if (first < last)
      return { what: "the selected words", lines: [{ id: row.line.id, letters: [first, last] }] };
    return {
      what: chosen.length > 1 ? `${chosen.length} lines` : "this line",
      lines: chosen.map(({ id }) => ({ id })),
    };
  }

  drawTools() {
    const { what, lines } = this.#target;
    const text = `Give ${what} to…`;
    if (byId("speakerMenu").textContent !== text) byId("speakerMenu").textContent = text;
    for (const id of ["speakerMenu", "split", "join", "nextDoubt"])
      byId(id).disabled = !lines.length;
  }

  // A `speaker` of null is a new one.
  assign(lines, speaker) {
    const { transcript, followers } = this.page;
    const edit = () => ({
      kind: "assign",
      speaker,
      lines: lines.map((own) => ({ ...own, ...transcript.seen(own.id) })),
    });
    const saving = this.page.edit(edit, followers.mayFollow);
    const whole = lines.filter(({ letters, seconds }) => !letters && !seconds).map(({ id }) => id);
    if (speaker !== null) this.page.lines.preview(whole, speaker, saving);
    return saving;
  }

  assignByKey(speaker, isWholeTurn) {
    const { transcript, lines } = this.page;
    if (!lines.row) return;
    if (speaker !== null && !transcript.nameOf(speaker)) {
      return notify("hint", `There is no speaker ${speaker + 1}. The key 0 makes a new one.`);
    }
    this.#assignAtCursor(isWholeTurn ? this.#turn : this.#target.lines, speaker);
  }

  showMenu(anchor = byId("speakerMenu")) {
    const { transcript, lines } = this.page;
    if (!lines.row) return;
    const [target, turn, { speaker }] = [this.#target, this.#turn, lines.row.line];
    const choices = (stretches, hasKeys) => [
      ...transcript.speakers.map((own) => ({
        ...speakerItem(own),
        isChecked: hasKeys && own.number === speaker && lines.chosen.length === 1,
        act: () => this.#assignAtCursor(stretches, own.number),
      })),
      {
        text: "A new speaker",
        colour: "#888",
        key: "0",
        act: () => this.#assignAtCursor(stretches, null),
      },
    ];
    const isOneLine = target.lines.length === 1 && !target.lines[0].letters;
    const wholeTurn = () =>
      showMenu(anchor, [{ text: "Give the whole turn to" }, ...choices(turn)]);
    showMenu(anchor, [
      { text: `Give ${target.what} to` },
      ...choices(target.lines, true),
      !target.lines[0].letters && { text: "Or" },
      isOneLine &&
        turn.length > 1 && {
          text: `Give the whole turn (${turn.length} lines) to…`,
          act: wholeTurn,
        },
      isOneLine && { text: "Add a line after it", act: () => this.insert(lines.row.line.end) },
      !target.lines[0].letters && {
        text: `Delete ${target.what}`,
        act: () => this.remove(target.lines),
      },
    ]);
  }

  // At the caret, or else where the player is. At the end of the text, a new line begins.
  split() {
    const { lines, player, transcript } = this.page;
    if (!lines.row) return;
    const [{ line, text }, { selection }, { time }] = [lines.row, lines, player];
    const spoken = line.words.findLastIndex(([, start]) => start <= time + 0.001);
    const before = selection
      ? text.textContent.slice(0, selection[0])
      : textOf({ words: line.words.slice(0, Math.max(0, spoken)) });
    const letter = lettersBefore(before);
    if (letter && letter === lettersBefore(text.textContent))
      return this.insert(line.end, line.speaker);
    this.#addLine(
      () => ({ kind: "split", line: transcript.seen(line.id), letter, time }),
      selection && 0,
    );
  }

  // For speech that was missed.
  insert(time = this.page.player.time, speaker = this.page.lines.row?.line.speaker ?? null) {
    this.#addLine(() => ({ kind: "insert", time, speaker }), 0);
  }

  // With the line before, for -1, or the one after.
  join(direction) {
    const { lines, transcript, typing } = this.page;
    if (!lines.row) return;
    const [{ selection }, { line }] = [lines, lines.row];
    let other = transcript.neighbour(line.id, direction);
    // Another's murmur may lie between two sentences.
    const isMurmur = (own) =>
      own && transcript.hasWords && !own.words.length && own.speaker !== line.speaker;
    while (isMurmur(other)) other = transcript.neighbour(other.id, direction);
    if (!other)
      return notify("hint", `There is no line ${direction < 0 ? "before" : "after"} this one.`);
    const [first, second] = direction < 0 ? [other, line] : [line, other];
    const letters = lettersBefore(lines.rows.get(first.id).text.textContent);
    const edit = (now) => ({
      kind: "join",
      first: now.seen(first.id),
      second: now.seen(second.id),
    });
    typing.holding(async () => {
      if (!(await this.page.edit(edit))) return;
      lines.goTo(first.id, selection && offsetAfter(transcript.seen(first.id).text, letters));
      const [kept, lost] = [first, second].map(({ speaker }) => transcript.nameOf(speaker));
      if (kept !== lost)
        notify("hint", `The joined line is all ${kept}'s now. Undo parts it again.`);
    });
  }

  async remove(lines = this.page.lines.chosen) {
    const edit = (now) => ({ kind: "remove", lines: lines.map(({ id }) => now.seen(id)) });
    const deleted = counted(lines.length, "line");
    if (await this.page.edit(edit)) notify("hint", `Deleted ${deleted}. You can undo that.`);
  }

  // The cursor goes to what has changed. Whoever was typing can type on.
  travel(direction) {
    const { session, lines, transcript, typing } = this.page;
    notify("hint", null);
    typing.holding(async () => {
      const { selection } = lines;
      await this.page.attempt(session.flush());
      const earlier = new Map(transcript.byId);
      const changes = await this.page.attempt(session.travel(direction));
      const changed = changes?.isWhole
        ? []
        : transcript.lines.filter((own) => own !== earlier.get(own.id));
      const line = changed.find(({ id }) => id === lines.cursor) ?? changed[0];
      if (!line) return;
      const [old, text] = [earlier.get(line.id) ?? { words: [] }, line].map(textOf);
      lines.goTo(line.id, selection && placeOfChange(old, text, selection[0]));
    });
  }

  #addLine(edit, offset) {
    const { lines, typing } = this.page;
    typing.holding(async () => {
      const changes = await this.page.edit(edit);
      if (changes) lines.goTo(Math.max(...changes.lines.map(({ id }) => id)), offset);
    });
  }

  get #turn() {
    return this.page.transcript.turnAround(this.page.lines.cursor).map(({ id }) => ({ id }));
  }

  #assignAtCursor(stretches, speaker) {
    if (!stretches[0].letters) return this.assign(stretches, speaker);
    this.page.typing.holding(async () => {
      const parts = (await this.assign(stretches, speaker))?.lines.filter(
        ({ standing }) => standing === SET,
      );
      const part = parts?.find((line) => line.speaker === speaker) ?? parts?.[0];
      if (part) this.page.lines.goTo(part.id, Infinity);
    });
  }
}
