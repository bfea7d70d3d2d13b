// The transcript under the timeline. It follows the player.

const READING_MILLISECONDS = 4000; // After the reader scrolls, the dialogue stays put for so long.

class Dialogue {
  constructor(recording) {
    this.box = add(recording.section, "div", "dialogue");
    this.scrolledAt = -Infinity;
    for (const kind of ["wheel", "touchmove"]) {
      this.box.addEventListener(kind, () => (this.scrolledAt = performance.now()), { passive: true });
    }
    this.lines = recording.data.dialogue.map((said) => ({ ...said, ...this.draw(said, recording) }));
    this.marked = [];
  }

  draw({ start, speaker, words }, recording) {
    const row = add(this.box, "div", "said");
    row.style.setProperty("--colour", recording.colours.get(speaker) ?? "#999");
    add(row, "button", "time", clock(start));
    recording.names.showIn(add(row, "b"), speaker);
    const text = add(row, "p");
    text.dir = "auto";
    const times = new Map(words.map(([word, time]) => [add(text, "span", "", word), time]));
    row.onclick = ({ target }) => {
      if (getSelection().isCollapsed) recording.play(times.get(target) ?? start);
    };
    return { row, times };
  }

  follow(seconds) {
    const now = seconds + 0.001; // A player may land just short of where it was sent.
    const line = this.lines.findLast(({ start, end }) => start <= now && now < end);
    const word = [...(line?.times ?? [])].findLast(([, time]) => time !== null && time <= now);
    const isNew = line && line.row !== this.marked[0];
    for (const element of this.marked) element?.classList.remove("now");
    this.marked = [line?.row, word?.[0]];
    for (const element of this.marked) element?.classList.add("now");
    if (isNew && performance.now() - this.scrolledAt > READING_MILLISECONDS) {
      this.box.scrollTop = line.row.offsetTop - this.box.clientHeight / 3;
    }
  }
}
