// Polls the list of solves, and shows whether the server answers or wants a token.
import { hasToken, listSolves, setToken } from "./api.js";
import { byId, setNotice, setText } from "./dom.js";

const WORDS = { live: "Live", offline: "Disconnected", locked: "Signed out" };
const POLL_MS = 1000;

let onSolves;
let timer;
let latest = 0;

function show(state) {
  document.body.dataset.connection = byId("connection").dataset.state = state;
  setText(byId("connection"), WORDS[state]);
  byId("offline").hidden = state !== "offline";
  byId("sign-in").hidden = state !== "locked";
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
  show(answer instanceof Error ? "offline" : "live");
  if (!(answer instanceof Error)) onSolves(answer);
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
document.addEventListener("visibilitychange", () => document.hidden || refresh());
