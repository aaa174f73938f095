// What a dropped file is for, given the ways in which it could be read. Each reading is a `read` or an `error`.
import * as format from "../format.js";
import { aboutFile } from "../messages.js";
import { ask } from "../question.js";
import { draft, hasUnsolvedWork } from "./draft.js";
import { listedDemands, networkOf } from "./request.js";

export const workAtRisk = () => `Your changes to ${draft.name} have not been solved, and a new network would replace them.`;

/** Whether a network that was read has any of the draft's nodes. */
export function isRelated({ request }) {
  const { nodeById } = networkOf(draft);
  return request.problem.network.links.some(({ source, target }) => nodeById.has(source) || nodeById.has(target));
}

function describeDemands({ demands }, present) {
  const ends = ({ demand }) => JSON.stringify([demand.source, demand.target].sort());
  const known = new Set(present.map(ends));
  const repeats = demands.filter((entry) => known.has(ends(entry))).length;
  const reading = `It can be read as ${format.count(demands.length, "demand")} for ${draft.name}.`;
  return repeats ? `${reading} Adding them would repeat ${format.count(repeats, "pair")} of nodes that you have already.` : reading;
}

/** "network", "links", "add" or "replace"; or "" if the user wants none. It asks unless the answer is plain. */
export function roleOf(file, asNetwork, asDemands) {
  if (!draft.read) return "network";
  const present = listedDemands(draft);
  if (!asNetwork.read && !present.length) return "add";
  const related = asDemands.read || isRelated(asNetwork.read);
  if (!related && !hasUnsolvedWork()) return "network";

  const answers = {};
  const sentences = [];
  if (asDemands.read) {
    sentences.push(describeDemands(asDemands.read, present));
    answers.add = present.length ? "Add the demands" : "Use as demands";
    if (present.length) answers.replace = "Replace the demands";
  } else if (related) sentences.push(`It cannot be read as demands: ${aboutFile(asDemands.error)}`);
  if (asNetwork.read) {
    sentences.push(`It can be read as a network of ${format.count(asNetwork.read.request.problem.network.links.length, "link")}.`);
    if (hasUnsolvedWork()) sentences.push(workAtRisk());
    if (related) answers.links = "Replace only the links";
    answers.network = "Open as a new network";
  } else if (asNetwork.error) answers.network = "It is a network";
  return ask(`What to do with ${file.name}?`, sentences.join("\n"), answers);
}

/** Of several files that can each be read as a network, the id of the one that is; "none"; or "" to open no file. */
export function whichNetwork(files) {
  const answers = Object.fromEntries(files.map(({ id, name }) => [id, name]));
  if (draft.read) answers.none = "None of them";
  return ask("Which file is the network?", "Each of these can be read as one. The others will be read as demands or nodes.", answers);
}

/** `errors` holds each reading's, if it was tried. */
export function whyUnread(errors) {
  const tried = Object.entries(errors).filter(([, error]) => error);
  if (new Set(tried.map(([, error]) => error)).size === 1) return tried[0][1];
  return tried.map(([kind, error]) => `As ${kind}: ${error}`).join("\n");
}
