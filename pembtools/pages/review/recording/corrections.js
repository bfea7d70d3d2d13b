// From the cursor and a wish to an edit, and where the cursor goes afterwards.

import { lettersBefore, offsetAfter } from "../plain/letters.js";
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
      !target.lines[0].letters && {
        text: `Delete ${target.what}`,
        act: () => this.remove(target.lines),
      },
    ]);
  }

  // At the caret, or else where the player is.
  split() {
    const { lines, player, transcript, typing } = this.page;
    if (!lines.row) return;
    const [{ line, text }, { selection }, { time }] = [lines.row, lines, player];
    const spoken = line.words.slice(
      0,
      Math.max(
        0,
        line.words.findLastIndex(([, start]) => start <= time + 0.001),
      ),
    );
    const letter = selection
      ? lettersBefore(text.textContent, selection[0])
      : lettersBefore(textOf({ words: spoken }));
    typing.holding(async () => {
      const changes = await this.page.edit(() => ({
        kind: "split",
        line: transcript.seen(line.id),
        letter,
        time,
      }));
      if (changes) lines.goTo(Math.max(...changes.lines.map(({ id }) => id)), selection && 0);
    });
  }

  // With the line before, for -1, or the one after.
  join(direction) {
    const { lines, transcript, typing } = this.page;
    if (!lines.row) return;
    const { selection, row } = lines;
    let other = transcript.neighbour(lines.cursor, direction);
    // Another's murmur may lie between two sentences.
    const isMurmur = (line) =>
      line && row.line.words.length && !line.words.length && line.speaker !== row.line.speaker;
    while (isMurmur(other)) other = transcript.neighbour(other.id, direction);
    if (!other)
      return notify("hint", `There is no line ${direction < 0 ? "before" : "after"} this one.`);
    const [first, second] = direction < 0 ? [other.id, lines.cursor] : [lines.cursor, other.id];
    const letters = lettersBefore(lines.rows.get(first).text.textContent);
    typing.holding(async () => {
      if (
        await this.page.edit(() => ({
          kind: "join",
          first: transcript.seen(first),
          second: transcript.seen(second),
        }))
      ) {
        lines.goTo(first, selection && offsetAfter(transcript.seen(first).text, letters));
      }
    });
  }

  async remove(lines = this.page.lines.chosen) {
    if (
      await this.page.edit((now) => ({
        kind: "remove",
        lines: lines.map(({ id }) => now.seen(id)),
      }))
    ) {
      notify(
        "hint",
        `Deleted ${counted(lines.length, "line")}. Undo brings ${lines.length > 1 ? "them" : "it"} back.`,
      );
    }
  }

  async travel(direction) {
    const { session, lines, transcript } = this.page;
    notify("hint", null);
    const changes = await this.page.attempt(session.travel(direction));
    const changed = new Set(changes?.isWhole ? [] : changes?.lines.map(({ id }) => id));
    const line = transcript.lines.find(({ id }) => changed.has(id));
    if (changed.has(lines.cursor)) lines.reveal(lines.row);
    else if (line) lines.goTo(line.id);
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
