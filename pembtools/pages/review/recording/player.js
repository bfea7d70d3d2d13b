// Playing. The browser streams the audio by ranges.

import { clock } from "../shared/figures.js";
import { byId, notify, setIcon } from "../widgets.js";
import { MODIFIER } from "./help.js";

const SPEEDS = [0.5, 0.75, 1, 1.25, 1.5, 1.75, 2];
const TICK = 50; // milliseconds
const STEP = 3; // seconds

export class Player {
  audio = byId("audio");
  #sample = byId("sample"); // A voice to compare with plays here, so the page stays where it is.
  #stopAt = new Map();
  #timer = null;

  constructor(page) {
    this.page = page;
    setIcon(byId("back"), "back", `Back ${STEP} seconds (${MODIFIER}+J)`);
    setIcon(byId("forward"), "forward", `Forward ${STEP} seconds (${MODIFIER}+L)`);
    byId("speed").append(
      ...SPEEDS.map((speed) => new Option(`${speed}×`, speed, false, speed === 1)),
    );
    byId("speed").onchange = () => this.changeSpeed(0);
    for (const audio of [this.audio, this.#sample]) {
      audio.onplay = audio.onpause = audio.ontimeupdate = () => this.#tick();
    }
    this.audio.onerror = () => {
      notify("hint", "The audio could not be played.");
      this.audio.pause();
    };
    this.#drawButton();
  }

  get time() {
    return this.audio.currentTime;
  }

  // Until the audio has been read, the last line tells.
  get seconds() {
    const { status, lines } = this.page.transcript;
    return Math.max(
      status.review?.seconds ?? 0,
      status.review?.seconds ? 0 : (lines.at(-1)?.end ?? 1),
      0.1,
    );
  }

  update({ canPlay }) {
    for (const id of ["back", "play", "forward"]) byId(id).disabled = !canPlay;
    for (const audio of canPlay && !this.audio.src ? [this.audio, this.#sample] : []) {
      audio.src = `api/${this.page.path}/audio`;
    }
    this.#drawClock();
  }

  seek(seconds) {
    this.#stopAt.delete(this.audio);
    this.audio.currentTime = Math.max(0, Math.min(seconds, this.seconds));
    this.#show(true);
  }

  play(start, end = Infinity) {
    this.seek(start);
    this.#start(this.audio, end);
  }

  playSample([start, end]) {
    if (!this.#sample.paused && this.#stopAt.get(this.#sample) === end) return this.#sample.pause();
    this.#sample.currentTime = start;
    this.#start(this.#sample, end);
  }

  toggle() {
    const playing = [this.audio, this.#sample].find((audio) => !audio.paused);
    if (playing) playing.pause();
    else this.#start(this.audio, Infinity);
  }

  step(direction) {
    this.seek(this.time + direction * STEP);
  }

  changeSpeed(steps) {
    const select = byId("speed");
    select.selectedIndex = Math.max(0, Math.min(select.selectedIndex + steps, SPEEDS.length - 1));
    this.audio.playbackRate = this.audio.defaultPlaybackRate = Number(select.value);
  }

  #start(audio, end) {
    (audio === this.audio ? this.#sample : this.audio).pause();
    this.#stopAt.set(audio, end);
    if (audio.error) {
      const { currentTime } = audio;
      audio.load();
      audio.currentTime = currentTime;
    }
    if (audio.src) audio.play().catch(() => {}); // A pause may come first.
  }

  // The player's own events are too far apart for words.
  #tick() {
    for (const [audio, end] of this.#stopAt) if (audio.currentTime >= end) audio.pause();
    this.#drawButton();
    if (!this.audio.paused) this.#show(false);
    clearTimeout(this.#timer);
    if (!this.audio.paused || !this.#sample.paused)
      this.#timer = setTimeout(() => this.#tick(), TICK);
  }

  #show(isSeek) {
    this.#drawClock();
    this.page.lanes.follow(this.time);
    this.page.lines.follow(this.time, isSeek);
  }

  #drawClock() {
    const text = `${clock(Math.floor(this.time))} / ${clock(this.seconds)}`;
    if (byId("clock").textContent !== text) byId("clock").textContent = text;
  }

  #drawButton() {
    const [icon, verb] = this.audio.paused ? ["play", "Play"] : ["pause", "Pause"];
    if (!byId("play").title.startsWith(verb))
      setIcon(byId("play"), icon, `${verb} (${MODIFIER}+K)`);
  }
}
