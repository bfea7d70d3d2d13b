// Files that are dropped or chosen. They are sent one at a time.

import { upload } from "../api.js";
import { add } from "../shared/elements.js";
import { button, byId, sentence } from "../widgets.js";

export const size = (bytes) =>
  bytes >= 1e9 ? `${Number((bytes / 1e9).toFixed(1))} GB` : `${bytes / 1e6} MB`;

// A transcript needs its recording, and an RTTM then labels its words.
const rank = ({ name }) =>
  /\.rttm$/i.test(name) ? 2 : /\.(json|vtt|srt|[sc]tm|txt|tsv|docx|f4)$/i.test(name) ? 1 : 0;

export class Uploads {
  #last = Promise.resolve();
  #sending = 0;

  constructor(list, limit) {
    Object.assign(this, { list, limit });
    byId("choose").onclick = () => this.choose();
    document.ondragover = (event) => {
      event.preventDefault();
      document.body.classList.add("is-dropping");
    };
    document.ondragleave = () => document.body.classList.remove("is-dropping");
    document.ondrop = (event) => {
      event.preventDefault();
      document.ondragleave();
      const { files } = event.dataTransfer;
      this.#add(files, [...files].every(rank) && event.target.closest?.("[data-key]")?.dataset.key);
    };
    addEventListener("beforeunload", (event) => this.#sending && event.preventDefault());
  }

  // A transcript goes `to` the recording with that key.
  choose(to) {
    const input = byId("files");
    input.onchange = () => {
      this.#add(input.files, to);
      input.value = "";
    };
    input.accept = to ? ".rttm,.json,.vtt,.srt,.stm,.ctm,.txt,.tsv,.docx,.f4" : "";
    input.click();
  }

  #add(files, to) {
    for (const file of [...files].sort((one, other) => rank(one) - rank(other)))
      this.#queue(file, to ? { to } : {});
  }

  #queue(file, options) {
    const row = add(byId("uploads"), "li", "card row");
    const [about, actions] = [add(row, "div", "about"), add(row, "div", "actions")];
    const state = add(add(about, "h2", "", file.name), "span", "state working", "Copying");
    const bar = Object.assign(add(about, "progress"), { value: 0, ariaLabel: "Progress" });
    const stop = new AbortController();
    const cancel = button(actions, "Cancel", () => {
      stop.abort();
      row.remove();
    });
    const fail = ({ message, status }) => {
      Object.assign(state, { className: "state failed", textContent: "Not added" });
      bar.remove();
      const isUnread =
        rank(file) && message.startsWith(`${file.name}:`) && !message.startsWith(`${file.name}: `);
      if (isUnread)
        add(about, "p", "problem", "This is no transcript with times, or it is damaged.");
      add(
        about,
        "p",
        isUnread ? "quiet" : "problem",
        sentence(message.replace(`${file.name}: `, "")),
      ).role = "alert";
      cancel.textContent = "Dismiss";
      if (status !== 409) return;
      button(
        actions,
        "Replace",
        () => {
          row.remove();
          this.#queue(file, { ...options, replace: true });
        },
        "danger",
      );
    };
    this.#sending++;
    this.#last = this.#last
      .then(() => stop.signal.aborted || this.#send(file, options, bar, stop.signal))
      .then(() => row.remove(), fail)
      .finally(() => this.#sending--);
  }

  async #send(file, options, bar, signal) {
    if (file.size > this.limit)
      throw new Error(`It is larger than the limit of ${size(this.limit)}.`);
    await file
      .slice(0, 1)
      .arrayBuffer()
      .catch(() => {
        throw new Error("It cannot be read. If it is a folder, drop the files that are in it.");
      });
    await this.list.wishesSaved;
    await upload(file, options, (share) => (bar.value = share), signal);
    await this.list.refresh();
  }
}
