// The words of one stream, in a paragraph for each turn.

import { add, colourOf } from "./shared/elements.js";
import { clock } from "./shared/figures.js";

const PAUSE = 2; // seconds that end a paragraph

export class Lines {
  #parent;
  #open = null; // the paragraph of the last final word
  #interim = [];

  constructor(parent) {
    this.#parent = parent;
  }

  show(words, isFinal) {
    for (const element of this.#interim.splice(0)) element.remove();
    let open = this.#open;
    for (const word of words) {
      const name = word.speaker_name ?? `Speaker ${word.speaker + 1}`;
      const goesOn = open?.name === name && word.start - open.end < PAUSE;
      const text = goesOn ? open.text : this.#paragraph(name, word);
      open = { name, text, end: word.end };
      if (isFinal) text.append(`${word.punctuated_word} `);
      else this.#interim.push(add(text, "span", "interim", `${word.punctuated_word} `));
      if (!isFinal && !goesOn) this.#interim.push(text.parentElement);
    }
    if (isFinal) this.#open = open;
  }

  #paragraph(name, word) {
    const line = add(this.#parent, "div", "line");
    line.style.setProperty("--colour", colourOf(word.speaker));
    add(line, "b", "", name);
    add(line, "span", "quiet", clock(word.start));
    return Object.assign(add(line, "p"), { dir: "auto" });
  }
}
