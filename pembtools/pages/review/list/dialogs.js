// What concerns all recordings: the remembered voices, and data for tuning.

import { call } from "../api.js";
import { add } from "../shared/elements.js";
import { clock } from "../shared/figures.js";
import { button, showDialog } from "../widgets.js";

export function showVoices() {
  showDialog("Remembered voices", (body, attempt) => {
    add(
      body,
      "p",
      "",
      "These people get their names in other recordings. A voice is personal data: keep it only with their consent.",
    );
    const list = add(body, "ul", "entries");
    const note = add(body, "p", "quiet");
    const draw = async () => {
      const { seconds, file } = await call("GET", "voices");
      list.replaceChildren();
      for (const [name, length] of seconds) {
        const entry = add(list, "li");
        add(entry, "b", "", name);
        add(entry, "span", "quiet", `${clock(length)} of speech`);
        const forget = () => attempt(() => call("POST", "voices/forget", { name }).then(draw));
        button(entry, "Forget", forget).ariaLabel = `Forget ${name}`;
      }
      note.textContent = seconds.length
        ? `They are stored in ${file}. Forgetting one leaves the name in your transcripts.`
        : "None yet. Open a recording, name a speaker, and choose “Remember this voice” in the menu beside the name.";
    };
    attempt(draw);
  });
}

export function showTuning(recordings) {
  const boxes = new Map();
  const fill = (body) => {
    add(
      body,
      "p",
      "",
      "pemb-tune fits the model to recordings like yours. Choose those whose speakers you have checked throughout. It takes a dozen or so to gain much.",
    );
    const list = add(body, "ul", "entries");
    for (const { key, name, review } of recordings.filter((own) => own.review && own.canAsk)) {
      const label = add(add(list, "li"), "label");
      boxes.set(
        key,
        Object.assign(add(label, "input"), { type: "checkbox", checked: review.isEdited }),
      );
      label.append(name);
    }
  };
  const act = async () => {
    const keys = [...boxes.keys()].filter((key) => boxes.get(key).checked);
    if (!keys.length) throw new Error("Choose at least one recording.");
    const { command } = await call("POST", "labelled", { keys });
    showDialog("The labelled data is written", (body) => {
      add(body, "p", "", "Run this in a terminal:");
      add(body, "pre", "", command);
      add(
        body,
        "p",
        "",
        "Then give final.pemb from that folder to pemb-review, as --model. The folder holds people's voices, so guard it like the audio.",
      );
    });
  };
  showDialog("Use corrections for tuning", fill, { verb: "Write labelled data", act });
}
