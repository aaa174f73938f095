// The bundled examples.
import * as api from "../api.js";
import { byId, html } from "../dom.js";

const menu = byId("example");
let catalogue;

export async function listExamples() {
  catalogue ??= await api.example("index.json");
  if (menu.length) return;
  menu.replaceChildren(
    ...Object.entries(catalogue).map(([name, { title }]) => html("option", { value: name }, title)),
    html("option", { value: "", hidden: "", selected: "" }, "Your own network"),
  );
}

/** An example is a file, with other demands perhaps, and `fields` for the form. With no name, the first. */
export async function readExample(name = Object.keys(catalogue)[0]) {
  const { file, demands, fields = {} } = catalogue[name];
  const request = await api.example(file);
  if (demands) request.problem.demands = demands.map(([source, target]) => ({ source, target }));
  return { request, name, fields };
}
