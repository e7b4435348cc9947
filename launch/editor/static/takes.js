// Which version or take is on show, and the controls around it: the history, the running job and the command.
import { $, element, focusMusic, say } from "./common.js";
import * as desk from "./desk.js";
import { act, hasMusic, inPiece, inTurn, isWorking, send, state } from "./requests.js";

let drawn;
// The take on show, if any.
let takeId;

// A composed piece has only takes until one is kept.
export function shown() {
  const { version } = state;
  return version.takes.find(({ id }) => id === takeId) ?? (version.piece ? version : (version.takes[0] ?? version));
}

export const showsATake = () => shown() !== state.version;

export async function showState(before) {
  const [first] = state.version.takes;
  if (before?.work !== state.work) takeId = sessionStorage.getItem(`take ${state.work}`);
  // A step's first take is shown as soon as it is there.
  else if (first && state.job && first.id !== before.version.takes[0]?.id) takeId = first.id;
  showJob();
  $("works").hidden = !state.hasPieces;
  $("welcome").hidden = hasMusic() || isWorking();
  $("composing").hidden = hasMusic() || !isWorking();
  const wanted = JSON.stringify([state.work, state.version, state.redo]);
  if (wanted !== drawn) await showVersion();
  drawn = wanted;
}

function showJob() {
  $("working").hidden = !isWorking() && !state.isWarming;
  $("cancel").hidden = !isWorking();
  const isUnderWay = isWorking() && (state.job.share > 0 || !state.isWarming);
  $("job").textContent = isUnderWay ? state.job.label : "Warming up the model. The first time takes a minute.";
  if (isUnderWay) $("progress").value = state.job.share;
  else $("progress").removeAttribute("value");
}

async function showVersion() {
  const now = shown();
  takeId = showsATake() ? now.id : null;
  sessionStorage.setItem(`take ${state.work}`, takeId);
  $("title").textContent = now.name;
  document.title = now.name ? `${now.name} · walder-jax` : "walder-jax editor";
  Object.assign($("undo"), { disabled: !state.undo, title: state.undo });
  Object.assign($("redo"), { disabled: !state.redo, title: state.redo });
  $("downloads").disabled = !now.piece;
  $("note-tools").disabled = showsATake();
  $("last-step").hidden = !now.command;
  Object.assign($("command"), {
    textContent: now.command.replace(/'?--source=.*?\.walder'?/, "--source=…"),
    title: `${now.command_label}: ${now.command}`,
  });
  showTakes();
  await desk.show(now);
}

function showTakes() {
  const { version } = state;
  const hadFocus = $("takes").contains(document.activeElement);
  const option = (each, number) => {
    const input = element("input", {
      type: "radio",
      name: "take",
      checked: each === shown(),
      onchange: () => showTake(number),
    });
    const surprise = each.surprise === null ? "" : `: ${each.surprise.toFixed(2)} nats of surprise a note`;
    const title = number ? each.label + surprise : "";
    return element("label", { title }, input, element("span", {}, number ? `Take ${number}` : "Before"));
  };
  $("offers").hidden = !version.takes.length;
  $("takes").replaceChildren(...[version, ...version.takes].map(option).slice(version.piece ? 0 : 1));
  // Discarding these deletes their piece, which must not happen to one that has been worked on.
  $("discard").hidden = !version.piece && Boolean(state.redo);
  $("keep").disabled = !takeId;
  if (hadFocus) $("takes").querySelector(":checked").focus();
}

export function showTake(number) {
  inTurn(() => {
    if (number > state.version.takes.length) return;
    takeId = state.version.takes[number - 1]?.id;
    return showVersion();
  });
}

// These wait their turn, so they also take back a change that is still on its way.
export const undo = () => inPiece(() => state.undo && send("move", { steps: -1 }));
export const redo = () => inPiece(() => state.redo && send("move", { steps: 1 }));

async function discard() {
  const { work, version } = state;
  if (version.piece) return send("discard");
  await send("delete", { piece: work });
  say("Discarded. Pieces can bring them back.");
}

export function start() {
  $("undo").onclick = undo;
  $("redo").onclick = redo;
  $("keep").onclick = () => inTurn(() => takeId && send("keep", { take: takeId }).then(focusMusic));
  $("discard").onclick = () => inTurn(() => discard().then(focusMusic));
  $("cancel").onclick = () => act("cancel");
  $("copy").onclick = async () => {
    await navigator.clipboard.writeText(shown().command).catch((error) => say(error.message, true));
    $("copy").textContent = "Copied";
    setTimeout(() => $("copy").replaceChildren("Copy command"), 1500);
  };
}
