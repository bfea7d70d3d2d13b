// Buttons, menus, dialogs and notices, for both pages.

import { add } from "./shared/elements.js";

const ICONS = {
  play: "M7 4.5v15l12-7.5z",
  pause: "M8 5v14M16 5v14",
  back: "M11 6v12l-8-6zM21 6v12l-8-6z",
  forward: "M13 6v12l8-6zM3 6v12l8-6z",
  undo: "M9 5l-5 5 5 5M4 10h10a5 5 0 0 1 0 10h-3",
  redo: "M15 5l5 5-5 5M20 10h-10a5 5 0 0 0 0 10h3",
  more: "M5 12h.1M12 12h.1M19 12h.1",
  close: "M6 6l12 12M18 6l-12 12",
  up: "M6 15l6-6 6 6",
  down: "M6 9l6 6 6-6",
};
const PASSING_MILLISECONDS = 6000;

export const byId = (id) => document.getElementById(id);

// The player asks at every word, and a search of the document would pass all words of the transcript.
export const hasPopup = () =>
  [...document.body.children].some((element) => element.matches(".menu, dialog"));

// The server's messages start in lower case, as in a terminal.
export function sentence(text) {
  const startsWithName = /^(\S*[./:]|pemb)/.test(text);
  return (startsWithName ? text : text.charAt(0).toUpperCase() + text.slice(1)).replace(
    /[^.?!]$/,
    "$&.",
  );
}

export function button(parent, text, onclick, className = "") {
  return Object.assign(add(parent, "button", className, text), { type: "button", onclick });
}

export function setIcon(element, name, label) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("class", `icon-${name}`);
  svg.appendChild(path).setAttribute("d", ICONS[name]);
  element.replaceChildren(svg);
  element.classList.add("icon");
  return Object.assign(element, { title: label, ariaLabel: label });
}

export const iconButton = (parent, name, label, onclick) =>
  setIcon(button(parent, "", onclick), name, label);

// An item is {text, act}, perhaps with a `colour`, a `key` or `isChecked`. One with no `act` is a heading.
export function showMenu(anchor, items) {
  const menu = Object.assign(add(document.body, "div", "menu"), { popover: "auto", role: "menu" });
  for (const { text, act, colour, key, isChecked } of items.filter(Boolean)) {
    if (!act) {
      add(menu, "small", "", text);
      continue;
    }
    const item = button(menu, "", () => {
      menu.hidePopover();
      act();
    });
    item.role = "menuitem";
    if (colour) add(item, "i", "badge", key).style.setProperty("--colour", colour);
    add(item, "span", isChecked ? "checked" : "", text);
  }
  const buttons = [...menu.querySelectorAll("button")];
  menu.ontoggle = ({ newState }) => newState === "closed" && menu.remove();
  menu.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1, Tab: event.shiftKey ? -1 : 1 }[event.key];
    if (step) buttons.at((buttons.indexOf(document.activeElement) + step) % buttons.length).focus();
    else buttons.find((item) => item.querySelector("i")?.textContent === event.key)?.click();
    if (!["Enter", " ", "Escape"].includes(event.key)) event.preventDefault();
    event.stopPropagation();
  };
  menu.showPopover();
  const { left, top, bottom } = anchor.getBoundingClientRect();
  const fitsBelow = bottom + menu.offsetHeight < innerHeight;
  menu.style.left = `${Math.min(left, innerWidth - menu.offsetWidth - 16)}px`;
  menu.style.top = `${fitsBelow ? bottom + 2 : Math.max(8, top - menu.offsetHeight - 2)}px`;
  buttons[0]?.focus();
}

// `fill` draws its body. If `act` fails, the dialog stays and says why.
export function showDialog(title, fill, { verb, act, isDangerous } = {}) {
  const dialog = Object.assign(add(document.body, "dialog"), { ariaLabel: title });
  const form = add(dialog, "form");
  add(form, "h2", "", title);
  const body = add(form, "div");
  const problem = Object.assign(add(form, "p", "problem"), { role: "alert" });
  const footer = add(form, "footer");
  const close = button(footer, act ? "Cancel" : "Close", () => dialog.close());
  const submit = act && add(footer, "button", isDangerous ? "danger" : "primary", verb);
  const attempt = (work) => {
    problem.textContent = "";
    return work().catch((error) => (problem.textContent = sentence(error.message)));
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    await attempt(() => act().then(() => dialog.close()));
    submit.disabled = false;
  };
  dialog.onclose = () => dialog.remove();
  fill(body, attempt);
  close.autofocus = !body.querySelector("input, select, button");
  dialog.showModal();
}

// One of each `kind` shows at a time. No text takes it away, and without `actions` it passes by itself.
export function notify(kind, text, actions = null, isProblem = Boolean(actions)) {
  const earlier = byId(`notice-${kind}`);
  if (actions && earlier?.firstChild.textContent === text) return;
  earlier?.remove();
  if (!text) return;
  const notice = add(byId("notices"), "div", isProblem ? "notice bad" : "notice");
  Object.assign(notice, { id: `notice-${kind}`, role: isProblem ? "alert" : "status" });
  add(notice, "span", "", text);
  for (const [verb, act] of Object.entries(actions ?? {})) {
    button(notice, verb, () => {
      notice.remove();
      act();
    });
  }
  if (!actions) setTimeout(() => notice.remove(), PASSING_MILLISECONDS);
}

// Until its controls work, a page shows none.
export function showPage() {
  byId("blank").hidden = true;
  document.querySelector("main").hidden = false;
}

export function showWhyBlank(error) {
  const textContent = sentence(error.message);
  Object.assign(byId("blank"), { className: "problem", textContent, hidden: false });
}

export const complain = (error) => notify("hint", sentence(error.message));

export const showReach = (error) => notify("reach", error && sentence(error.message), {});
