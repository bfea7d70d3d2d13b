// The selection within one element, as offsets in its text.

// What these keys do by themselves, for when one must act later.
export const MOVES = {
  ArrowLeft: ["left", "character"],
  ArrowRight: ["right", "character"],
  ArrowUp: ["backward", "line"],
  ArrowDown: ["forward", "line"],
  Home: ["backward", "lineboundary"],
  End: ["forward", "lineboundary"],
};

// [start, end], or null if the selection is not all in it.
export function selectionIn(element) {
  const selection = getSelection();
  const range = selection.rangeCount && selection.getRangeAt(0);
  if (!range || !element.contains(range.commonAncestorContainer)) return null;
  const before = new Range();
  before.setStart(element, 0);
  before.setEnd(range.startContainer, range.startOffset);
  const start = before.toString().length;
  return [start, start + range.toString().length];
}

export function rangeIn(element, start, end = start) {
  const range = new Range();
  range.setStart(...pointIn(element, start));
  range.setEnd(...pointIn(element, end));
  return range;
}

export function select(element, start, end = start) {
  element.focus({ preventScroll: true });
  getSelection().setBaseAndExtent(...pointIn(element, start), ...pointIn(element, end));
}

// Whether no line of the text lies beyond the caret: above with -1, and below with 1.
export function isOnEdge(element, direction) {
  const { length } = element.textContent;
  const offset = Math.min(selectionIn(element)?.[0] ?? 0, length - 1);
  const topOf = (at) => rangeIn(element, at, at + 1).getBoundingClientRect().top;
  return !length || Math.abs(topOf(offset) - topOf(direction < 0 ? 0 : length - 1)) < 8;
}

function pointIn(element, offset) {
  const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
  let rest = offset;
  while (walker.nextNode()) {
    if (rest <= walker.currentNode.length) return [walker.currentNode, rest];
    rest -= walker.currentNode.length;
  }
  return [element, element.childNodes.length];
}
