// Keeps the draft in the tab's session storage, so that it survives a reload.

const PREFIX = "draft/1/"; // the number changes with the draft's shape

let written = {};
let tooLarge = null; // the draft that last did not fit

const storedKeys = () => Object.keys(sessionStorage).filter((key) => key.startsWith(PREFIX));

export function restore() {
  written = Object.fromEntries(storedKeys().map((key) => [key.slice(PREFIX.length), JSON.parse(sessionStorage.getItem(key))]));
  return written;
}

/** Returns whether the draft fits. Only the parts that changed are written, since the files may be large. */
export function keep(draft) {
  if (tooLarge && draft.read === tooLarge.read && draft.unread === tooLarge.unread) return false;
  const changed = Object.keys(draft).filter((part) => draft[part] !== written[part]);
  try {
    for (const part of changed) sessionStorage.removeItem(PREFIX + part);
    for (const part of changed) sessionStorage.setItem(PREFIX + part, JSON.stringify(draft[part]));
    written = draft;
    tooLarge = null;
  } catch {
    for (const key of storedKeys()) sessionStorage.removeItem(key); // half a draft would mislead
    written = {};
    tooLarge = draft;
  }
  return !tooLarge;
}
