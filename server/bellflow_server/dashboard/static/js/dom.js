// Builds elements. Strings become text nodes and never markup, so users' ids stay text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export const badge = (tone, words) => html("span", { class: `badge ${tone}` }, words);

export function smallButton(words, act, attributes = {}) {
  const button = html("button", { class: "small", type: "button", ...attributes }, words);
  button.addEventListener("click", act);
  return button;
}

/** Leaves equal text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Leaves an equal value alone, so that the caret stays where it is. */
export function setValue(control, value) {
  if (control.value !== value) control.value = value;
}

export function setNotice(element, text) {
  setText(element, text);
  element.hidden = !text;
}

/** A labelled control's name, without its unit. */
export const labelText = (control) => control.parentElement.firstChild.textContent.trim();

/** Each cell carries its heading, for a narrow window in which the rows are stacked. */
export function table(headings, rows) {
  for (const { cells } of rows) [...cells].forEach((cell, column) => (cell.dataset.heading = headings[column]));
  const head = html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows));
}

/** A table of `items`. Each column is its heading and what it shows of an item, or is false. */
export function tableOf(columns, items) {
  const shown = columns.filter(Boolean);
  const rows = items.map((item) => row(shown.map(([, cell]) => cell(item))));
  return table(shown.map(([heading]) => heading), rows);
}

export function row(cells, attributes = {}) {
  return html("tr", attributes, cells.map((cell) => html("td", {}, cell)));
}

export function jsonFile(message, name, indent = 0) {
  return new File([JSON.stringify(message, null, indent), "\n"], name, { type: "application/json" });
}

export function download(file) {
  const link = html("a", { href: URL.createObjectURL(file), download: file.name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** However often the result is called, `draw` runs once a frame. */
export function oncePerFrame(draw) {
  let pending = false;
  return () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      draw();
    });
  };
}

/** A button in a list, of which one can be chosen. Its `key` finds it again once the list is redrawn. */
export function choiceButton(key, isChosen, content, attributes = {}) {
  return html("button", { type: "button", tabindex: -1, "aria-pressed": isChosen, "data-key": key, ...attributes }, content);
}

/** Redraws a list of those buttons. The focus stays where it was, and Tab stops at the chosen one. */
export function replaceChoices(container, content) {
  const focused = container.contains(document.activeElement) && document.activeElement.dataset.key;
  container.replaceChildren(content);
  const buttons = [...container.querySelectorAll("button")];
  const stop = container.querySelector("[aria-pressed=true]") ?? buttons[0];
  if (stop) stop.tabIndex = 0;
  buttons.find((button) => button.dataset.key === focused)?.focus({ preventScroll: true });
}

/** Makes a long list one stop for Tab, with the arrow keys moving inside it. */
export function arrowKeys(container, selector) {
  container.addEventListener("keydown", (event) => {
    const items = [...container.querySelectorAll(selector)];
    const at = items.indexOf(document.activeElement);
    const to = { ArrowDown: at + 1, ArrowRight: at + 1, ArrowUp: at - 1, ArrowLeft: at - 1, Home: 0, End: items.length - 1 }[event.key];
    if (at < 0 || !items[to]) return;
    event.preventDefault();
    items[to].focus();
  });
}
