// The server marks the fields and flags that its messages name. The page names the controls that stand for them.
import { markedTexts } from "./api.js";
import { byId, labelText } from "./dom.js";

const DEMAND_FIELD = /^problem\.demands\[(\d+)\]\.(\w+)$/;
const LINK_FIELD = /^problem\.network\.links\[(\d+)\]\./;

export const DEMAND_COLUMNS = { min_rate: "At least", max_rate: "At most", min_fidelity: "Floor", weight: "Weight", priority: "Priority" };

function labelOf(within, name) {
  const control = within.querySelector(`label > [name="${CSS.escape(name)}"]`);
  return control && `“${labelText(control)}”`;
}

function controlFor(field, { demands = [], links = [] }) {
  const [, place, column] = DEMAND_FIELD.exec(field) ?? [];
  if (demands[place]) return `${DEMAND_COLUMNS[column] ? `“${DEMAND_COLUMNS[column]}”` : `The ${column}`} of ${demands[place].name}`;
  const link = links[LINK_FIELD.exec(field)?.[1]];
  if (link) return `${field} (link ${link.shortName})`;
  if (field.includes("[")) return undefined;
  if (field === "problem.demands") return "The list of demands";
  if (field === "problem.requirement") return "The request";
  if (field === "max_rate") return `“${DEMAND_COLUMNS.max_rate}”`;
  if (field === "its min_rate") return `its “${DEMAND_COLUMNS.min_rate}”`;
  const choice = byId("request-form").querySelector(`option[value="${CSS.escape(field)}"]`);
  return choice ? `“${choice.text}”` : labelOf(byId("request-form"), field.split(".").at(-1));
}

/** Rewords each marked message in the text. A message's pieces are prose and names in turn. */
function reword(text, word) {
  const longestFirst = [...markedTexts.keys()].filter((each) => text.includes(each)).sort((a, b) => b.length - a.length);
  for (const message of longestFirst) {
    const pieces = markedTexts.get(message).map((piece, at) => (at % 2 && word(piece)) || piece);
    text = text.replaceAll(message, () => pieces.join(""));
  }
  return text;
}

/** A message about a request, whose indexed problem is `network`. */
export const aboutRequest = (text = "", network = {}) => reword(text, (field) => controlFor(field, network));

function controlForFlag(flag) {
  if (!flag.startsWith("--")) return undefined;
  const name = flag.slice(2).replaceAll("-", "_");
  return labelOf(byId("file-template").content, name) ?? labelOf(byId("shared-options"), name) ?? labelOf(byId("request-form"), name);
}

/** A note or an error from the readers of files. */
export const aboutFile = (text) => reword(text, controlForFlag);
