// "Who is this?", about the stretch whose answer is of most use.

import { isBusy } from "../progress.js";
import { add, colourOf } from "../shared/elements.js";
import { clock, percent } from "../shared/figures.js";
import { button, byId, iconButton, sentence } from "../widgets.js";
import { MODIFIER } from "./help.js";
import { keyOf } from "./lanes.js";

const SURE = 0.9; // Surer stretches are asked about only if the user wants more.

export class Questions {
  #card = byId("question");
  #all = null; // null while they are out of date
  #skipped = new Set();
  #wantsMore = false;
  #isListening = false; // Whoever played one question wants to hear the next.
  #isLoading = false;
  #asked = {};
  #error = null;
  #drawn = null;

  constructor(page) {
    this.page = page;
  }

  get #current() {
    const open = this.#all?.filter(({ span }) => !this.#skipped.has(String(span))) ?? [];
    return open.find(({ confidence }) => confidence < SURE || this.#wantsMore);
  }

  update() {
    const { transcript, session } = this.page;
    const { revision, status } = transcript;
    const isStale = this.#asked.revision !== revision || this.#asked.canAsk !== status.canAsk;
    if (isStale && !this.#isLoading && !session.spreading && !session.drafts.size) this.#load();
    this.#draw();
  }

  // Goes to the question, and plays it.
  ask() {
    this.#card.focus();
    this.#play();
  }

  // Returns whether the key was meant for the question.
  answerByKey(speaker) {
    if (!this.#card.contains(document.activeElement)) return false;
    if (this.#current && (speaker === null || this.page.transcript.nameOf(speaker)))
      this.#answer(speaker);
    return true;
  }

  async #load() {
    const { revision, status } = this.page.transcript;
    this.#isLoading = true;
    try {
      const all = await this.page.call("GET", "questions");
      const isFirstAfterAnswer = !this.#all;
      if (revision === this.page.transcript.revision && this.#all !== undefined) {
        [this.#all, this.#error] = [all, null];
        if (isFirstAfterAnswer && this.#isListening && this.#card.contains(document.activeElement))
          this.#play();
      }
    } catch (error) {
      [this.#all, this.#error] = [[], error];
    }
    this.#asked = { revision, canAsk: status.canAsk };
    this.#isLoading = false;
    this.update();
  }

  #play() {
    const { span, stretch } = this.#current ?? {};
    if (!span || !this.page.lines.rows.has(stretch.id)) return;
    this.#isListening = true;
    this.page.player.play(Math.max(0, span[0] - 0.05), span[1] + 0.1);
    this.page.lines.goTo(stretch.id);
  }

  async #answer(speaker) {
    const { stretch } = this.#current;
    this.#all = undefined; // No reply to an earlier request may take its place.
    this.#draw();
    await this.page.corrections.assign([stretch], speaker);
    [this.#all, this.#asked] = [null, {}];
    this.update();
  }

  #skip() {
    this.#skipped.add(String(this.#current.span));
    this.#draw();
    if (this.#isListening) this.#play();
  }

  #draw() {
    const { status, speakers } = this.page.transcript;
    const drawn = JSON.stringify([
      this.#current,
      !this.#all,
      this.#error?.message,
      speakers,
      status.canAsk,
      isBusy(status),
      this.#wantsMore,
    ]);
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    const card = this.#card;
    if (card.contains(document.activeElement)) card.focus();
    const isWaiting = !this.#all && status.canAsk;
    card.ariaBusy = String(isWaiting);
    card.style.minHeight = isWaiting ? `${card.offsetHeight}px` : ""; // What is below must not jump.
    card.replaceChildren();
    add(card, "h2", "", this.#current ? "Who is this?" : "Questions");
    if (this.#current) return this.#drawQuestion(this.#current);
    const retry = (verb, act) =>
      button(card, verb, () => {
        act();
        this.update();
      });
    if (!status.canAsk) {
      const text = isBusy(status)
        ? "They come once the voices have been analysed. You can edit in the meantime."
        : "There are none, as the voices have not been analysed.";
      add(card, "p", "quiet", text);
      if (!isBusy(status))
        retry("Analyse them", () =>
          this.page.attempt(this.page.call("POST", "start", { goal: "resume" })),
        );
    } else if (this.#error) {
      add(card, "p", "problem", sentence(this.#error.message));
      retry("Try again", () => (this.#asked = {}));
    } else if (isWaiting) add(card, "p", "quiet", "Looking for what is in doubt…");
    else if (this.#all.some(({ span }) => !this.#skipped.has(String(span)))) {
      add(
        card,
        "p",
        "quiet",
        "Nothing is in much doubt now. There may still be errors that the model is sure of.",
      );
      retry("Ask me anyway", () => (this.#wantsMore = true));
    } else {
      add(card, "p", "quiet", "There is nothing left to ask.");
      if (this.#all.length) retry("Ask the skipped ones again", () => this.#skipped.clear());
    }
  }

  #drawQuestion({ span, words, speaker, confidence, candidates }) {
    const { transcript, player } = this.page;
    const stretch = add(this.#card, "div", "stretch");
    iconButton(stretch, "play", `Play the stretch (${MODIFIER}+Q)`, () =>
      this.#play(),
    ).classList.add("primary");
    const about = add(stretch, "div");
    if (words) add(about, "q", "", words).dir = "auto";
    add(about, "p", "quiet", `${clock(span[0], 1)} to ${clock(span[1], 1)}`);
    add(about, "p", "quiet", `${percent(confidence)} sure of ${transcript.nameOf(speaker)}`);
    // The second click of a double click would answer the next question.
    const answering =
      (number) =>
      ({ detail }) =>
        detail < 2 && this.#answer(number);
    const list = add(this.#card, "ul");
    for (const { speaker: number, sample } of candidates) {
      const name = transcript.nameOf(number);
      const entry = add(list, "li");
      const choice = button(entry, "", answering(number), "choice");
      Object.assign(add(choice, "i", "badge", keyOf(number)), {
        ariaHidden: "true",
      }).style.setProperty("--colour", colourOf(number));
      add(choice, "span", "", name);
      const hear = button(entry, "▶ Sample", () => player.playSample(sample), "sample");
      Object.assign(hear, { ariaLabel: `Play a sample of ${name}`, disabled: !sample });
    }
    const others = add(this.#card, "div", "others");
    button(others, "Someone else", answering(null)).title = "A speaker who is not on this list (0)";
    button(others, "Not sure", () => this.#skip());
  }
}
