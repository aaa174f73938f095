// The one owner of the draft: the files that the user gave, what was read from them, and the user's
// edits. Edits are kept apart from what was read, so a file can be read again without losing any.
// The controls only show this state, and request.js works the request out from it.
import { keep, restore } from "./storage.js";

export const EMPTY = {
  name: "",
  example: "", // the name of the bundled example behind the draft, if any

  // What is read, and how. files.js says what a file is.
  network: null,
  nodeFiles: [],
  demandFiles: [],
  ownDemands: true, // whether the demands in the network's file are used
  options: {}, // the reading options that all files share, as typed
  fileOptions: {}, // each file's own, by its id
  inherited: {}, // the nodes and the solver's options of a network whose links were replaced
  read: null, // what reading.js last gave
  fault: "", // why the files cannot be read with the present options
  unread: [], // files that could not be read at all, each with its `error` and the column names that this `advised`

  // The user's edits.
  fields: {}, // the form's fields that were touched, as typed
  opened: {}, // all the fields as they were first shown
  failed: [], // the keys of links
  added: [], // demands, each as {key, demand}
  removed: [], // the keys of demands
  demandFields: {}, // the cells that were touched, as typed, by the demand's key

  revision: 0, // counts the edits
  solved: { revision: 0 }, // the last revision to be solved, with its `solveId`
  isOpen: false,
};

/** Never changed in place, so that a part which is the same object has the same content. */
export let draft = { ...EMPTY, ...restore() };
/** Whether the draft would survive a reload. */
export let isKept = true;

const watchers = [];

/** Calls `show` now, and whenever one of these parts of the draft changes. */
export function watch(parts, show) {
  watchers.push({ parts, show });
  show();
}

export function update(parts) {
  const before = draft;
  draft = { ...draft, ...parts };
  isKept = keep(draft);
  for (const { parts: watched, show } of watchers) {
    if (watched.some((part) => draft[part] !== before[part])) show();
  }
}

/** An update that the user would not want to lose. */
export const edit = (parts) => update({ ...parts, revision: draft.revision + 1 });

export const editFields = (fields) => edit({ fields: { ...draft.fields, ...fields } });

export function editFileOptions({ id }, options) {
  edit({ fileOptions: { ...draft.fileOptions, [id]: { ...draft.fileOptions[id], ...options } } });
}

/** Starts afresh. The files that are still to be read stay. */
export function replaceDraft(parts) {
  const { fileOptions, unread, isOpen } = draft;
  const revision = draft.revision + 1;
  update({ ...EMPTY, fileOptions, unread, isOpen, revision, solved: { revision }, ...parts });
}

/** The list of solves keeps what was solved, so that is not at risk. */
export const hasUnsolvedWork = () => draft.read !== null && draft.revision !== draft.solved.revision;

/** The draft's name, without the changes that a solve's title tells of. */
export const baseName = () => draft.name.split(": ")[0];
