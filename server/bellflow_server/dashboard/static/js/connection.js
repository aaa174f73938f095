// Polls the list of solves, and shows whether the server answers or wants a token.
import { forgetToken, hasToken, listSolves, setToken } from "./api.js";
import { byId, setNotice, setText } from "./dom.js";

const WORDS = { live: "Live", offline: "Disconnected", locked: "Signed out" };
const POLL_MS = 1000;

let onSolves;
let timer;
let latest = 0;

export const isReadOnly = () => document.body.dataset.access === "read-only";

/** Calls `listener` whenever the server is back after it could not be reached. */
export const onReconnection = (listener) => addEventListener("reconnection", listener);

function show(state) {
  const isBack = state === "live" && document.body.dataset.connection === "offline";
  document.body.dataset.connection = byId("connection").dataset.state = state;
  setText(byId("connection"), state === "live" && isReadOnly() ? "Live, read only" : WORDS[state]);
  byId("offline").hidden = state !== "offline";
  byId("sign-in").hidden = state !== "locked";
  byId("sign-out").hidden = state === "locked" || !hasToken();
  if (isBack) dispatchEvent(new Event("reconnection"));
}

export async function refresh() {
  clearTimeout(timer);
  const turn = ++latest;
  const answer = await listSolves().catch((error) => error);
  if (turn !== latest) return;
  if (answer.code === "UNAUTHENTICATED") {
    show("locked");
    setNotice(byId("sign-in-error"), hasToken() ? "The server refused that token." : "");
    byId("token").select();
    return;
  }
  if (!document.hidden) timer = setTimeout(refresh, POLL_MS);
  if (answer instanceof Error) {
    show("offline");
    return;
  }
  document.body.dataset.access = answer.access;
  show("live");
  onSolves(answer.solves);
}

export function connect(listener) {
  onSolves = listener;
  refresh();
}

byId("sign-in-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  if (!/^[ -~]+$/.test(token)) {
    setNotice(byId("sign-in-error"), "A token has only printable ASCII characters.");
    return;
  }
  setToken(token);
  refresh();
});
byId("sign-out").addEventListener("click", () => {
  forgetToken();
  byId("token").value = "";
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
