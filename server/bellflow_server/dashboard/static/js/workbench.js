// Solving from the page: an example or a file, a requirement, and the frontier.
import * as api from "./api.js";
import { refresh } from "./connection.js";
import { byId, html, oncePerFrame, setNotice } from "./dom.js";
import * as format from "./format.js";
import { showFrontier, showFrontierMessage } from "./frontier-chart.js";
import { applyForm, fillForm, readRequestFile } from "./request-form.js";
import { linkTo } from "./route.js";

const MAX_POINTS = 200;
const form = byId("request-form");
const examples = byId("example");

let request = null;
let points = [];
let tracing = null;

/** Wraps a handler, so that whatever goes wrong is said under the form. */
const reporting = (handler) => async (event) => {
  setNotice(byId("request-error"), "");
  try {
    await handler(event);
  } catch (error) {
    setNotice(byId("request-error"), error.message);
  }
};

function setOpen(open) {
  byId("workbench").hidden = !open;
  byId("new").setAttribute("aria-expanded", open);
  (open ? examples : byId("new")).focus({ preventScroll: true });
  if (open) scrollTo(0, 0);
}

function load(next, name) {
  tracing?.abort();
  fillForm(next, name);
  request = next;
  points = [];
  showFrontierMessage("Trace the frontier to see how much rate each fidelity floor allows.");
  byId("frontier-note").textContent = "";
  setNotice(byId("request-error"), "");
}

async function listExamples() {
  if (examples.length) return;
  const index = Object.entries(await api.example("index.json"));
  examples.replaceChildren(
    ...index.map(([file, title]) => html("option", { value: file }, title)),
    html("option", { value: "", hidden: "" }, "Your own request"),
  );
}

async function loadExample() {
  const file = examples.value;
  const example = await api.example(file);
  if (file === examples.value) load(example, file);
}

export async function editRequest(given, name) {
  setOpen(true);
  load(given, name);
  await reporting(listExamples)();
  examples.value = "";
}

async function openWithExample() {
  setOpen(true);
  await listExamples();
  if (!request) await loadExample();
}

async function loadFile(file) {
  if (!file) return;
  await openWithExample();
  await editRequest(await readRequestFile(file), file.name);
}

async function solve() {
  const { solve_id: _, ...body } = applyForm(request);
  body.options.stream_allocations = true;
  // A browser opens few connections to one server, and each running solve holds one.
  byId("submit").disabled = true;
  let id;
  try {
    for await (const event of api.solve(body)) {
      if (id) continue;
      id = event.solve_id;
      location.hash = linkTo(id);
      refresh();
    }
  } finally {
    byId("submit").disabled = false;
    if (document.activeElement === document.body) byId("submit").focus({ preventScroll: true });
  }
}

const drawFrontier = oncePerFrame(() => {
  if (!points.length) return;
  showFrontier(points, Number(form.elements.total_rate.value), (rate) => {
    // Rounded down, or the step might no longer be within reach.
    const unit = 10 ** (Math.floor(Math.log10(rate || 1)) - 5);
    form.elements.total_rate.value = Number((Math.floor(rate / unit + 1e-4) * unit).toPrecision(6));
    drawFrontier();
  });
});

function describeFrontier({ limit, explanation }) {
  if (explanation) return `Infeasible. ${explanation.summary}`;
  if (limit) return `${format.LIMITS[limit]}, so the lowest floors are missing.`;
  return points.length ? `${format.count(points.length, "step")}. Choose one to require its rate.` : "No demand has a path.";
}

async function trace() {
  const { problem, options } = applyForm(request);
  const { signal } = (tracing = new AbortController());
  const body = { problem, options: { time_limit: options.time_limit }, max_points: MAX_POINTS };
  let note = "";
  points = [];
  showFrontierMessage("Tracing…");
  byId("frontier-note").textContent = "";
  byId("trace").textContent = "Stop tracing";
  const traced = request;
  try {
    for await (const { point, frontier } of api.frontier(body, signal)) {
      if (signal.aborted) break;
      if (point) points.push(point);
      if (frontier) note = describeFrontier(frontier);
      drawFrontier();
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    tracing = null;
    byId("trace").textContent = "Trace frontier";
    if (traced === request) {
      byId("frontier-note").textContent = note || "Stopped before the end.";
      if (!points.length) showFrontierMessage("No points.");
    }
  }
}

byId("new").addEventListener("click", reporting(openWithExample));
byId("try").addEventListener("click", reporting(openWithExample));
byId("close-workbench").addEventListener("click", () => setOpen(false));
examples.addEventListener("change", reporting(loadExample));
form.elements.total_rate.addEventListener("input", drawFrontier);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (request) reporting(solve)();
});
byId("trace").addEventListener("click", () => {
  if (tracing) tracing.abort();
  else if (request && form.reportValidity()) reporting(trace)();
});

byId("choose-file").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", reporting(({ target }) => {
  const [file] = target.files;
  target.value = ""; // or choosing the same file again would do nothing
  return loadFile(file);
}));
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") reporting(loadFile)(event.dataTransfer.files[0]);
  });
}
