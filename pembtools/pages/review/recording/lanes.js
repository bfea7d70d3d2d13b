// The timeline: the waveform, and for each speaker a lane, a name and a menu.

import { request } from "../api.js";
import { talkTime } from "../plain/transcript.js";
import { add, colourOf } from "../shared/elements.js";
import { clock, percent } from "../shared/figures.js";
import { Timeline } from "../shared/timeline.js";
import { byId, iconButton, notify, showMenu } from "../widgets.js";
import { voiceItem } from "./voice.js";
import { Waveform } from "./waveform.js";

const FIRST_VIEW = 300; // seconds

export const keyOf = (speaker) => (speaker < 9 ? String(speaker + 1) : "");

export const speakerItem = ({ number, name }) => ({
  text: name,
  colour: colourOf(number),
  key: keyOf(number),
});

export class Lanes {
  #rows = new Map(); // by speaker
  #hasLevels = false;

  constructor(page) {
    this.page = page;
  }

  get hasTypedName() {
    return [...this.#rows.values()].some(({ name }) => name.value !== name.defaultValue);
  }

  update(changes) {
    const { transcript, player, path } = this.page;
    const isNew = this.timeline?.seconds !== player.seconds;
    if (isNew) this.#build();
    if (changes || isNew) this.#drawSpeakers();
    if (transcript.status.canPlay && !this.#hasLevels) {
      this.#hasLevels = true;
      request("GET", `${path}/levels`)
        .then(async (response) => this.waveform.show(new Uint8Array(await response.arrayBuffer())))
        .catch(() => (this.#hasLevels = false));
    }
  }

  follow(seconds) {
    this.timeline.follow(seconds);
  }

  #build() {
    const { player } = this.page;
    byId("timeline").replaceChildren();
    document.querySelector(".zoom")?.remove();
    this.#rows.clear();
    this.#hasLevels = false;
    this.timeline = new Timeline(byId("timeline"), player.seconds, (time) => player.play(time), {
      tabStops: false,
    });
    this.timeline.scroller.ariaLabel = "Timeline";
    this.waveform = new Waveform(this.timeline);
    this.waveform.row.detail.textContent = "Click a name to change it";
    this.timeline.addZoom(byId("transport"), Math.min(player.seconds, FIRST_VIEW));
    this.timeline.follow(player.time);
  }

  #drawSpeakers() {
    const { speakers } = this.page.transcript;
    const turns = this.page.transcript.turns();
    const total = [...turns.values()].reduce((sum, own) => sum + talkTime(own), 0);
    if (String([...this.#rows.keys()]) !== String([...turns.keys()])) {
      const hadFocus = this.timeline.labels.contains(document.activeElement);
      for (const row of this.#rows.values()) this.timeline.removeRow(row);
      this.#rows = new Map(speakers.map(({ number }) => [number, this.#addRow(number)]));
      if (hadFocus) this.page.lines.box.focus();
    }
    for (const { number, name } of speakers) {
      const [row, own] = [this.#rows.get(number), turns.get(number)];
      if (row.name.defaultValue !== name)
        row.name.value = row.name.defaultValue = row.name.title = name;
      row.detail.textContent = `${clock(talkTime(own))} · ${percent(talkTime(own) / (total || 1))}`;
      const drawn = String(own);
      if (drawn !== row.drawn) this.timeline.setTurns(Object.assign(row, { drawn }), own);
    }
  }

  #addRow(number) {
    const row = this.timeline.addRow("", "", colourOf(number));
    Object.assign(row.swatch, { className: "badge", textContent: keyOf(number) });
    const name = add(row.title, "input");
    Object.assign(name, {
      ariaLabel: `Name of speaker ${number + 1}`,
      maxLength: 200,
      spellcheck: false,
    });
    name.onfocus = () => name.select();
    name.oninput = () => this.page.saving();
    const restore = () => {
      name.value = name.defaultValue;
      this.page.saving();
    };
    name.onchange = () => this.#rename(number, name.value).then(restore);
    name.onkeydown = ({ key, isComposing }) => {
      if (key === "Escape") restore();
      if (["Enter", "Escape"].includes(key) && !isComposing)
        setTimeout(() => this.page.lines.box.focus());
    };
    const more = iconButton(row.label, "more", `More for speaker ${number + 1}`, () =>
      this.#showMenu(more, number),
    );
    return Object.assign(row, { name });
  }

  async #rename(speaker, name) {
    const { transcript } = this.page;
    const old = transcript.nameOf(speaker);
    const changes =
      name.trim() && (await this.page.edit(() => ({ kind: "rename", speaker, name })));
    if (changes && !transcript.nameOf(speaker))
      notify("hint", `${old} and ${name.trim()} are now one speaker. Undo parts them again.`);
  }

  async #showMenu(anchor, number) {
    const { speakers } = this.page.transcript;
    const [speaker, others] = [
      speakers.find((own) => own.number === number),
      speakers.filter((own) => own.number !== number),
    ];
    const rename = () => this.#rows.get(number).name.focus();
    showMenu(anchor, [
      { text: "Rename", act: rename },
      await voiceItem(this.page, speaker, rename),
      others.length && { text: "Merge into" },
      ...others.map((other) => ({
        ...speakerItem(other),
        act: () => this.#rename(number, other.name),
      })),
    ]);
  }
}
