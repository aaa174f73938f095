// Shows the draft's files: their reading options, the readers' notes, and why a file could not be read.
import { byId, html, setText, setValue, smallButton } from "../dom.js";
import * as format from "../format.js";
import { draft, edit, editFileOptions, isKept, update, watch } from "./draft.js";
import { ownFiles } from "./files.js";
import { readAgain, refreshReading } from "./loading.js";

const sharedControls = byId("shared-options").querySelectorAll("[name]");
const usualConstants = [...byId("fibre-model").elements].map((control) => [control, control.placeholder]);

function remove(file) {
  const others = (files) => files.filter((each) => each !== file);
  edit({ nodeFiles: others(draft.nodeFiles), demandFiles: others(draft.demandFiles) });
  refreshReading();
}

function optionsOf(file) {
  const fieldset = byId("file-template").content.firstElementChild.cloneNode(true);
  const isUnread = draft.unread.includes(file);
  const isNetwork = file === draft.network;
  const isNodes = draft.nodeFiles.includes(file);
  const role = isUnread ? "not read" : isNetwork ? "the network" : isNodes ? "nodes" : "demands";
  fieldset.dataset.id = file.id;
  fieldset.querySelector("legend").append(`${file.name} `, html("span", { class: "unit" }, role));
  for (const label of fieldset.querySelectorAll(".of-demands")) label.hidden = isNodes || (isNetwork && !draft.ownDemands);
  if (!isUnread && !isNetwork) fieldset.append(smallButton("Remove this file", () => remove(file)));
  fieldset.addEventListener("input", ({ target: { name, value } }) => editFileOptions(file, { [name]: value }));
  return fieldset;
}

function showFiles() {
  const files = [...ownFiles(draft), ...draft.unread];
  setText(byId("reading-files"), files.length ? `for ${format.names(files)}` : "");
  byId("file-options").replaceChildren(...files.map(optionsOf));
  showOptions();
}

/** A saved request keeps its fibre model, which can be changed even with no file. */
function showModel() {
  const model = draft.read?.request.problem.network?.fibre_model;
  byId("reading").hidden = !model && !ownFiles(draft).length && !draft.unread.length;
  for (const [control, usual] of usualConstants) control.placeholder = model?.[control.name] ?? usual;
}

function showOptions() {
  for (const control of sharedControls) setValue(control, draft.options[control.name] ?? "");
  for (const { elements, dataset } of byId("file-options").children) {
    for (const control of elements) if (control.name) setValue(control, draft.fileOptions[dataset.id]?.[control.name] ?? "");
  }
}

/** A button for each column name that a file's error advises. */
function offers(file) {
  return file.advised.map((pair) =>
    smallButton(`Read ${pair.replace(/=(\w+)$/, " as $1")}`, () => {
      editFileOptions(file, { column: [draft.fileOptions[file.id]?.column, pair].filter(Boolean).join(", ") });
      readAgain();
    }),
  );
}

function showErrors() {
  const { fault, unread, read, name } = draft;
  const errors = unread.map((file) => {
    const forget = smallButton("Forget this file", () => update({ unread: draft.unread.filter((each) => each !== file) }));
    return [html("p", {}, file.error), html("div", { class: "row" }, offers(file), forget)];
  });
  const outcome = read
    ? `Not used: ${format.names(unread)}. What stands below is still ${name}.`
    : "A file of demands or nodes needs its network: drop that first, or both at once.";
  const parts = [fault && html("p", {}, fault), ...errors.flat(), unread.length > 0 && html("p", {}, outcome)].filter(Boolean);
  byId("source-error").replaceChildren(...parts);
  byId("source-error").hidden = !parts.length;
}

function showNotes() {
  const notes = draft.read?.notes ?? [];
  byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => html("li", {}, note)));
  byId("notes").hidden = !notes.length;
}

/** How the draft's files were read, in a few words each, for a title. */
export function describeReading() {
  const constants = [...byId("fibre-model").elements].filter(({ value }) => value.trim());
  const settings = constants.map(({ name, value }) => `${name.replaceAll("_", " ")} ${value.trim()}`);
  return [...settings, ...draft.nodeFiles.map(({ name }) => name)];
}

byId("shared-options").addEventListener("input", ({ target: { name, value } }) => edit({ options: { ...draft.options, [name]: value } }));
byId("reading-form").addEventListener("submit", (event) => {
  event.preventDefault();
  readAgain();
});
watch(["network", "nodeFiles", "demandFiles", "ownDemands", "unread"], showFiles);
watch(["read", "unread"], showModel);
watch(["options", "fileOptions"], showOptions);
watch(["fault", "unread", "name"], showErrors);
watch(["read"], showNotes);
watch(["read", "unread", "revision"], () => (byId("too-large").hidden = isKept));
