// Which action a key stands for.

const BY_CODE = {
  KeyK: "play",
  KeyJ: "back",
  KeyL: "forward",
  Comma: "slower",
  Period: "faster",
  KeyN: "nextDoubt",
  KeyQ: "ask",
  KeyG: "speakerMenu",
};
const WITH_MODIFIER = { ...BY_CODE, KeyS: "split", KeyU: "join" }; // Stray typing must not edit.

// While typing, a key needs Alt. On a Mac that types signs, so there it needs Control.
// Returns [action, ...its arguments], or null.
export function actionOf(
  { key, code, altKey, ctrlKey, metaKey, shiftKey, isComposing },
  isTyping,
  isMac,
) {
  const [modifier, command, third] = isMac
    ? [ctrlKey, metaKey, altKey]
    : [altKey, ctrlKey, metaKey];
  if (isComposing || third || (modifier && command)) return null; // AltGr is Ctrl with Alt.
  // A letter is the one on its key, unless that is not Latin.
  const place = /^[a-z]$/i.test(key)
    ? `Key${key.toUpperCase()}`
    : ({ ",": "Comma", ".": "Period" }[key] ?? code);
  if (command && place === "KeyA") return isTyping ? null : ["chooseAll"];
  if (command) {
    const action = { KeyZ: shiftKey ? "redo" : "undo", KeyY: "redo", KeyF: "find", KeyS: "save" }[
      place
    ];
    return action ? [action] : null;
  }
  if (isTyping && !modifier) return null;
  if (key === "?") return ["help"];
  // On Windows, Alt with the number pad types a character.
  const digit = code.match(/^Digit(\d)$/)?.[1] ?? (!modifier && key.match(/^\d$/)?.[0]);
  if (digit) return ["assign", digit === "0" ? null : Number(digit) - 1, shiftKey];
  const action = (modifier ? WITH_MODIFIER : BY_CODE)[place];
  return action ? [action] : null;
}
