// Each recording of the report: its speakers on a timeline, with the player and the dialogue.

import { Dialogue } from "../shared/dialogue.js";
import { add, colourOf } from "../shared/elements.js";
import { clock, counted, percent } from "../shared/figures.js";
import { Timeline } from "../shared/timeline.js";
import { Names, saveRttm } from "./names.js";

const OVERLAP = "CanvasText";
const ERRORS = {
  miss: ["Missed speech", "#6b7280"],
  false_alarm: ["False alarm", "#c9a400"],
  confusion: ["Confusion", "#d92d20"],
};

function meanConfidence(turns) {
  let sum = 0;
  let seconds = 0;
  for (const [start, end, confidence] of turns) {
    if (confidence === null) continue;
    sum += confidence * (end - start);
    seconds += end - start;
  }
  return seconds ? sum / seconds : null;
}

class NamedDialogue extends Dialogue {
  constructor(recording) {
    super(recording.section, (seconds) => recording.play(seconds));
    this.recording = recording;
    this.show(recording.data.dialogue.map((said, id) => ({ ...said, id })));
  }

  drawSpeaker({ element, speaker, line }) {
    element.style.setProperty("--colour", this.recording.colours.get(line.speaker) ?? "#999");
    this.recording.names.showIn(speaker, line.speaker);
  }
}

class Recording {
  constructor(data) {
    this.data = data;
    this.names = new Names(data.speakers.map(({ name }) => name));
    this.colours = new Map(data.speakers.map(({ name }, index) => [name, colourOf(index)]));
    this.section = add(document.body, "section");
    add(this.section, "h2", "", data.name);
    add(this.section, "p", "summary", this.summary());
    const controls = add(this.section, "div", "controls");
    this.timeline = new Timeline(this.section, data.seconds, (seconds) => this.play(seconds));
    this.drawSpeakers();
    if (data.audio) this.addPlayer(controls);
    this.timeline.addZoom(controls);
    add(controls, "button", "save", "Save RTTM").onclick = () => saveRttm(recordings);
    const hints = [
      data.audio && "Click a turn to play from there.",
      "Click a speaker's name to change it.",
    ];
    if (data.speakers.some((speaker) => meanConfidence(speaker.turns) !== null)) {
      hints.push("A paler turn is less sure.");
    }
    add(this.section, "p", "hint", hints.filter(Boolean).join(" "));
    if (data.dialogue.length) this.dialogue = new NamedDialogue(this);
  }

  summary() {
    const { speakers, seconds, rates } = this.data;
    const parts = [counted(speakers.length, "speaker"), clock(seconds)];
    if (rates) parts.push(`DER ${rates.der.toFixed(2)}%`, `JER ${rates.jer.toFixed(2)}%`);
    return parts.join(" · ");
  }

  row(name, detail, colour, turns) {
    const row = this.timeline.addRow(name, detail, colour);
    this.timeline.setTurns(row, turns);
    return row;
  }

  drawSpeakers() {
    const { speakers, overlaps, reference, mapping, errors, rates } = this.data;
    const total = speakers.reduce((sum, speaker) => sum + speaker.seconds, 0);
    const { colours } = this;
    for (const { name, seconds, turns } of speakers) {
      const sure = meanConfidence(turns);
      const detail = [
        clock(seconds),
        percent(seconds / total),
        sure !== null && `${percent(sure)} sure`,
      ];
      const row = this.row(name, detail.filter(Boolean).join(" · "), colours.get(name), turns);
      this.names.editIn(row.title, name);
    }
    if (overlaps.length) {
      const both = overlaps.reduce((sum, [start, end]) => sum + end - start, 0);
      const detail = `${clock(both, 1)} · ${counted(overlaps.length, "time")}`;
      this.row("Overlap", detail, OVERLAP, overlaps).lane.dataset.overlap = "";
    }
    if (!reference) return;
    this.timeline.addRow("Reference");
    const matches = new Map(mapping.map(([ours, theirs]) => [theirs, ours]));
    for (const { name, seconds, turns } of reference) {
      const match = matches.get(name);
      const detail = `${clock(seconds)} · ${match === undefined ? "not found" : `is ${match}`}`;
      this.row(name, detail, colours.get(match) ?? "#999", turns);
    }
    this.timeline.addRow("Errors");
    for (const [kind, [name, colour]] of Object.entries(ERRORS)) {
      this.row(name, `${rates[kind].toFixed(2)}%`, colour, errors[kind]).lane.dataset.error = kind;
    }
  }

  addPlayer(controls) {
    const text = atob(this.data.audio);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    this.player = add(controls, "audio");
    this.player.controls = true;
    this.player.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
    this.player.ontimeupdate = () => {
      this.timeline.follow(this.player.currentTime);
      this.dialogue?.follow(this.player.currentTime);
    };
  }

  play(seconds) {
    if (!this.player) return;
    for (const other of document.querySelectorAll("audio")) other.pause();
    this.player.currentTime = seconds;
    this.player.play();
  }
}

const recordings = JSON.parse(document.getElementById("data").textContent).map(
  (data) => new Recording(data),
);
