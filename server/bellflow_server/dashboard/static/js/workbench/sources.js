// Where a request comes from: a bundled example, or a file that the server reads.
import * as api from "../api.js";
import { byId, html } from "../dom.js";
import { aboutFile } from "../messages.js";

const examples = byId("example");
let catalogue;

export async function listExamples() {
  catalogue ??= await api.example("index.json");
  if (examples.length) return;
  examples.replaceChildren(
    ...Object.entries(catalogue).map(([name, { title }]) => html("option", { value: name }, title)),
    html("option", { value: "", hidden: "", selected: "" }, "Your own network"),
  );
}

export const firstExample = () => Object.keys(catalogue)[0];

/** An example is a file, with other demands perhaps, and `choices` for the form's fields. */
export async function readExample(name) {
  const { file, demands, choices } = catalogue[name];
  const request = await api.example(file);
  if (demands) request.problem.demands = demands.map(([source, target]) => ({ source, target }));
  return { request, name, choices };
}

/** The reading options, as the route's query. */
function readingOptions() {
  const { column = "", ...options } = Object.fromEntries([...new FormData(byId("reading-form"))].filter(([, value]) => value.trim()));
  for (const pair of column.split(",").filter((text) => text.trim())) {
    const [, name, field] = /^\s*'?(.+?)\s*=\s*(\w+)'?\s*$/.exec(pair) ?? [];
    if (!name) throw new Error("Write each of the “Column names” as NAME=FIELD, with commas between them.");
    options[`columns[${name}]`] = field;
  }
  return options;
}

export async function readFile(file) {
  const { request, notes } = await api.convert(file, readingOptions()).catch((error) => {
    throw new Error(aboutFile(error.message));
  });
  const { objective, requirement = {}, demands = [] } = request.problem;
  // The default objective needs a required rate, which a bare network lacks.
  const required = requirement.total_rate || requirement.min_rate || requirement.fair_rates || demands.some((demand) => demand.min_rate);
  const choices = objective || required ? {} : { objective: "OBJECTIVE_MAX_MIN_FAIR" };
  return { request, name: file.name, choices, notes: notes.map(aboutFile) };
}

/** Calls `take` with each file that is chosen, or dropped anywhere on the page. */
export function onFile(take) {
  byId("choose-file").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", ({ target }) => {
    const [file] = target.files;
    target.value = ""; // or choosing the same file again would do nothing
    if (file) take(file);
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop" && event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
    });
  }
}
