// Solving from the page: loads an example, a file or an earlier request, and runs it as edited.
import { byId, html, setNotice } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";
import { run } from "../requests.js";
import { draft, setDraft } from "./draft.js";
import { applyForm, describeEdits, fillForm } from "./form.js";
import { firstExample, listExamples, onFile, readExample, readFile } from "./sources.js";
import { clearFrontier, stopTracing, trace } from "./tracer.js";

const form = byId("request-form");
const examples = byId("example");

let file = null; // kept, to be read again with other options
let turn = 0; // only the latest load counts

function setOpen(open) {
  byId("workbench").hidden = !open;
  byId("new").setAttribute("aria-expanded", open);
  (open ? examples : byId("new")).focus({ preventScroll: true });
  if (open) scrollTo(0, 0);
}

function showNotes(notes = []) {
  byId("notes").querySelector("ul").replaceChildren(...notes.map((note) => html("li", {}, note)));
  byId("notes").hidden = !notes.length;
}

/** Replaces the draft with what `read` gives. If that fails there is none, so nothing can be run by mistake. */
async function load(read, { example = "", from = null } = {}) {
  const mine = ++turn;
  file = from;
  setDraft(null);
  showNotes();
  clearFrontier();
  for (const id of ["source-error", "request-error"]) setNotice(byId(id), "");
  setNotice(byId("reading-now"), file ? `Reading ${file.name}…` : "");
  byId("reading").hidden = !file;
  const loaded = await listExamples().then(read).catch((error) => error);
  if (mine !== turn) return;
  examples.value = example ?? loaded.name;
  setNotice(byId("reading-now"), "");
  if (loaded instanceof Error) {
    setNotice(byId("source-error"), loaded.message);
    return;
  }
  fillForm(loaded.request, loaded.choices);
  setDraft(loaded.request, loaded.name);
  showNotes(loaded.notes);
}

/** An earlier solve's request starts afresh, since its edits may leave the old paths meaningless. */
export function editRequest({ warm_start: _, ...request }, name) {
  setOpen(true);
  load(() => ({ request, name }));
}

function openWithExample() {
  setOpen(true);
  if (!draft.request && !file) load(() => readExample(firstExample()), { example: null });
}

/** The draft's name and what was changed. The changes that an earlier title told of give way. */
function title() {
  const edits = describeEdits();
  if (draft.demandsEdited) edits.unshift(format.count(draft.network.demands.length, "demand"));
  return format.shorten(edits.length ? `${draft.name.split(": ")[0]}: ${edits.join(", ")}` : draft.name, 120);
}

/** Hands the edited request to `use`, and says under the form whatever goes wrong. */
async function withRequest(use) {
  const { request, network } = draft;
  if (!request) return;
  setNotice(byId("request-error"), "");
  try {
    if (!network.demands.length) throw new Error("There is no demand yet. Click two nodes on the map to add one.");
    await use(await applyForm(request));
  } catch (error) {
    setNotice(byId("request-error"), aboutRequest(error.message, network));
    byId("request-error").scrollIntoView({ block: "nearest" });
  }
}

function showOutcome() {
  byId("outcome").focus({ preventScroll: true });
  byId("outcome").scrollIntoView();
}

byId("new").addEventListener("click", openWithExample);
byId("try").addEventListener("click", openWithExample);
byId("close-workbench").addEventListener("click", () => setOpen(false));
examples.addEventListener("change", ({ target: { value } }) => load(() => readExample(value), { example: value }));
onFile((given) => {
  setOpen(true);
  byId("reading-form").reset();
  load(() => readFile(given), { from: given });
});
byId("reading-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const again = file;
  load(() => readFile(again), { from: again });
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const name = title();
  byId("submit").disabled = true;
  await withRequest((request) => run(request, name, showOutcome));
  byId("submit").disabled = false;
  if (document.activeElement === document.body) byId("submit").focus({ preventScroll: true });
});
form.elements.measure.addEventListener("change", clearFrontier);
byId("trace").addEventListener("click", () => stopTracing() || (form.reportValidity() && withRequest(trace)));
