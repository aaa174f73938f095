// Brings one file or request into the draft. Work is replaced only if the user agrees.
import { ask } from "../question.js";
import { failedIndexes, withFailures } from "../requests.js";
import { draft, edit, EMPTY, hasUnsolvedWork, replaceDraft } from "./draft.js";
import { fieldsOf } from "./fields.js";
import { fileOfRequest } from "./files.js";
import { asGiven, readDraft } from "./reading.js";
import { linkKeys, valuesOf } from "./request.js";
import { isRelated, roleOf, whyUnread, workAtRisk } from "./roles.js";

const attempt = (candidate) => readDraft(candidate).then((read) => ({ read }), ({ message }) => ({ error: message }));

/** Reads a file as a new network, with these reading options. */
export const attemptAsNetwork = (network, options) => attempt({ ...EMPTY, network, options, fileOptions: draft.fileOptions });

/** Changes the draft's files, if they can then be read. */
async function editFiles(parts) {
  const read = await readDraft({ ...draft, ...parts });
  edit({ ...parts, read, fault: "" });
}

function failedKeys(request) {
  const keys = linkKeys(request);
  return failedIndexes(request).map((index) => keys[index]);
}

function start(parts) {
  replaceDraft({ name: parts.network.name, opened: { ...fieldsOf(parts.read.request), ...parts.fields }, ...parts });
}

/** Its failed links become edits, so that the readers see the capacities that they had. */
function startFromRequest(request, name, parts) {
  const network = fileOfRequest(withFailures(request, []), name);
  start({ network, read: asGiven({ ...EMPTY, network }), failed: failedKeys(request), ...parts });
}

/** `parts` may give the `example` that it is, and `fields` for the form. */
export async function openRequest(request, name, parts) {
  if (hasUnsolvedWork() && !(await ask(`Open ${name}?`, workAtRisk(), { open: "Discard my changes" }))) return;
  startFromRequest(request, name, parts);
}

/** Takes a revised network, and keeps the nodes, the demands and the form. */
async function replaceLinks(network) {
  const { request } = draft.nodeFiles.length ? await readDraft({ ...draft, nodeFiles: [] }) : draft.read;
  const blank = fieldsOf({});
  const portable = Object.entries(valuesOf(draft)).filter(([name, value]) => value !== blank[name] && value !== "given");
  await editFiles({
    network,
    name: network.name,
    example: "",
    inherited: { nodes: request.problem.network.nodes, options: request.options },
    ownDemands: false,
    added: [...draft.read.own, ...draft.added],
    fields: { ...Object.fromEntries(portable), ...draft.fields },
  });
}

/** Puts a file in the place of the draft's file of the same name. Returns whether it could. */
export async function takeNewVersion(file, earlier) {
  const swap = (each) => (each === earlier ? file : each);
  const parts = { network: swap(draft.network), nodeFiles: draft.nodeFiles.map(swap), demandFiles: draft.demandFiles.map(swap) };
  const read = await readDraft({ ...draft, ...parts });
  if (!isRelated(read)) return false;
  edit({ ...parts, read, fault: "" });
  return true;
}

/**
 * A table of pairs may hold links or demands, so a file is read in each of the `kinds` that it may be.
 * A new network is read with `options`. Returns false if the user wants none of this, and throws if it cannot be read.
 */
export async function openFile(file, kinds, options) {
  const mayBe = (kind) => draft.read && kinds.includes(kind);
  const asNetwork = kinds.includes("network") ? await attemptAsNetwork(file, options) : {};
  const asDemands = mayBe("demands") ? await attempt({ ...draft, ownDemands: false, demandFiles: [file] }) : {};
  if (!asNetwork.read && !asDemands.read) {
    const nodeFiles = [...draft.nodeFiles, file];
    const asNodes = mayBe("nodes") ? await attempt({ ...draft, nodeFiles }) : {};
    if (!asNodes.read) throw new Error(whyUnread({ "a network": asNetwork.error, demands: asDemands.error, nodes: asNodes.error }));
    edit({ nodeFiles, read: asNodes.read, fault: "" });
    return true;
  }
  const role = await roleOf(file, asNetwork, asDemands);
  if (role === "network") {
    if (!asNetwork.read) throw new Error(asNetwork.error);
    const { request } = asNetwork.read;
    if (failedIndexes(request).length) startFromRequest(request, file.name);
    else start({ network: file, options, read: asNetwork.read });
  } else if (role === "links") await replaceLinks(file);
  else if (role === "add") await editFiles({ ownDemands: draft.read.own.length > 0, demandFiles: [...draft.demandFiles, file] });
  else if (role === "replace") await editFiles({ ownDemands: false, demandFiles: [file], added: [], removed: [], demandFields: {} });
  return Boolean(role);
}
