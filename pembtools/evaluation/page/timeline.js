// One recording: its speakers on a timeline, with the player.

const COLOURS = ["#2f6fde", "#e08a00", "#17986b", "#b455c8", "#0fa3b8", "#8a6d3b", "#d95f8d", "#7a9a1b"];
const OVERLAP = "CanvasText";
const ERRORS = {
  miss: ["Missed speech", "#6b7280"],
  false_alarm: ["False alarm", "#c9a400"],
  confusion: ["Confusion", "#d92d20"],
};
const TICK_STEPS = [0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];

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

class Recording {
  constructor(data) {
    this.data = data;
    this.names = new Names(data.speakers.map(({ name }) => name));
    this.colours = new Map(data.speakers.map(({ name }, index) => [name, COLOURS[index % COLOURS.length]]));
    this.section = add(document.body, "section");
    add(this.section, "h2", "", data.name);
    add(this.section, "p", "summary", this.summary());
    const controls = add(this.section, "div", "controls");
    const chart = add(this.section, "div", "chart");
    this.labels = add(chart, "div");
    this.scroller = add(chart, "div", "scroller");
    this.lanes = add(this.scroller, "div", "lanes");
    this.axis = this.row("Speakers", "", null);
    this.drawSpeakers();
    if (data.audio) this.addPlayer(controls);
    this.addZoom(controls);
    add(controls, "button", "save", "Save RTTM").onclick = () => saveRttm(recordings);
    const hints = [data.audio && "Click a turn to play from there.", "Click a speaker's name to change it."];
    if (data.speakers.some((speaker) => meanConfidence(speaker.turns) !== null)) {
      hints.push("A paler turn is less sure.");
    }
    add(this.section, "p", "hint", hints.filter(Boolean).join(" "));
    if (data.dialogue.length) this.dialogue = new Dialogue(this);
  }

  summary() {
    const { speakers, seconds, rates } = this.data;
    const parts = [`${speakers.length} speaker${speakers.length === 1 ? "" : "s"}`, clock(seconds)];
    if (rates) parts.push(`DER ${rates.der.toFixed(2)}%`, `JER ${rates.jer.toFixed(2)}%`);
    return parts.join(" · ");
  }

  position(seconds) {
    return `${(100 * seconds) / this.data.seconds}%`;
  }

  // A row with no colour is a heading.
  row(name, detail, colour, turns = [], isSpeaker = false) {
    const label = add(this.labels, "div", colour ? "label" : "label heading");
    const lane = add(this.lanes, "div", colour ? "lane" : "lane heading");
    if (colour) add(label, "i");
    const title = add(label, "b", "", name);
    title.title = name;
    if (isSpeaker) this.names.editIn(title, name);
    add(label, "span", "", detail);
    for (const element of [label, lane]) element.style.setProperty("--colour", colour);
    for (const [start, end, confidence = null] of turns) {
      const turn = add(lane, "button", "turn");
      turn.style.left = this.position(start);
      turn.style.width = this.position(end - start);
      turn.title = `${clock(start, 1)} to ${clock(end, 1)}`;
      if (confidence !== null) {
        turn.title += `, ${percent(confidence)} sure`;
        turn.style.opacity = 0.15 + 0.85 * confidence ** 2;
      }
      turn.onclick = () => this.play(start);
    }
    return lane;
  }

  drawSpeakers() {
    const { speakers, overlaps, reference, mapping, errors, rates } = this.data;
    const total = speakers.reduce((sum, speaker) => sum + speaker.seconds, 0);
    const { colours } = this;
    for (const { name, seconds, turns } of speakers) {
      const sure = meanConfidence(turns);
      const detail = [clock(seconds), percent(seconds / total), sure !== null && `${percent(sure)} sure`];
      this.row(name, detail.filter(Boolean).join(" · "), colours.get(name), turns, true);
    }
    if (overlaps.length) {
      const both = overlaps.reduce((sum, [start, end]) => sum + end - start, 0);
      const detail = `${clock(both, 1)} · ${overlaps.length} time${overlaps.length === 1 ? "" : "s"}`;
      this.row("Overlap", detail, OVERLAP, overlaps).dataset.overlap = "";
    }
    if (!reference) return;
    this.row("Reference", "", null);
    const matches = new Map(mapping.map(([ours, theirs]) => [theirs, ours]));
    for (const { name, seconds, turns } of reference) {
      const match = matches.get(name);
      const detail = `${clock(seconds)} · ${match === undefined ? "not found" : `is ${match}`}`;
      this.row(name, detail, colours.get(match) ?? "#999", turns);
    }
    this.row("Errors", "", null);
    for (const [kind, [name, colour]] of Object.entries(ERRORS)) {
      this.row(name, `${rates[kind].toFixed(2)}%`, colour, errors[kind]).dataset.error = kind;
    }
  }

  addPlayer(controls) {
    const text = atob(this.data.audio);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    this.player = add(controls, "audio");
    this.player.controls = true;
    this.player.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
    const playhead = add(this.lanes, "div", "playhead");
    this.player.ontimeupdate = () => {
      playhead.style.left = this.position(this.player.currentTime);
      this.dialogue?.follow(this.player.currentTime);
    };
  }

  play(seconds) {
    if (!this.player) return;
    for (const other of document.querySelectorAll("audio")) other.pause();
    this.player.currentTime = seconds;
    this.player.play();
  }

  addZoom(controls) {
    const slider = add(add(controls, "label", "", "Zoom"), "input");
    const most = Math.max(1, Math.log2(this.data.seconds / 10));
    Object.assign(slider, { type: "range", min: 0, max: most, step: "any", value: 0 });
    slider.oninput = () => {
      const half = this.scroller.clientWidth / 2;
      const centre = (this.scroller.scrollLeft + half) / this.lanes.offsetWidth;
      this.lanes.style.width = `${100 * 2 ** slider.value}%`;
      this.scroller.scrollLeft = centre * this.lanes.offsetWidth - half;
      this.drawAxis(2 ** slider.value);
    };
    this.drawAxis(1);
  }

  drawAxis(zoom) {
    const wanted = this.data.seconds / zoom / 10;
    const step = TICK_STEPS.find((seconds) => seconds >= wanted) ?? wanted;
    this.axis.replaceChildren();
    for (let time = 0; time < this.data.seconds; time += step) {
      add(this.axis, "span", "tick", clock(time, step < 1 ? 1 : 0)).style.left = this.position(time);
    }
  }
}

const recordings = JSON.parse(document.getElementById("data").textContent).map((data) => new Recording(data));
