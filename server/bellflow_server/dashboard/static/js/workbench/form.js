// The form of the goal and the model.
import { byId, html, labelText, setText, setValue } from "../dom.js";
import * as format from "../format.js";
import { nodesDecay } from "../network.js";
import { draft, edit, editFields, watch } from "./draft.js";
import { AT_ONCE, fieldsOf, foreignFields, SWAPPINGS_OF, unusedFields, without } from "./fields.js";
import { requiresRate, valuesOf } from "./request.js";

const form = byId("request-form");
const controls = form.elements;

/** A newer client's request may hold a choice that this page does not know. It is sent as it came. */
function offer(select, value) {
  for (const option of select.querySelectorAll(".unknown")) if (option.value !== value) option.remove();
  if ([...select.options].some((option) => option.value === value)) return;
  select.append(html("option", { value, class: "unknown" }, `Unknown (${value})`));
}

function show() {
  if (!draft.read) return;
  const { problem: { network = {} }, options = {} } = draft.read.request;
  const values = valuesOf(draft);
  const unused = unusedFields(values, network);
  for (const [name, value] of Object.entries(values)) {
    if (controls[name].options) offer(controls[name], value);
    setValue(controls[name], value);
    controls[name].disabled = unused.includes(name);
  }
  const given = fieldsOf(draft.read.request);
  setText(controls.objective.options[0], requiresRate(draft) ? "Default: worst fidelity" : "Default: fair rates");
  controls.settings.querySelector("[value=given]").hidden = ![draft.opened.settings, values.settings].includes("given");
  controls.coherence_time.placeholder = nodesDecay(network) && values.swapping !== AT_ONCE ? "nodes' own" : "no decay";
  controls.delay.placeholder = network.links?.some(({ delay, fibre }) => delay || fibre?.length) ? "links' own" : "0";
  controls.epsilon.placeholder = options.delta ? `δ = ${options.delta}` : "exact";
  byId("fair-field").hidden = !given.fair_rates && !("fair_rates" in draft.fields);
  for (const unit of document.querySelectorAll("#workbench .rate-unit")) setText(unit, `(${format.unit(values.measure)})`);
}

/** Throws if a field should hold a number and does not. A browser's own number field would turn "100ms" into 100 unasked. */
export function checkNumbers(within) {
  for (const control of within.elements) {
    const { inputMode, disabled, value } = control;
    if (inputMode !== "decimal" || disabled || Number.isFinite(Number(value))) continue;
    const label = control.ariaLabel ?? labelText(control);
    throw new Error(`“${label}” is '${value}'; it must be a number such as 0.001 or 1e-3, with no unit or comma.`);
  }
}

/** What the user has changed, in a few words each, for a title. */
export function describeFields() {
  const touched = [...controls].filter(({ name, disabled }) => name in draft.fields && !disabled);
  const changed = touched.filter(({ name, value }) => value.trim() !== draft.opened[name]);
  return changed.map(({ value, dataset: { short }, selectedOptions }) => {
    if (!value.trim()) return `no ${short}`;
    return selectedOptions ? (selectedOptions[0].dataset.short ?? selectedOptions[0].text.toLowerCase()) : `${short} ${value.trim()}`;
  });
}

form.addEventListener("input", ({ target: { name, value } }) => {
  // A swapping rule clears the fields that it does not have, and filling one in chooses a rule that has it.
  if (name === "swapping") edit({ fields: { ...without(draft.fields, foreignFields(value)), swapping: value } });
  else if (value && foreignFields(controls.swapping.value).includes(name)) editFields({ [name]: value, swapping: SWAPPINGS_OF[name][0] });
  else editFields({ [name]: value });
});
watch(["read", "fields", "added", "removed", "demandFields"], show);
