// The page with the list of recordings.

import { call, poll } from "../api.js";
import { byId, complain, showPage, showReach, showWhyBlank } from "../widgets.js";
import { addWishes } from "../wishes.js";
import { showTuning, showVoices } from "./dialogs.js";
import { Row } from "./row.js";
import { Uploads, size } from "./uploads.js";

class List {
  wishesSaved = Promise.resolve();
  #rows = new Map();

  async open() {
    await this.refresh();
    const { wishes, hasRecogniser, largestUpload, store } = this.listing;
    const form = byId("wishes");
    this.wishes = addWishes(form, wishes, hasRecogniser);
    form.onsubmit = (event) => event.preventDefault();
    form.oninput = () => form.reportValidity() && this.#saveWishes();
    this.uploads = new Uploads(this, largestUpload);
    byId("limit").textContent =
      `Audio or video of up to ${size(largestUpload)}, which stays on this computer. ` +
      "If you have a transcript or an RTTM already, add that too.";
    byId("wishes-note").textContent = hasRecogniser
      ? "These hold for recordings that have not begun yet."
      : 'No speech recogniser is installed, so you get who spoke when, but no words. To add one: pip install "pembtools[transcribe]"';
    byId("store").textContent = `Your work is saved in ${store}`;
    byId("voices").onclick = showVoices;
    byId("tune").onclick = () => showTuning(this.listing.recordings);
    showPage();
    poll(() => this.refresh(), 700, showReach);
  }

  // One at a time, so that the last one holds.
  #saveWishes() {
    const wishes = this.wishes();
    this.wishesSaved = this.wishesSaved.then(() => call("PUT", "wishes", wishes)).catch(complain);
  }

  async refresh() {
    this.listing = await call("GET", "recordings");
    const { recordings } = this.listing;
    for (const [key, row] of this.#rows) {
      if (recordings.some((status) => status.key === key)) continue;
      row.element.remove();
      this.#rows.delete(key);
    }
    for (const status of recordings) {
      if (!this.#rows.has(status.key))
        this.#rows.set(status.key, new Row(byId("recordings"), this));
      this.#rows.get(status.key).show(status);
    }
    byId("empty").hidden = recordings.length > 0;
    byId("tune").hidden = !recordings.some(({ review, canAsk }) => review && canAsk);
    document.body.classList.toggle("is-empty", !recordings.length);
  }
}

new List().open().catch(showWhyBlank);
