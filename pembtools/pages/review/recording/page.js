// The page of one recording: its parts, and what each is told.

import { call, poll } from "../api.js";
import { actionOf } from "../plain/keys.js";
import { Session } from "../plain/session.js";
import { activity, isBusy } from "../progress.js";
import {
  byId,
  complain,
  notify,
  sentence,
  setIcon,
  showPage,
  showReach,
  showWhyBlank,
} from "../widgets.js";
import { Corrections } from "./corrections.js";
import { showExport } from "./export.js";
import { Find } from "./find.js";
import { Followers } from "./followers.js";
import { COMMAND, IS_MAC, MODIFIER, showHelp } from "./help.js";
import { Lanes } from "./lanes.js";
import { Lines } from "./lines.js";
import { Player } from "./player.js";
import { Questions } from "./questions.js";
import { Typing } from "./typing.js";

const AT_THE_CURSOR = ["assign", "speakerMenu", "split", "join"];
const KEEPALIVE_LETTERS = 15_000; // A request that outlives its page must be small.

class Page {
  key = new URLSearchParams(location.search).get("key");
  path = `recordings/${encodeURIComponent(this.key)}`;
  session = new Session((method, action, body) => this.call(method, action, body), this);
  transcript = this.session.transcript;
  #isOpen = false;

  call(method, action, body) {
    const keepalive = method === "POST" && JSON.stringify(body ?? "").length < KEEPALIVE_LETTERS;
    return call(method, `${this.path}/${action}`, body, { keepalive });
  }

  async open() {
    await this.session.refresh();
    poll(
      () => this.session.refresh(),
      1000,
      (error) => showReach(this.session.failure ? null : error),
    );
  }

  // With no `changes`, the lines are as they were.
  changed(changes) {
    if (!this.#isOpen) this.#build();
    const { status, undo, redo } = this.transcript;
    this.player.update(status);
    if (changes) this.lines.update();
    this.lanes.update(changes);
    if (changes) this.find.update();
    this.followers.update();
    this.questions.update(changes);
    for (const [id, verb, title, key] of [
      ["undo", "Undo", undo, "Z"],
      ["redo", "Redo", redo, "Shift+Z"],
    ]) {
      Object.assign(byId(id), {
        title: title ? `${verb}: ${title} (${COMMAND}+${key})` : verb,
        disabled: !title,
      });
    }
    const warning =
      status.state === "failed" ? status.error : status.warnings.at(-1)?.split("\n")[0];
    const note = isBusy(status) ? activity(status) : warning ? sentence(warning) : "";
    Object.assign(byId("activity"), {
      textContent: note,
      title: note,
      className: isBusy(status) ? "quiet" : "warning",
    });
    byId("no-lines").hidden = this.transcript.lines.length > 0;
    byId("add-words").hidden =
      this.transcript.hasWords || !this.transcript.lines.length || !this.hasRecogniser;
    byId("legend").hidden = !byId("add-words").hidden;
    byId("add-words").disabled = status.goal === "words" && isBusy(status);
    notify(
      "locked",
      status.isLocked && "This recording is being transcribed again, so it cannot be edited now.",
      {},
    );
  }

  // Text in a clash waits for the user's choice, and a name for Enter, as half of it might merge two.
  get #saveState() {
    const { failure, isSaved } = this.session;
    if (failure || byId("notices").querySelector("[id^=notice-conflict]"))
      return ["failed", "Not saved"];
    if (!isSaved) return ["", "Saving…"];
    return this.lanes?.hasTypedName ? ["", "Enter saves the name"] : ["saved", "Saved"];
  }

  saving() {
    const { failure, drafts } = this.session;
    const [className, textContent] = this.#saveState;
    if (byId("saved").textContent !== textContent)
      Object.assign(byId("saved"), { className, textContent });
    const fate = drafts.size
      ? "What you typed is tried again. Copy it if you leave this page."
      : "Your last change was not made.";
    notify("saving", failure && `Not saved. ${sentence(failure.message)} ${fate}`, {});
    if (failure) showReach(null);
  }

  settled(id, isSaved) {
    this.lines.redraw(id, !isSaved);
  }

  conflict({ id, text, refusal }) {
    const useMine = () =>
      this.edit((now) => ({ kind: "retype", lines: [{ ...now.seen(id), new: text }] }));
    const canRetry = this.transcript.byId.has(id) && !this.transcript.status.isLocked;
    const actions = { ...(canRetry && { "Use my text": useMine }), Discard: () => this.saving() };
    notify(
      `conflict-${id}`,
      `Not saved. ${sentence(refusal.message)} You typed: “${text}”`,
      actions,
    );
  }

  spread(error) {
    if (error)
      notify(
        "hint",
        `Your correction is saved, but no other lines could follow it. ${sentence(error.message)}`,
      );
    this.followers.update();
    if (!error && !this.session.spreading) this.followers.announce();
    this.questions.update();
  }

  // Resolves to the changes, or to nothing if the user has been told that it failed.
  edit(make, spreads) {
    return this.attempt(this.session.edit(make, spreads));
  }

  attempt(saving) {
    return saving.catch((error) => (error === this.session.failure ? undefined : complain(error)));
  }

  #build() {
    this.#isOpen = true;
    const { name } = this.transcript.status;
    document.title = `${name} · pemb-review`;
    Object.assign(byId("name"), { textContent: name, title: name });
    showPage();
    byId("commands").hidden = false;
    this.player = new Player(this);
    this.lines = new Lines(this);
    this.corrections = new Corrections(this);
    this.typing = new Typing(this);
    this.lanes = new Lanes(this);
    this.find = new Find(this);
    this.followers = new Followers(this);
    this.questions = new Questions(this);
    this.#bindActions();
    this.saving();
    this.lines.box.focus();
    addEventListener("beforeunload", (event) => {
      if (this.#saveState[0] === "saved") return;
      document.activeElement.blur(); // That saves a name.
      this.attempt(this.session.flush());
      event.preventDefault();
    });
    call("GET", "recordings").then(({ hasRecogniser }) => {
      this.hasRecogniser = hasRecogniser;
      this.changed(null);
    }, showReach);
  }

  #bindActions() {
    const { player, corrections } = this;
    const actions = {
      play: () => player.toggle(),
      back: () => player.step(-1),
      forward: () => player.step(1),
      slower: () => player.changeSpeed(-1),
      faster: () => player.changeSpeed(1),
      assign: (speaker, wholeTurn) =>
        this.questions.answerByKey(speaker) || corrections.assignByKey(speaker, wholeTurn),
      speakerMenu: () => corrections.showMenu(),
      chooseAll: () => this.lines.chooseAll(),
      split: () => corrections.split(),
      join: () => corrections.join(-1),
      undo: () => corrections.travel(-1),
      redo: () => corrections.travel(1),
      nextDoubt: () =>
        this.typing.holding(() =>
          this.attempt(this.session.flush()).then(() => this.lines.goToNextDoubt()),
        ),
      "add-line": () => corrections.insert(),
      ask: () => this.questions.ask(),
      find: () => this.find.open(),
      save: () => this.attempt(this.session.flush()),
      export: () => showExport(this),
      help: showHelp,
      "add-words": () =>
        this.call("POST", "start", { goal: "words" })
          .then(() => this.session.refresh())
          .catch(complain),
    };
    const run = (action, ...values) =>
      this.typing.whenFree(() => {
        if (AT_THE_CURSOR.includes(action)) this.lines.bringCursorIntoView();
        actions[action](...values);
      });
    for (const id of Object.keys(actions)) byId(id)?.addEventListener("click", () => run(id));
    setIcon(byId("undo"), "undo", "Undo");
    setIcon(byId("redo"), "redo", "Redo");
    for (const [id, key] of Object.entries({
      speakerMenu: "G",
      split: "S",
      join: "U",
      nextDoubt: "N",
    })) {
      byId(id).title = `${MODIFIER}+${key}`;
    }
    // The cursor stays in the text.
    for (const bar of ["tools", "transport", "commands"]) {
      byId(bar).onmousedown = (event) =>
        void (event.target.closest("button") && event.preventDefault());
    }
    document.addEventListener("keydown", (event) => {
      const { target } = event;
      if (event.defaultPrevented || target.closest("dialog, .menu")) return;
      const isField = target.matches("input:not([type=checkbox], [type=range])");
      const isTyping = isField || target.isContentEditable;
      const isSpace = event.key === " " && !isTyping && !target.matches("button, input");
      const [action, ...values] = isSpace ? ["play"] : (actionOf(event, isTyping, IS_MAC) ?? []);
      if (
        !action ||
        (isField && ["undo", "redo"].includes(action) && target.value !== target.defaultValue)
      )
        return;
      event.preventDefault();
      if (!event.repeat || ["back", "forward", "undo", "redo"].includes(action))
        run(action, ...values);
    });
  }
}

new Page().open().catch(showWhyBlank);
