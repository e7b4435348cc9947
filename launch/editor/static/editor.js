// Starts the page's modules. The server keeps all of the work.
import * as band from "./band.js";
import * as chords from "./chords.js";
import { $, focusMusic, get, giveNotice, say } from "./common.js";
import * as desk from "./desk.js";
import * as files from "./files.js";
import * as gestures from "./gestures.js";
import { onKey } from "./keys.js";
import * as newPiece from "./new_piece.js";
import * as notes from "./notes.js";
import * as requests from "./requests.js";
import * as steps from "./steps.js";
import * as takes from "./takes.js";

// These outlast a reload, and hold for all pieces.
function rememberSettings() {
  const controls = [...document.querySelectorAll("#display input, #colouring, #zoom, #length, #take-count")];
  const field = (control) => (control.type === "radio" ? "checked" : "value");
  JSON.parse(sessionStorage.getItem("controls"))?.forEach((value, place) => {
    if (controls[place]) controls[place][field(controls[place])] = value;
  });
  const values = () => controls.map((control) => control[field(control)]);
  addEventListener("pagehide", () => sessionStorage.setItem("controls", JSON.stringify(values())));
}

player.useInstruments((program) => get(`instruments/${program}`).catch((error) => say(error.message, true)));
desk.start(notes.removePart);
for (const module of [takes, steps, band, newPiece, files, notes, chords, gestures]) module.start();
for (const button of document.querySelectorAll("[data-opens]"))
  button.onclick = () => $(button.dataset.opens).showModal();
for (const button of document.querySelectorAll("[data-closes]"))
  button.onclick = () => button.closest("dialog").close();
$("message").querySelector("button").onclick = () => say("");
$("notice").querySelector("button").onclick = () => giveNotice("");
// After a click on a button, Space should play and not press it again.
addEventListener("click", ({ detail, target }) => {
  if (detail && target.matches("button, .switch input, #parts input")) focusMusic();
});
rememberSettings();
requests.start(async (before) => {
  await takes.showState(before);
  await newPiece.returnIfNothingCame(before);
});
requests.inTurn(() => addEventListener("keydown", onKey));
