// Saving. Edits go to the server one at a time, and typed text is held until it is saved.

import { Transcript } from "./transcript.js";

const TYPING_PAUSE = 300; // milliseconds; what is typed goes out at least this often
const RETRY = 2000;

// `page` is told of `changed` lines, of `saving`, of a draft that is `settled` or in `conflict`, and
// of how the `spread` of a correction goes.
export class Session {
  transcript = new Transcript();
  drafts = new Map(); // by the id of a line: its `base` text as saved, and its `text` as typed
  failure = null; // why the last save failed
  spreading = 0;
  #queue = Promise.resolve();
  #waiting = 0;
  #timer = null;
  #typing = {};

  constructor(call, page) {
    Object.assign(this, { call, page });
  }

  get isSaved() {
    return !this.#waiting && !this.drafts.size;
  }

  refresh() {
    return this.#send("GET", "changes");
  }

  type(id, text) {
    if (this.#typing.id !== id) this.#typing = { id, gesture: crypto.randomUUID() };
    const base = this.drafts.get(id)?.base ?? this.transcript.seen(id).text;
    this.drafts.set(id, { ...this.#typing, base, text });
    this.#flushIn(TYPING_PAUSE);
    this.page.saving();
  }

  // What is typed after this is undone by itself.
  endTyping() {
    this.#typing = {};
  }

  flush() {
    return this.#enqueue(() => {});
  }

  // `make` gives the edit once all earlier ones are saved. Resolves to the changes.
  edit(make, spreads = false) {
    this.endTyping();
    const send = () =>
      this.#save("edit", { edit: make(this.transcript), gesture: crypto.randomUUID(), spreads });
    const saving = this.#enqueue(send);
    if (spreads) this.#spreadAfter(saving);
    return saving;
  }

  // -1 undoes, and 1 redoes.
  travel(direction) {
    this.endTyping();
    return this.#enqueue(() =>
      this.#save("history", { position: this.transcript.position, direction }),
    );
  }

  putBack(ids) {
    return this.#enqueue(() => this.#save("put-back", { ids }));
  }

  // It is not in the queue, so that no edit waits for the model.
  async #spreadAfter(saving) {
    this.spreading++;
    this.page.spread(null);
    const spread = () =>
      this.#send("POST", "spread").then(
        () => null,
        (error) => error,
      );
    const error = await saving.then(spread, () => null);
    this.spreading--;
    this.page.spread(error);
  }

  #flushIn(milliseconds) {
    if (this.#timer) return;
    this.#timer = setTimeout(() => {
      this.#timer = null;
      this.flush().catch(() => this.drafts.size && this.#flushIn(RETRY));
    }, milliseconds);
  }

  #enqueue(work) {
    this.#waiting++;
    this.page.saving();
    const done = this.#queue
      .then(() => this.#saveDrafts())
      .then(work)
      .finally(() => {
        this.#waiting--;
        this.page.saving();
      });
    this.#queue = done.catch(() => {});
    return done;
  }

  async #saveDrafts() {
    for (const id of [...this.drafts.keys()]) {
      const draft = this.drafts.get(id);
      const edit = { kind: "retype", lines: [{ id, text: draft.base, new: draft.text }] };
      const refusal = await this.#save("edit", { edit, gesture: draft.gesture }).then(
        () => null,
        (error) => (error.isRefusal ? error : Promise.reject(error)),
      );
      const latest = this.drafts.get(id);
      const saved = this.transcript.byId.has(id) ? this.transcript.seen(id).text : null;
      // If only the reply was lost, the second try is refused, and yet the text is there.
      const isThere =
        !refusal || saved?.split(/\s+/).join(" ") === draft.text.trim().split(/\s+/).join(" ");
      if (isThere && latest !== draft) latest.base = saved;
      else this.drafts.delete(id);
      if (!isThere) this.page.conflict({ ...latest, refusal });
      this.page.settled(id, isThere);
    }
  }

  async #save(action, body) {
    try {
      const changes = await this.#send("POST", action, body);
      this.failure = null;
      return changes;
    } catch (error) {
      if (error.isRefusal) await this.refresh().catch(() => {});
      this.failure = error.isRefusal ? null : error;
      throw error;
    }
  }

  async #send(method, action, body) {
    const changes = await this.call(method, `${action}?since=${this.transcript.revision}`, body);
    const isNews = changes.isWhole || changes.revision > this.transcript.revision;
    if (this.transcript.apply(changes)) this.page.changed(isNews ? changes : null);
    return changes;
  }
}
