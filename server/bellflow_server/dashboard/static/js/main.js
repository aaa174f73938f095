// Joins the parts of the page.
import { connect } from "./connection.js";
import { byId } from "./dom.js";
import { chosenId, linkTo } from "./route.js";
import { showSolves } from "./solve-list.js";
import { showBlank, showSolve } from "./solve/view.js";
import "./theme.js";
import "./workbench/workbench.js";

let solves = [];

function update() {
  const id = chosenId();
  showSolves(solves, id);
  if (id !== null) showSolve(id, solves.find((solve) => solve.solve_id === id));
  else if (solves.length) location.replace(linkTo(solves[0].solve_id));
  else showBlank("No solves yet", "Every solve that this server is given appears here as it runs, whoever started it.");
}

addEventListener("hashchange", update);
byId("solve-filter").addEventListener("input", update);
byId("skip").addEventListener("click", () => byId("main").focus());
connect((latest) => {
  solves = latest;
  update();
});
