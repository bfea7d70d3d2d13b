// One recording on the list: its state, and what can be done with it.

import { call } from "../api.js";
import { activity, isBusy, shareDone } from "../progress.js";
import { add } from "../shared/elements.js";
import { clock, counted } from "../shared/figures.js";
import { button, complain, iconButton, sentence, showDialog, showMenu } from "../widgets.js";
import { addWishes, languageName } from "../wishes.js";

const STATES = {
  idle: "Not started",
  failed: "Failed",
  cancelled: "Cancelled",
  waiting: "Waiting",
  working: "Working",
};
const MOST_NAMES = 4;

function facts({ seconds, speakers, language, source }) {
  const named =
    speakers.length &&
    speakers.length <= MOST_NAMES &&
    !speakers.every((name) => /^spk\d+$/.test(name));
  const who = named
    ? speakers.join(", ")
    : speakers.length
      ? counted(speakers.length, "speaker")
      : "No speech found";
  return [
    seconds && clock(seconds),
    who,
    language && languageName(language),
    source && `from ${source}`,
  ];
}

export class Row {
  #shown;

  constructor(parent, list) {
    this.list = list;
    this.element = add(parent, "li", "card row");
  }

  // Progress alone draws nothing anew, so that a button keeps the focus.
  show(status) {
    this.status = status;
    const shown = JSON.stringify({ ...status, stage: null, share: null });
    if (shown !== this.#shown) this.#draw();
    this.#shown = shown;
    if (!isBusy(status)) return;
    this.activity.textContent = activity(status);
    if (shareDone(status) === null && status.state === "working") this.bar.removeAttribute("value");
    else this.bar.value = shareDone(status) ?? 0;
  }

  #draw() {
    const { element, status } = this;
    const { key, name, state, review, error, warnings, isLocked } = status;
    const hadFocus = element.contains(document.activeElement);
    element.replaceChildren();
    element.dataset.key = key;
    const about = add(element, "div", "about");
    const title = add(about, "h2");
    const address = review && !isLocked && `recording.html?key=${key}`;
    Object.assign(
      add(title, address ? "a" : "span", "", name),
      address && { href: address, tabIndex: -1 },
    );
    add(title, "span", `state ${state}`, STATES[state] ?? (review?.isEdited ? "Edited" : "Ready"));
    if (review) add(about, "p", "quiet", facts(review).filter(Boolean).join(" · "));
    if (isBusy(status)) {
      this.activity = add(about, "p", "quiet");
      this.bar = Object.assign(add(about, "progress"), { ariaLabel: "Progress" });
    }
    if (state === "failed") add(about, "p", "problem", sentence(error));
    for (const warning of warnings) this.#drawWarning(about, ...warning.split("\n"));
    const actions = add(element, "div", "actions");
    if (isBusy(status)) button(actions, "Cancel", () => this.#post("cancel").catch(complain));
    else if (state !== "done") {
      button(actions, state === "failed" ? "Try again" : "Start", () => this.#resume());
    }
    if (address) add(actions, "a", "button primary", "Open").href = address;
    const more = iconButton(actions, "more", `More for ${name}`, () => this.#showMenu(more));
    if (hadFocus) actions.firstChild.focus();
  }

  #drawWarning(parent, summary, ...details) {
    if (!details.length) return add(parent, "p", "warning", sentence(summary));
    const folded = add(parent, "details", "warning");
    add(folded, "summary", "", sentence(summary));
    add(folded, "p", "", details.map(sentence).join("\n"));
  }

  #showMenu(anchor) {
    const { review, isUpload, key, state } = this.status;
    showMenu(anchor, [
      {
        text: review ? "Transcribe again…" : "Start with other settings…",
        act: () => this.#askToStart(),
      },
      { text: "Open an RTTM or a transcript for it…", act: () => this.list.uploads.choose(key) },
      (isUpload || state !== "idle") && {
        text: isUpload ? "Remove…" : "Delete its transcript…",
        act: () => this.#askToDelete(),
      },
    ]);
  }

  #resume() {
    const { goal } = this.status;
    if (goal === "again") this.#askToStart();
    else this.#post("start", { goal }).catch(complain);
  }

  #askToStart() {
    const { review, name } = this.status;
    let wishes;
    const fill = (body) => {
      if (review)
        add(
          body,
          "p",
          "",
          "A new transcript takes the place of this one and its edits. Undo brings them back.",
        );
      wishes = addWishes(
        body,
        review?.wishes ?? this.list.wishes(),
        this.list.listing.hasRecogniser,
      );
    };
    const act = () => this.#post("start", { goal: "again", wishes: wishes() });
    showDialog(`Transcribe ${name}`, fill, { verb: "Transcribe", act });
  }

  #askToDelete() {
    const { name, key, isUpload } = this.status;
    const audio = isUpload
      ? "So is the copy of the audio that you added."
      : "Your audio file stays.";
    const fill = (body) =>
      add(body, "p", "", `Its transcript and all your edits are deleted for good. ${audio}`);
    const act = () => call("DELETE", `recordings/${key}`).then(() => this.list.refresh());
    showDialog(isUpload ? `Remove ${name}?` : `Delete the transcript of ${name}?`, fill, {
      verb: "Delete",
      act,
      isDangerous: true,
    });
  }

  async #post(action, body) {
    await call("POST", `recordings/${this.status.key}/${action}`, body);
    await this.list.refresh();
  }
}
