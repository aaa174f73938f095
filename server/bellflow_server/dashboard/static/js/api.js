// The server's routes. Streams are read with fetch, because EventSource can send neither a
// body nor a token.

const PATIENCE_MS = 10_000;

/** The pieces of each message from the server that names a field, by the message's text. */
export const markedTexts = new Map();

function keepMarks(answer) {
  for (const { pieces } of answer?.marked_texts ?? []) markedTexts.set(pieces.join(""), pieces);
  return answer;
}

/** The server's refusal, with the name of a gRPC status code; or DISCONNECTED. */
class ApiError extends Error {
  constructor({ code, message, violations = [], marked_texts }) {
    super(message);
    keepMarks({ marked_texts });
    this.code = code;
    this.fields = violations.map(({ field }) => field);
  }
}

const disconnected = () => new ApiError({ code: "DISCONNECTED", message: "The connection to the server failed, so this was not done." });

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", token);
export const forgetToken = () => sessionStorage.removeItem("token");

async function call(path, { body, signal } = {}) {
  const headers = {};
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem("token")}`;
  const raw = body instanceof Blob;
  if (body) headers["Content-Type"] = raw ? "application/octet-stream" : "application/json";
  const options = { method: body ? "POST" : "GET", headers, body: raw ? body : JSON.stringify(body), signal };
  const response = await fetch(path, options).catch(() => {
    throw disconnected();
  });
  if (response.ok) return response;
  const fault = await response.json().catch(() => ({}));
  // Anything else came from a proxy in between.
  throw fault.code ? new ApiError(fault) : disconnected();
}

function bodyOf(response) {
  return response.json().then(keepMarks, () => {
    throw disconnected();
  });
}

const json = async (path, body, signal = AbortSignal.timeout(PATIENCE_MS)) => bodyOf(await call(path, { body, signal }));

async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let partial = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const pieces = value.split("\n");
    pieces[0] = partial + pieces[0];
    partial = pieces.pop();
    yield* pieces;
  }
}

/** Yields each message of a stream of server-sent events, whose last event is named `last`. */
async function* events(path, options, last) {
  let name;
  for await (const line of lines(await call(path, options))) {
    if (line.startsWith("event: ")) name = line.slice(7);
    if (!line.startsWith("data: ")) continue;
    const message = JSON.parse(line.slice(6));
    if (name === "error") throw new ApiError(message);
    keepMarks(message[name]);
    yield message;
  }
  if (name !== last) throw disconnected();
}

export async function listSolves() {
  const response = await call("v1/solves", { signal: AbortSignal.timeout(PATIENCE_MS) });
  const { solves = [] } = await bodyOf(response);
  return { solves, access: response.headers.get("Bellflow-Access") };
}

export const cancelSolve = (id) => json("v1/cancel", { solve_id: id });
export const solve = (body) => events("v1/solve?keep_running=true", { body }, "result");
export const frontier = (body, signal) => events("v1/frontier", { body, signal }, "frontier");
export const sweep = (body, signal) => events("v1/sweep", { body, signal }, "sweep");
export const example = (name) => json(`static/examples/${name}`);

/** Has the server read a network's File, with those of nodes and demands if given. It takes as long as they need. */
export function convert({ network, nodes, demands }, options) {
  const query = new URLSearchParams({ ...options, name: network.name });
  const parts = [network];
  for (const [kind, file] of Object.entries({ nodes, demands })) {
    if (!file) continue;
    query.set(`${kind}_name`, file.name);
    query.set(`${kind}_bytes`, file.size);
    parts.push(file);
  }
  return json(`v1/convert?${query}`, new Blob(parts), null);
}

export function watchSolve(id, signal) {
  const query = new URLSearchParams({ solve_id: id, include_request: true });
  return events(`v1/watch?${query}`, { signal }, "result");
}
