// What the user asks to have read: examples, earlier requests, dropped files, and the same files again.
import { byId, setNotice, setText } from "../dom.js";
import * as format from "../format.js";
import { aboutFile } from "../messages.js";
import { draft, editFileOptions, update } from "./draft.js";
import { listExamples, readExample } from "./examples.js";
import { copyOf, hasChangedOnDisk, ownFiles } from "./files.js";
import { attemptAsNetwork, openFile, openRequest, takeNewVersion } from "./opening.js";
import { columnPairs, isStale, readDraft } from "./reading.js";
import { whichNetwork } from "./roles.js";

const ANY_KIND = ["network", "demands", "nodes"];
const NO_SUCH_COLUMN = /no column or attribute ['"](.*?)['"] was found/;
// The readers advise `--column NAME=FIELD`, quoted as a shell would need it.
const ADVISED_COLUMN = /--column (?:'([^',]+=\w+)'|(?!NAME=)([^\s',]+=\w+))/g;

let queue = Promise.resolve();

/** Runs tasks one at a time, each on the draft that the last one left. After each, what was read is brought up to date. */
function inTurn(task = () => {}) {
  queue = queue.then(async () => {
    setText(byId("reading-now"), "Reading…");
    try {
      await listExamples();
      await task();
      while (isStale(draft)) update({ read: await readDraft(draft) });
      update({ fault: "" });
    } catch ({ message }) {
      update({ fault: aboutFile(message) });
    }
    byId("example").value = draft.example;
    setText(byId("reading-now"), "");
  });
  return queue;
}

const news = byId("source-news");
const clearNews = () => setNotice(news, "");
const tell = (text) => setNotice(news, `${news.textContent}\n${text}`.trim());

/** Reads the files again if a choice has changed how they are read. `draft.fault` then says why, if that failed. */
export const refreshReading = () => inTurn();

export function loadRequest(request, name) {
  return inTurn(async () => {
    clearNews();
    update({ unread: [] });
    await openRequest(request, name);
  });
}

/** With no name, the first. */
export function loadExample(chosen) {
  return inTurn(async () => {
    const { request, name, fields } = await readExample(chosen);
    clearNews();
    update({ unread: [] });
    await openRequest(request, name, { example: name, fields });
  });
}

/** A file that is dropped again takes its earlier self's place, if it has one and is of the same network. */
async function open(file, kinds, options) {
  const earlier = ownFiles(draft).find(({ name }) => name === file.name);
  const mayReplace = earlier && (earlier !== draft.network || kinds.includes("network"));
  if (!mayReplace || !(await takeNewVersion(file, earlier))) return openFile(file, kinds, options);
  tell(`${file.name} has taken the place of the earlier file of that name. Your edits are kept.`);
  return true;
}

/** Column names that came from a file's earlier self are dropped once it no longer has those columns. */
async function openOrSetAside(file, kinds, options, isNew) {
  try {
    return await open(file, kinds, options);
  } catch ({ message }) {
    const missing = isNew && NO_SUCH_COLUMN.exec(message)?.[1];
    const pairs = missing ? columnPairs(draft.fileOptions[file.id]?.column) : [];
    if (pairs.some(([name]) => name === missing)) {
      editFileOptions(file, { column: pairs.filter(([name]) => name !== missing).map((pair) => pair.join("=")).join(", ") });
      return openOrSetAside(file, kinds, options, isNew);
    }
    const advised = new Set([...message.matchAll(ADVISED_COLUMN)].map(([, quoted, plain]) => quoted ?? plain));
    update({ unread: [...draft.unread, { ...file, error: aboutFile(message), advised: [...advised] }] });
    return true;
  }
}

/** The network is opened first, in whatever order the files came. */
async function openAll(files, kinds, options, isNew) {
  const networks = [];
  if (files.length > 1 && kinds.includes("network")) {
    for (const file of files) if ((await attemptAsNetwork(file, options)).read) networks.push(file);
  }
  const networkId = networks.length > 1 ? await whichNetwork(networks) : networks[0]?.id;
  if (networkId === "") return;
  const forgotten = draft.unread.filter(({ name }) => !files.some((file) => file.name === name));
  if (forgotten.length) tell(`Left out: ${format.names(forgotten)}, which could not be read earlier. Drop again what you still need.`);
  update({ unread: [] });
  for (const file of files.toSorted((a, b) => (b.id === networkId) - (a.id === networkId))) {
    const isOther = networkId && file.id !== networkId;
    const isWanted = await openOrSetAside(file, isOther ? ["demands", "nodes"] : kinds, options, isNew);
    if (!isWanted && file.id === networkId) return;
  }
}

/** Takes the browser's Files. */
export function loadFiles(originals, kinds = ANY_KIND) {
  return inTurn(async () => {
    clearNews();
    const files = await Promise.all(originals.map(copyOf));
    for (const file of files) {
      const earlier = [...draft.unread, ...ownFiles(draft)].find(({ name }) => name === file.name);
      if (draft.fileOptions[earlier?.id]) editFileOptions(file, draft.fileOptions[earlier.id]);
    }
    // The reading options that are shown are for the draft's network, if there is one, and not for a new one.
    await openAll(files, kinds, draft.read ? {} : draft.options, true);
  });
}

/** Tries the files that could not be read, and reads the others with the options as they now are. */
export function readAgain() {
  return inTurn(async () => {
    clearNews();
    const changed = [];
    for (const file of [...ownFiles(draft), ...draft.unread]) if (await hasChangedOnDisk(file)) changed.push(file);
    if (changed.length) {
      tell(`Changed on disk: ${format.names(changed)}. Drop or choose it again; your edits are kept.`);
      tell("A page may not open a file by itself, so until then it uses the earlier copy.");
    }
    if (draft.unread.length) await openAll(draft.unread, ANY_KIND, draft.options, false);
  });
}
