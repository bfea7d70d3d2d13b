import assert from "node:assert/strict";
import { test } from "node:test";

import { actionOf } from "../../pembtools/pages/review/plain/keys.js";
import {
  lettersBefore,
  offsetAfter,
  placeOfChange,
} from "../../pembtools/pages/review/plain/letters.js";
import { matchesIn, patternOf, replacing } from "../../pembtools/pages/review/plain/search.js";
import { Transcript, talkTime } from "../../pembtools/pages/review/plain/transcript.js";

// Each is [speaker, text].
function transcriptOf(...said) {
  const lines = said.map(([speaker, text], id) => ({
    id,
    start: id,
    speaker,
    words: text ? [[text]] : [],
  }));
  const transcript = new Transcript();
  transcript.apply({ isWhole: true, revision: 1, lines, removed: [] });
  return transcript;
}

test("a place counts code points, and no spaces", () => {
  assert.equal(lettersBefore(" a😀\u00a0 bc", 7), 3);
  assert.equal(offsetAfter("a😀 bc", 3), 5);
  assert.equal(offsetAfter("abc", 0), 0);
});

test("after undo the caret is where the text has changed", () => {
  assert.equal(placeOfChange("a big dog", "a dog", 5), 1);
  assert.equal(placeOfChange("a big dog", "a dog", 6), 2);
  assert.equal(placeOfChange("one two", "one 2 two", 7), 6);
  assert.equal(placeOfChange("same", "same", 3), 3);
});

test("what is found and put in is literal, and whole words know accents", () => {
  const transcript = transcriptOf([0, "Zoë, zo (zo.) ZO"], [0, "a.b axb"]);
  const replaced = (text, options) =>
    replacing(transcript, matchesIn(transcript.lines, patternOf(text, options)), "$1").lines.map(
      (line) => line.new,
    );
  assert.deepEqual(replaced("zo", { wholeWords: true }), ["Zoë, $1 ($1.) $1"]);
  assert.deepEqual(replaced("Zo", { matchCase: true }), ["$1ë, zo (zo.) ZO"]);
  assert.deepEqual(replaced("a.b", {}), ["$1 axb"]);
  assert.deepEqual(replaced(" ", {}), []);
});

test("a turn goes on through another's murmur, and talk counts once", () => {
  const transcript = transcriptOf([1, "a"], [0, "b"], [1, ""], [0, "c"], [1, "d"]);
  assert.deepEqual(
    transcript.turnAround(3).map(({ id }) => id),
    [1, 3],
  );
  assert.equal(
    talkTime([
      [0, 4],
      [1, 2],
      [3, 5],
      [7, 8],
    ]),
    6,
  );
});

test("a reply that was overtaken changes nothing", () => {
  const transcript = transcriptOf([0, "a"], [0, "b"]);
  transcript.apply({ revision: 3, lines: [], removed: [1] });
  assert.equal(transcript.apply({ revision: 2, lines: [{ id: 1, start: 1 }], removed: [] }), false);
  assert.equal(transcript.lines.length, 1);
});

test("no key that types a sign is taken while typing", () => {
  const two = { key: "2", code: "Digit2", shiftKey: false };
  assert.equal(actionOf(two, true, false), null);
  assert.equal(actionOf({ ...two, key: "²", altKey: true, ctrlKey: true }, true, false), null);
  assert.equal(actionOf({ ...two, key: "€", altKey: true }, true, true), null);
  assert.equal(actionOf({ ...two, code: "Numpad2", altKey: true }, true, false), null);
  assert.deepEqual(actionOf({ ...two, key: "é", altKey: true }, true, false), ["assign", 1, false]);
  assert.deepEqual(actionOf({ ...two, ctrlKey: true }, true, true), ["assign", 1, false]);
});

test("undo is on the Z of any layout", () => {
  assert.deepEqual(actionOf({ key: "z", code: "KeyY", ctrlKey: true }, true, false), ["undo"]);
  assert.deepEqual(actionOf({ key: "я", code: "KeyZ", metaKey: true }, true, true), ["undo"]);
});
