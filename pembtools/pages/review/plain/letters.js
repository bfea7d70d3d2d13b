// The server tidies spaces and counts code points, so a place in a line is a count of its letters.

const LETTER = /\P{White_Space}/gu;

export const lettersBefore = (text, offset = text.length) =>
  text.slice(0, offset).match(LETTER)?.length ?? 0;

// Just after the last of so many letters.
export function offsetAfter(text, letters) {
  const last = [...text.matchAll(LETTER)].slice(0, letters).at(-1);
  return last ? last.index + last[0].length : 0;
}
