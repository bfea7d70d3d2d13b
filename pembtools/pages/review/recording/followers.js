// What else changed after the last correction, and undoing that.

import { textOf } from "../plain/transcript.js";
import { add } from "../shared/elements.js";
import { clock, counted } from "../shared/figures.js";
import { button, byId, iconButton, notify } from "../widgets.js";

const MOST_LISTED = 50;

export class Followers {
  #drawn = null;
  #marked = [];

  constructor(page) {
    this.page = page;
    byId("spreads").checked = localStorage.getItem("spreads") !== "no";
    byId("spreads").onchange = ({ target }) => {
      localStorage.setItem("spreads", target.checked ? "yes" : "no");
      this.update();
    };
  }

  get mayFollow() {
    return byId("spreads").checked && this.page.transcript.status.canAsk;
  }

  update() {
    const { transcript, session, lines } = this.page;
    const { followers, revision } = transcript;
    const drawn = JSON.stringify([
      followers,
      followers?.total && revision,
      session.spreading,
      this.mayFollow,
    ]);
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    const panel = byId("followers");
    if (panel.contains(document.activeElement)) lines.box.focus({ preventScroll: true });
    panel.replaceChildren();
    const moved = (followers?.moved ?? []).map(({ id, was }) => ({
      ...transcript.byId.get(id),
      was,
    }));
    moved.sort((one, other) => one.start - other.start);
    for (const element of this.#marked) element.classList.remove("moved");
    this.#marked = moved.map(({ id }) => lines.rows.get(id).element);
    for (const element of this.#marked) element.classList.add("moved");
    if (session.spreading) add(panel, "p", "quiet", "Checking the other lines…");
    else if (moved.length) this.#drawMoved(panel, moved);
    else if (followers)
      add(
        panel,
        "p",
        "",
        followers.total ? "The other lines are as they were." : "No other line changed.",
      );
    else if (this.mayFollow)
      add(
        panel,
        "p",
        "quiet",
        "When you answer or correct a speaker, other lines with that voice follow, and are listed here.",
      );
    else add(panel, "p", "quiet", "For now, a correction changes only its own lines.");
  }

  // Once a correction has spread. A lost speaker is too much to leave to a panel at the side.
  announce() {
    const { followers, speakers } = this.page.transcript;
    const moved = followers?.moved ?? [];
    const gone = moved.find(({ was }) => !speakers.some(({ name }) => name === was))?.was;
    const isHidden = byId("followers").getBoundingClientRect().top > innerHeight - 40;
    if (gone)
      notify(
        "hint",
        `All of ${gone}'s other lines followed, as the same voice. If that is wrong, undo.`,
      );
    else if (moved.length && isHidden)
      notify("hint", `${counted(moved.length, "other line")} changed too.`);
  }

  #drawMoved(panel, moved) {
    const { transcript, session, player, lines } = this.page;
    const putBack = (ids) => this.page.attempt(session.putBack(ids));
    const head = add(panel, "div", "head");
    add(head, "strong", "", `${counted(moved.length, "other line")} changed`);
    button(head, moved.length > 1 ? "Undo these" : "Undo this", () => putBack(null));
    const list = add(panel, "ul");
    for (const line of moved.slice(0, MOST_LISTED)) {
      const entry = add(list, "li");
      const hear = button(
        entry,
        "",
        () => {
          player.play(line.start, line.end);
          lines.goTo(line.id);
        },
        "line",
      );
      add(
        hear,
        "span",
        "",
        `${clock(Math.floor(line.start))} · ${line.was} → ${transcript.nameOf(line.speaker)}`,
      );
      if (line.words.length) add(hear, "span", "quiet", textOf(line));
      iconButton(entry, "undo", `Put back the line at ${clock(line.start)}`, () =>
        putBack([line.id]),
      );
    }
    if (moved.length > MOST_LISTED)
      add(
        list,
        "li",
        "quiet",
        `The other ${moved.length - MOST_LISTED} are tinted in the transcript too.`,
      );
  }
}
