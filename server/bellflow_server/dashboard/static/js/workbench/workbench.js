// Solving from the page: loads an example, a file or an earlier request, and runs it as edited.
import { isReadOnly, onReconnection } from "../connection.js";
import { byId, setNotice } from "../dom.js";
import * as format from "../format.js";
import { aboutRequest } from "../messages.js";
import { ask } from "../question.js";
import { run } from "../requests.js";
import { removeAllDemands } from "./demands.js";
import { baseName, draft, hasUnsolvedWork, isKept, update, watch } from "./draft.js";
import { onChosenFiles, onDroppedFiles } from "./files.js";
import { checkNumbers, describeFields } from "./form.js";
import { loadExample, loadFiles, loadRequest, readAgain, refreshReading } from "./loading.js";
import { isStale } from "./reading.js";
import { listedDemands, networkOf, requestOf } from "./request.js";
import { describeReading } from "./sources.js";
import { stopTracing, trace } from "./tracer.js";

const form = byId("request-form");
const examples = byId("example");

const showError = (text) => setNotice(byId("request-error"), text);

function setOpen(isOpen) {
  update({ isOpen });
  (isOpen ? examples : byId("new")).focus({ preventScroll: true });
  if (isOpen) scrollTo(0, 0);
}

/** An earlier solve's request starts afresh, since its edits may leave the old paths meaningless. */
export function editRequest({ warm_start: _, ...request }, name, solveId) {
  setOpen(true);
  const isTheDraft = draft.solved.solveId === solveId && !hasUnsolvedWork();
  if (!isTheDraft) loadRequest(request, name);
}

function openWithExample() {
  setOpen(true);
  if (!draft.read && !draft.unread.length) loadExample();
}

function takeFiles(files) {
  if (isReadOnly()) return;
  setOpen(true);
  loadFiles(files);
}

/** The draft's name and what was changed. The changes that an earlier title told of give way. */
function title() {
  const edits = [...describeReading(), ...describeFields()];
  const { ownDemands, demandFiles, added, removed, demandFields } = draft;
  const hasOtherDemands = !ownDemands || [demandFiles, added, removed, Object.keys(demandFields)].some(({ length }) => length);
  if (hasOtherDemands) edits.unshift(format.count(listedDemands(draft).length, "demand"));
  return format.shorten(edits.length ? `${baseName()}: ${edits.join(", ")}` : draft.name, 120);
}

/** What is solved must be what the page shows, so the files are read with every choice as it now is. */
async function checkReading() {
  checkNumbers(byId("reading-form"));
  await refreshReading();
  if (draft.fault) throw new Error(draft.fault);
}

/** Says beside the Solve button whatever goes wrong. */
async function reporting(action) {
  showError("");
  try {
    await action();
  } catch (error) {
    showError(aboutRequest(error.message, networkOf(draft)));
    byId("request-error").scrollIntoView({ block: "nearest" });
  }
}

function withRequest(use) {
  return reporting(async () => {
    checkNumbers(form);
    await checkReading();
    if (!listedDemands(draft).length) throw new Error("There is no demand yet. Click two nodes on the map to add one.");
    await use(requestOf(draft));
  });
}

function solve(request) {
  const { revision } = draft;
  return run(request, { title: title() }, (solveId) => {
    update({ solved: { revision, solveId } });
    byId("outcome").focus({ preventScroll: true });
    byId("outcome").scrollIntoView();
  });
}

watch(["isOpen"], () => {
  byId("workbench").hidden = !draft.isOpen;
  byId("new").setAttribute("aria-expanded", draft.isOpen);
});
watch(["revision"], () => showError(""));
if (draft.read || draft.isOpen) refreshReading();
onReconnection(() => {
  showError("");
  if (draft.fault || draft.unread.length) readAgain();
});
// Closing the tab loses the draft, and a browser does not tell that from a reload.
addEventListener("beforeunload", (event) => (hasUnsolvedWork() || !isKept) && event.preventDefault());

byId("new").addEventListener("click", openWithExample);
byId("try").addEventListener("click", openWithExample);
byId("close-workbench").addEventListener("click", () => setOpen(false));
examples.addEventListener("change", () => loadExample(examples.value));
onDroppedFiles(takeFiles);
onChosenFiles(byId("choose-file"), byId("file"), takeFiles);
onChosenFiles(byId("choose-demands"), byId("demands-file"), (files) => loadFiles(files, ["demands"]));
form.addEventListener("change", () => (isStale(draft) || draft.fault) && reporting(checkReading));
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  byId("submit").disabled = true;
  await withRequest(solve);
  byId("submit").disabled = false;
  if (document.activeElement === document.body) byId("submit").focus({ preventScroll: true });
});
byId("clear-demands").addEventListener("click", async () => {
  if (hasUnsolvedWork() && !(await ask("Remove every demand?", "Your changes have not been solved.", { remove: "Remove them" }))) return;
  removeAllDemands();
});
byId("trace").addEventListener("click", () => stopTracing() || (form.reportValidity() && withRequest(trace)));
