// Names and words enter a page only through here or `textContent`, so they stay text.

export function add(parent, tag, className = "", text = "") {
  const element = parent.appendChild(document.createElement(tag));
  if (className) element.className = className;
  element.textContent = text;
  return element;
}

const COLOURS = [
  "#2f6fde",
  "#e08a00",
  "#17986b",
  "#b455c8",
  "#0fa3b8",
  "#8a6d3b",
  "#d95f8d",
  "#7a9a1b",
  "#6c63d9",
];

export const colourOf = (speaker) => COLOURS[speaker % COLOURS.length];
