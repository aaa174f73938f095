// A request, to and from the form's fields. What the user leaves alone is sent as it came.
import { byId } from "./dom.js";
import * as format from "./format.js";
import { floorOf } from "./network.js";

const fields = byId("request-form").elements;
const OBJECTIVES = [...fields.objective.options].map((option) => option.value);
let filled = {};

/** ProtoJSON has two spellings of each field; the page reads one. Labels' keys are the user's. */
function snakeCase(value) {
  if (Array.isArray(value)) return value.map(snakeCase);
  if (value === null || typeof value !== "object") return value;
  const given = Object.entries(value).filter(([, inner]) => inner !== null);
  return Object.fromEntries(
    given.map(([key, inner]) => [
      key.replace(/(?<=[a-z])[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      key === "labels" ? inner : snakeCase(inner),
    ]),
  );
}

export async function readRequestFile(file) {
  let request;
  try {
    request = snakeCase(JSON.parse(await file.text()));
  } catch (error) {
    throw new Error(`${file.name} cannot be read as JSON: ${error.message}`);
  }
  if (!Array.isArray(request?.problem?.network?.links)) {
    throw new Error(
      `${file.name} is not a request: it has no problem.network.links. ` +
        "To see another kind of network file here, give it to “bellflow solve --server”.",
    );
  }
  return request;
}

export function fillForm({ problem, options = {} }, name) {
  const requirement = problem.requirement ?? {};
  filled = {
    objective: OBJECTIVES.find((value, index) => [value, index + 1].includes(problem.objective)) ?? OBJECTIVES[0],
    total_rate: requirement.total_rate,
    min_rate: requirement.min_rate,
    min_fidelity: floorOf(requirement),
    fair_rates: [requirement.fair_rates].flat().join(", "),
    epsilon: options.epsilon,
    time_limit: parseFloat(options.time_limit) || "",
  };
  for (const key of Object.keys(filled)) {
    fields[key].value = filled[key] ?? "";
    filled[key] = fields[key].value;
  }
  fields.epsilon.placeholder = options.delta ? `δ = ${options.delta}` : "exact";
  byId("fair-field").hidden = !filled.fair_rates;
  const size = [format.count(problem.network?.links?.length ?? 0, "link"), format.count(problem.demands?.length ?? 0, "demand")];
  byId("request-size").textContent = `${name}: ${size.join(", ")}`;
}

/** The request with the form's changes. Throws if the fair rates are not numbers. */
export function applyForm(request) {
  const problem = { ...request.problem, requirement: { ...request.problem.requirement } };
  const options = { ...request.options };
  const change = (name, target, parse, rival) => {
    const text = fields[name].value;
    if (text === filled[name]) return;
    target[name] = text === "" ? undefined : parse(text);
    if (rival) delete target[rival];
  };
  change("objective", problem, String);
  change("total_rate", problem.requirement, Number);
  change("min_rate", problem.requirement, Number);
  change("min_fidelity", problem.requirement, Number, "max_loss");
  change("fair_rates", problem.requirement, parseRates);
  change("epsilon", options, Number, "delta");
  change("time_limit", options, (text) => `${Number(text).toFixed(6)}s`);
  return { ...request, problem, options };
}

function parseRates(text) {
  const rates = text.split(/[\s,]+/).filter(Boolean).map(Number);
  if (!rates.every(Number.isFinite)) throw new Error("The fair rates must be numbers, with commas between them.");
  return rates;
}
