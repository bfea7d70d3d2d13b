// The list of keys.

import { add } from "../shared/elements.js";
import { showDialog } from "../widgets.js";

export const IS_MAC = navigator.platform.startsWith("Mac");
export const [MODIFIER, COMMAND] = IS_MAC ? ["Ctrl", "⌘"] : ["Alt", "Ctrl"];

const KEYS = {
  [`Anywhere; while typing, with ${MODIFIER}`]: [
    ["K", "Play or pause"],
    ["J|L", "Back or forward 3 seconds"],
    [",|.", "Slower or faster"],
    ["1|…|9", "Give the line or the selected words to that speaker; with Shift, the whole turn"],
    ["0", "Give it to a new speaker"],
    ["G", "Choose from all speakers"],
    ["N", "Go to the next doubtful word or line"],
    ["Q", "Play the question; a number then answers it"],
  ],
  "In the text": [
    ["Enter", "Split the line; at its end, begin a new one"],
    ["Backspace", "At the start of a line, join it to the previous one"],
    ["Esc", "Leave the text"],
  ],
  "Outside the text": [
    ["Space", "Play or pause"],
    ["↑|↓", "Go from line to line; with Shift, choose several, to assign or copy"],
    ["Enter|Delete", "Edit the line, or delete it"],
  ],
  Always: [
    [`${MODIFIER}+S|${MODIFIER}+U`, "Split the line, or join it to the previous one"],
    [`${COMMAND}+Z|${COMMAND}+Shift+Z`, "Undo or redo"],
    [`${COMMAND}+F`, "Find and replace"],
  ],
};

export function showHelp() {
  showDialog("Keys", (body) => {
    for (const [title, rows] of Object.entries(KEYS)) {
      add(body, "h3", "", title);
      const list = add(body, "dl");
      for (const [keys, meaning] of rows) {
        const term = add(list, "dt");
        for (const key of keys.split("|")) add(term, key === "…" ? "span" : "kbd", "", key);
        add(list, "dd", "", meaning);
      }
    }
  });
}
