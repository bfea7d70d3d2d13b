// Renaming speakers, and saving the turns under the new names.

export class Names {
  constructor(labels) {
    this.names = new Map(labels.map((label) => [label, label]));
    this.shown = [];
  }

  of(label) {
    return this.names.get(label) ?? label;
  }

  showIn(element, label) {
    element.textContent = this.of(label);
    this.shown.push([element, label]);
  }

  editIn(element, label) {
    this.showIn(element, label);
    Object.assign(element, { contentEditable: "true", spellcheck: false, role: "textbox" });
    element.onblur = () => this.rename(label, element.textContent);
    element.onpaste = (event) => {
      event.preventDefault(); // Markup from the clipboard must not enter the page.
      document.execCommand("insertText", false, event.clipboardData.getData("text/plain"));
    };
    element.onkeydown = (event) => {
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      if (event.key === "Escape") element.textContent = this.of(label);
      event.preventDefault();
      element.blur();
    };
  }

  rename(label, text) {
    this.names.set(label, text.replace(/[\s\p{Cc}]+/gu, " ").trim() || label);
    for (const [element, own] of this.shown) {
      if (own === label) element.textContent = this.of(label);
    }
  }
}

function rttmOf({ data, names }) {
  const turns = data.speakers.flatMap(({ name, turns }) => turns.map((turn) => [...turn, name]));
  return turns
    .sort((one, other) => one[0] - other[0] || one[1] - other[1])
    .map(([start, end, confidence, label]) => {
      const times = `${start.toFixed(3)} ${(end - start).toFixed(3)}`;
      const speaker = names.of(label).replaceAll(" ", "_");
      return `SPEAKER ${data.name} 1 ${times} <NA> <NA> ${speaker} ${confidence?.toFixed(3) ?? "<NA>"} <NA>\n`;
    });
}

export function saveRttm(recordings) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(
    new Blob(recordings.flatMap(rttmOf), { type: "application/octet-stream" }),
  );
  link.download = `${recordings.length === 1 ? recordings[0].data.name : "recordings"}.named.rttm`;
  link.click();
}
