// Find and replace, as literal text.

import { textOf } from "./transcript.js";

const IN_A_WORD = "[\\p{L}\\p{N}\\p{M}]";

export function patternOf(text, { matchCase, wholeWords }) {
  if (!text.trim()) return null;
  const literal = text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&").replace(/\s+/g, "\\s+");
  return new RegExp(
    wholeWords ? `(?<!${IN_A_WORD})${literal}(?!${IN_A_WORD})` : literal,
    matchCase ? "gu" : "giu",
  );
}

// Each is {id, start, end}, with offsets in the text of that line.
export function matchesIn(lines, pattern) {
  return (pattern ? lines : []).flatMap((line) =>
    [...textOf(line).matchAll(pattern)].map((match) => ({
      id: line.id,
      start: match.index,
      end: match.index + match[0].length,
    })),
  );
}

// The edit that puts `replacement` in the place of each of the matches.
export function replacing(transcript, matches, replacement) {
  const lines = new Map();
  for (const { id, start, end } of [...matches].reverse()) {
    const line = lines.get(id) ?? { ...transcript.seen(id) };
    const text = line.new ?? line.text;
    lines.set(id, { ...line, new: text.slice(0, start) + replacement + text.slice(end) });
  }
  return { kind: "retype", lines: [...lines.values()] };
}
