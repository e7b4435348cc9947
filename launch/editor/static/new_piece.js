// The dialog for a new piece: an empty page, or one that the model composes.
import { USUAL_GROOVE } from "./band.js";
import { $, choices, focusMusic, given, say, setOptions } from "./common.js";
import { goTo, hasMusic, inTurn, isWorking, send, state } from "./requests.js";
import { hasParts, takeCount } from "./steps.js";

const COMPOSE = "Compose";
const dialog = $("new-dialog");
const form = dialog.querySelector("form");
// The usual metre of each.
const grooves = new Map(choices.grooves);
// The piece to go back to, if the one that is being composed gets no take.
let cameFrom = "";

function showFields() {
  for (const group of form.querySelectorAll("[data-start]"))
    group.hidden = group.disabled = group.dataset.start !== form.elements.start.value;
  const { groove, style } = form.elements;
  groove.parentNode.hidden = groove.disabled = style.value !== "band";
  $("create").textContent = form.elements.start.value === "empty" ? "Start writing" : "Compose";
}

function open(mistake = "") {
  $("new-mistake").textContent = mistake;
  showFields();
  if (!dialog.open) dialog.showModal();
}

async function create() {
  const { start, title, instrument, ...flags } = given(Object.fromEntries(new FormData(form)));
  // A form such as A8 B4 says its own length.
  if (/^(\W*[a-z]\W*\d+)+\W*$/i.test(flags.form ?? "")) delete flags.bars;
  const { work } = state;
  try {
    if (start === "empty") await send("empty", { name: title ?? "", instrument, flags });
    else await send("compose", { label: `${COMPOSE} a ${flags.style ?? "piece"}`, flags, takes: takeCount() });
  } catch (error) {
    return open(error.message);
  }
  // A mistake that the model found at once has sent the tab back by now.
  if (state.work === work) return;
  dialog.close();
  focusMusic();
}

// Some mistakes show only once the model starts, and a step may be cancelled before its first take.
export async function returnIfNothingCame(before) {
  if (before && before.work !== state.work) cameFrom = before.work;
  const wasComposing = state.job || (before?.job && !hasMusic(before) && before.work === state.work);
  if (!wasComposing || hasMusic() || isWorking()) return;
  const { job } = state;
  await goTo(cameFrom);
  if (!job?.error || !job.label.startsWith(COMPOSE)) return;
  say("");
  open(job.error);
}

export function start() {
  setOptions(form.elements.style, choices.styles);
  setOptions(form.elements.instrument, choices.soloists);
  setOptions(form.elements.groove, [...grooves.keys()]);
  form.elements.groove.querySelector(`[value=${USUAL_GROOVE}]`).defaultSelected = true;
  form.elements.groove.onchange = ({ target }) => {
    form.elements.time_signature.value = grooves.get(target.value);
  };
  form.elements.bars.max = choices.mostBars;
  form.onchange = showFields;
  form.onsubmit = (event) => {
    event.preventDefault();
    inTurn(() => dialog.open && create());
  };
  for (const button of document.querySelectorAll("[data-starts]")) {
    button.onclick = () => {
      const start = hasParts ? button.dataset.starts || form.elements.start.value : "empty";
      form.reset();
      form.elements.start.value = start;
      open();
    };
  }
}
