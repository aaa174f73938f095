// Has the server read a draft's files, with every choice that changes how the command would read them.
import * as api from "../api.js";
import { aboutFile } from "../messages.js";
import { withNetwork, withNodes } from "../requests.js";
import { fileOfRequest, toUpload } from "./files.js";
import { keysOf } from "./request.js";

const GRID_PREFIX = "w="; // how the id of a single-click setting starts

const filled = (options = {}) => Object.fromEntries(Object.entries(options).filter(([, text]) => text?.trim()));

/** The options that all files share: those typed as reading options, and some of the form's fields. */
function sharedOptions({ options, fields }) {
  const numeric = (text) => (Number.isFinite(Number(text)) ? text : undefined);
  const { measure, swapping, coherence_time: time, settings } = fields;
  return { ...filled(options), ...filled({ measure, swapping, coherence_time: numeric(time), single_click: numeric(settings) }) };
}

/** The pairs of a name and a field in "weight=length, 'Span=length (m)'". */
export function columnPairs(text = "") {
  return text.split(",").filter((pair) => pair.trim()).map((pair) => {
    const [, name, field] = /^\s*['"]?(.+?)\s*=\s*([^=]+?)['"]?\s*$/.exec(pair) ?? [];
    if (!name) throw new Error("Write each of the “Column names” as NAME=FIELD, with commas between them.");
    return [name, field];
  });
}

/** Two drafts with the same key are read alike. */
function keyOf(draft) {
  const { network, nodeFiles, demandFiles, ownDemands, fileOptions } = draft;
  const files = [network, ...nodeFiles, ...demandFiles].map(({ id }) => [id, filled(fileOptions[id])]);
  return JSON.stringify([files, ownDemands, sharedOptions(draft)]);
}

export const isStale = (draft) => draft.read !== null && draft.read.key !== keyOf(draft);

/** One call. `files` has a network, and perhaps nodes and demands. A column's name holds only while its file is read. */
function convert({ fileOptions }, files, options) {
  const given = Object.entries(files).filter(([, file]) => file);
  const pairs = given.flatMap(([, { id }]) => columnPairs(fileOptions[id]?.column));
  const columns = Object.fromEntries(pairs.map(([name, field]) => [`columns[${name}]`, field]));
  const uploads = Object.fromEntries(given.map(([kind, file]) => [kind, toUpload(file)]));
  return api.convert(uploads, { ...options, ...columns });
}

/** The readers add a grid to a link's settings, so that of an earlier solve must go first. */
function withoutGrid(file) {
  const links = file.request?.problem.network?.links;
  if (!links) return file;
  const plain = links.map((link) => ({ ...link, settings: link.settings?.filter(({ id }) => !id?.startsWith(GRID_PREFIX)) }));
  return { ...file, request: withNetwork(file.request, { links: plain }) };
}

function keyed({ problem: { demands = [] } }, origin) {
  const keys = keysOf(demands.map(({ id, source, target }) => [origin, id, source, target]));
  return demands.map((demand, index) => ({ key: keys[index], demand }));
}

/** What `readDraft` would give for a network that is a request already, and has no option. */
export function asGiven(draft) {
  const { request } = draft.network;
  const own = keyed(request, "");
  return { key: keyOf(draft), request, own, demands: own, notes: [] };
}

/** Gives the `request`, the `demands` of all files, the network's `own` among them, and the readers' `notes`. */
export async function readDraft(draft) {
  const { nodeFiles: [nodes, ...laterNodes], inherited } = draft;
  const options = sharedOptions(draft);
  const network = options.single_click ? withoutGrid(draft.network) : draft.network;
  const notes = [];
  async function read(files, given) {
    const answer = await convert(draft, files, given);
    notes.push(...answer.notes.map(aboutFile));
    return answer.request;
  }
  function matrixOptions({ id }) {
    const { column: _, ...others } = filled(draft.fileOptions[id]);
    return others;
  }

  // A call takes one file of demands and one of nodes, so each further file needs another.
  let request;
  let own = [];
  if (draft.ownDemands) {
    request = await read({ network, nodes }, { ...options, ...matrixOptions(network) });
    own = keyed(request, "");
  }
  let demands = own;
  for (const file of draft.demandFiles) {
    request = await read({ network, nodes, demands: file }, { ...options, ...matrixOptions(file) });
    demands = [...demands, ...keyed(request, file.name)];
  }
  request ??= await read({ network, nodes }, options);
  for (const file of laterNodes) {
    const { encoding, decimal, swapping, coherence_time: time } = options;
    request = await read({ network: fileOfRequest(request), nodes: file }, filled({ encoding, decimal, swapping, coherence_time: time }));
  }
  if (inherited.nodes) request = withNodes(request, inherited.nodes);
  request = { ...request, options: request.options ?? inherited.options };
  return { key: keyOf(draft), request, own, demands, notes: [...new Set(notes)] };
}
