// The state of this tab's piece, and the requests that change it. They go one at a time, so each sees what the last left.
import { choice } from "./choice.js";
import { $, get, giveNotice, NOT_RUNNING, post, say } from "./common.js";

const POLL_MILLISECONDS = { working: 100, waiting: 1000 };
export let state;
let onState, timer;
let queue = Promise.resolve();
// How often the piece has changed elsewhere. What was asked for before such a change was meant for other music.
let surprises = 0;

export const isWorking = () => Boolean(state.job && !state.job.isOver);
export const hasMusic = ({ version } = state) => Boolean(version.piece || version.takes.length);

export function inTurn(work) {
  const known = surprises;
  queue = queue
    .then(() => known === surprises && work())
    .catch(async (error) => {
      say(error.message, true);
      await catchUp().catch(() => poll(POLL_MILLISECONDS.waiting));
    });
  return queue;
}

// For what is meant for the piece on show. It is dropped if another has opened by its turn.
export function inPiece(work) {
  const meant = choice.work;
  return inTurn(() => meant === state.work && work());
}

export async function send(action, fields = {}) {
  say("");
  await accept(await post(action, JSON.stringify({ work: state.work, seen: state.version.id, ...fields })));
}

export const act = (action, fields) => inTurn(() => send(action, fields));

// Shows a piece, or with an empty `work` none.
export const goTo = async (work) => accept(await stateOf(work));

const stateOf = (work) => get(work === undefined ? "state" : `state?${new URLSearchParams({ work })}`);

// The address names the piece, so that each tab keeps its own. One that names none opens the latest.
const addressed = () => location.hash.slice(1) || undefined;

export async function accept(next) {
  const before = state;
  state = next;
  history.replaceState(null, "", state.work ? `#${state.work}` : "/");
  if ($("message").textContent.includes(NOT_RUNNING)) say("");
  sayHowTheJobWent(state.job);
  if (isWorking() || state.isWarming) poll(POLL_MILLISECONDS[isWorking() ? "working" : "waiting"]);
  await onState(before);
}

// A job stays in the state of its piece, so this tab remembers what it has told of each.
function sayHowTheJobWent(job) {
  const news = job?.error || job?.remarks.join("\n");
  if (!news || sessionStorage.getItem(`told ${job.id}`) === news) return;
  sessionStorage.setItem(`told ${job.id}`, news);
  say(news, Boolean(job.error));
}

// Fetches the state anew. Any change to the piece ends its job, so while that is the same, the takes are its doing.
async function catchUp() {
  const next = await stateOf(state ? state.work : addressed());
  const isOwnDoing = !state || (next.job && next.job.id === state.job?.id);
  if (!isOwnDoing && JSON.stringify(next.version) !== JSON.stringify(state.version)) {
    surprises++;
    say("");
    const name = state.version.name || next.version.name;
    if (hasMusic(next)) giveNotice(`${name} was changed in another tab. This is how it stands now.`);
    else giveNotice(`${name} was deleted in another tab. See Pieces to bring it back.`);
  } else if (!isOwnDoing && next.job && !next.job.isOver) giveNotice(`${next.job.label} was started in another tab.`);
  await accept(next);
}

function poll(milliseconds) {
  clearTimeout(timer);
  timer = setTimeout(() => inTurn(catchUp), milliseconds);
}

// `listener` is given the old state whenever there is a new one.
export function start(listener) {
  onState = listener;
  addEventListener("focus", () => inTurn(catchUp));
  addEventListener("hashchange", () => {
    const work = addressed();
    inTurn(() => goTo(work));
  });
  inTurn(catchUp);
}
