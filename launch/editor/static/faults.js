// The faults of part writing, listed under the music while it is coloured by them.
import { $, element } from "./common.js";
import { barAt } from "./timing.js";
import { pick } from "./transport.js";

// A view has a `check` only if it was asked for with its faults. Bars have the numbers that the page shows.
export function list(view) {
  const { check } = view;
  $("faults").hidden = !check;
  $("check-harmony").ariaPressed = Boolean(check);
  if (!check) return;
  const item = ({ beat, text, advice, note }) => {
    const { number } = barAt(view, view.notes[note].start + 1);
    const onclick = () => pick(view.notes[note]);
    return element("li", {}, element("button", { title: advice, onclick }, `Bar ${number}, beat ${beat}: ${text}.`));
  };
  $("faults").querySelector("p").textContent = check.summary;
  $("faults")
    .querySelector("ul")
    .replaceChildren(...check.faults.map(item));
}

export function start() {
  $("check-harmony").onclick = () => {
    $("colouring").value = $("colouring").value === "faults" ? "part" : "faults";
    $("colouring").dispatchEvent(new Event("change"));
  };
}
