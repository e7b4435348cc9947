// The choices for a band: its groove, an energy for each section, and how the piece starts and ends.
import { choice, choose, onChoice } from "./choice.js";
import { $, element, say, setOptions } from "./common.js";
import { viewOf } from "./desk.js";
import { state } from "./requests.js";
import { shown } from "./takes.js";

// Whatever its groove, another band takes the place of one that is still on offer.
export const BAND = "Add a band";
export const USUAL_GROOVE = "pop";
const ENERGIES = ["quiet", "medium", "full"];
// The view of the music that the band would join.
let joined;

// Names are the user's own text, so they are never keys of an object.
const energyOf = ({ name, energy }) => new Map(choice.energies).get(name) ?? energy;

// What is left as it was gives no flag.
export function bandFlags({ song }) {
  const unless = (usual, id) => ($(id).value === usual ? "" : $(id).value);
  const isUsual = song.every((section) => energyOf(section) === section.energy);
  return {
    groove: $("groove").value,
    energy: isUsual ? "" : song.map(energyOf).join(),
    intro_bars: unless("0", "intro-bars"),
    choruses: unless("1", "choruses"),
    loop: unless("false", "loop"),
    melody: unless("true", "melody"),
  };
}

function rowOf(section) {
  const onchange = () =>
    choose({ energies: [...new Map(choice.energies).set(section.name, select.selectedIndex + 1)] });
  const select = element("select", { ariaLabel: `Energy of ${section.name}`, onchange });
  setOptions(select, ENERGIES);
  select.selectedIndex = energyOf(section) - 1;
  const name = element("span", { title: section.name }, element("small", {}, `bar ${section.bar} `), section.name);
  return element("label", {}, name, select);
}

async function showSections() {
  const now = shown();
  const view = await viewOf(now.target === BAND ? state.version : now);
  if (now.id !== shown().id || view === joined) return;
  joined = view;
  const grooves = view.grooves.length ? view.grooves : [""];
  setOptions($("groove"), grooves, (name) => name || "none in this metre");
  $("groove").value = [choice.fields.groove, USUAL_GROOVE, ...grooves].find((name) => grooves.includes(name));
  $("energies").replaceChildren(...view.song.map(rowOf));
}

export function start() {
  onChoice(() => shown().piece && showSections().catch((error) => say(error.message, true)));
}
