// The server names fields and flags. The page names the controls that stand for them.
import { byId } from "./dom.js";

// The user's own text is in quotes, and is left alone.
const QUOTED = String.raw`(?<!\w)(?:'[^'\n]*'|"[^"\n]*")`;
const FIELD = String.raw`\b(?:(?:problem|options)(?:\.\w+(?:\[\d+\])?)+|[A-Za-z]+(?:_[A-Za-z]+)+)`;
const FLAG = String.raw`--[a-z]+(?:-[a-z]+)*`;
const DEMAND_FIELD = /^problem\.demands\[(\d+)\]\.(\w+)$/;
const LINK_FIELD = /^problem\.network\.links\[(\d+)\]\./;

export const DEMAND_COLUMNS = { min_rate: "At least", max_rate: "At most", min_fidelity: "Floor", weight: "Weight", priority: "Priority" };

/** A control's label, without its unit. */
function labelOf(within, name) {
  const label = within.querySelector(`label > [name="${name}"]`)?.parentElement;
  return label && `“${label.firstChild.textContent.trim()}”`;
}

/** `isOfDemand` says that a bare name, such as min_rate, is one of a demand's own fields. */
function controlFor(field, { demands = [], links = [] }, isOfDemand) {
  const [, place, column] = DEMAND_FIELD.exec(field) ?? [];
  if (demands[place]) return `${DEMAND_COLUMNS[column] ? `“${DEMAND_COLUMNS[column]}”` : `The ${column}`} of ${demands[place].name}`;
  const link = links[LINK_FIELD.exec(field)?.[1]];
  if (link) return `${field} (link ${link.shortName})`;
  if (field.includes("[")) return undefined;
  if (field === "problem.demands") return "The list of demands";
  if (field === "problem.requirement") return "The request";
  if (field === "max_rate" || (isOfDemand && DEMAND_COLUMNS[field])) return `“${DEMAND_COLUMNS[field]}”`;
  const choice = byId("request-form").querySelector(`option[value="${field}"]`);
  return choice ? `“${choice.text}”` : labelOf(byId("request-form"), field.split(".").at(-1));
}

function replacing(text, pattern, replace) {
  return text.replace(new RegExp(`${QUOTED}|(${pattern})`, "g"), (whole, name) => (name && replace(name)) || whole);
}

/** A message about a request, whose indexed problem is `network`. */
export function aboutRequest(text = "", network = {}) {
  const about = (line) => replacing(line, FIELD, (field) => controlFor(field, network, line.includes("problem.demands[")));
  return text.split("\n").map(about).join("\n");
}

function controlForFlag(flag) {
  const name = flag.slice(2).replaceAll("-", "_");
  return labelOf(byId("file-template").content, name) ?? labelOf(byId("shared-options"), name) ?? labelOf(byId("request-form"), name);
}

/** A note or an error from the readers of files. */
export const aboutFile = (text) => replacing(text, FLAG, controlForFlag);
