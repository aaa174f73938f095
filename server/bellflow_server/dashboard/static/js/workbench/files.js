// The draft's files. Each has an `id` and a `name`. One from the user has a copy of its bytes in
// `base64`; an example or an earlier solve has its `request` instead.
import { byId, jsonFile } from "../dom.js";

const originals = new Map(); // the browser's File behind each copy, by id

const newId = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

export const fileOfRequest = (request, name) => ({ id: newId(), name, request });

/** A browser refuses to read a File once it has changed on disk, so the draft keeps a copy. */
export function copyOf(original) {
  const id = newId();
  originals.set(id, original);
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ id, name: original.name, base64: reader.result.split(",")[1] ?? "" });
    reader.onerror = () => reject(new Error(`${original.name}: the browser cannot read it as a file`));
    reader.readAsDataURL(original.slice());
  });
}

export async function hasChangedOnDisk({ id }) {
  try {
    await originals.get(id)?.slice(0, 1).arrayBuffer();
    return false;
  } catch {
    return true;
  }
}

export function toUpload({ name, base64, request }) {
  if (request) return jsonFile(request, "request.json");
  if (!base64) throw new Error(`${name}: the file is empty`);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  return new File([bytes], name);
}

/** The user's own files that a draft is read from. */
export function ownFiles({ network, nodeFiles, demandFiles }) {
  return [network, ...nodeFiles, ...demandFiles].filter((file) => file && !file.request);
}

/** Calls `take` with the Files that are chosen after a press of the button. */
export function onChosenFiles(button, input, take) {
  button.addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = ""; // or choosing the same file again would do nothing
    if (files.length) take(files);
  });
}

/** Calls `take` with the Files that are dropped anywhere on the page. */
export function onDroppedFiles(take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop" && !byId("question").open) take([...event.dataTransfer.files]);
    });
  }
}
