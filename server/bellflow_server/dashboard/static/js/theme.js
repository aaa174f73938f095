// Light or dark: the system's choice, until the button overrides it.
import { byId } from "./dom.js";

const button = byId("theme");
const systemDark = matchMedia("(prefers-color-scheme: dark)");
const system = () => (systemDark.matches ? "dark" : "light");

function apply() {
  const theme = localStorage.getItem("theme") ?? system();
  document.documentElement.dataset.theme = theme;
  button.textContent = theme === "dark" ? "Light" : "Dark";
  button.setAttribute("aria-label", `${button.textContent} theme`);
}

button.addEventListener("click", () => {
  const next = button.textContent.toLowerCase();
  if (next === system()) localStorage.removeItem("theme");
  else localStorage.setItem("theme", next);
  apply();
});
systemDark.addEventListener("change", apply);
apply();
