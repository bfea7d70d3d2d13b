// The server tidies spaces and counts code points, so a place in a line is a count of its letters.

const LETTER = /\P{White_Space}/gu;

export const lettersBefore = (text, offset = text.length) =>
  text.slice(0, offset).match(LETTER)?.length ?? 0;

// Just after the last of so many letters.
export function offsetAfter(text, letters) {
  const last = [...text.matchAll(LETTER)].slice(0, letters).at(-1);
  return last ? last.index + last[0].length : 0;
}

// The offset in `text` at which its difference from `old` ends. Where spaces or repeated letters
// leave a choice, it is the nearest to what followed the `caret` in `old`.
export function placeOfChange(old, text, caret) {
  const shortest = Math.min(old.length, text.length);
  let [head, tail] = [0, 0];
  while (head < shortest && old[head] === text[head]) head++;
  while (tail < shortest && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
  return text.length - Math.min(tail, Math.max(shortest - head, old.length - caret));
}
