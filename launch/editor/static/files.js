// Where pieces come from and go: files, examples, the list of earlier pieces, and downloads.
import { $, choices, element, focusMusic, get, post, request, say } from "./common.js";
import { accept, inTurn, send, state } from "./requests.js";
import { shown } from "./takes.js";

const titled = (name) => name.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());

function upload(file, piece = "") {
  inTurn(async () => {
    if (file.size > choices.mostBytes)
      throw new Error(`${file.name} is over the editor's limit of ${choices.mostBytes / 2 ** 20} MB.`);
    say(`Reading ${file.name}…`);
    const answer = await post(
      `upload?${new URLSearchParams({ name: file.name, piece })}`,
      file,
      "application/octet-stream",
    );
    say((answer.remarks ?? []).join("\n"));
    if (!answer.choices) return accept(answer).then(focusMusic);
    $("pieces").replaceChildren(...answer.choices.map((name, number) => option(() => upload(file, number), name)));
    $("pieces-dialog").showModal();
  });
}

// A button that closes its dialog.
function option(onChoose, ...content) {
  const onclick = ({ target }) => {
    target.closest("dialog").close();
    onChoose();
  };
  return element("button", { onclick }, ...content);
}

const opening = (action, fields) => () => inTurn(() => send(action, fields).then(focusMusic));

function rowOf({ work, name, label, takes, saved, isDeleted }) {
  const date = saved ? new Date(1000 * saved).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) : "";
  const offered = takes ? `${takes} take${takes > 1 ? "s" : ""} to choose from` : label;
  const facts = element("small", {}, [date, offered].filter(Boolean).join(" · "));
  const reopen = opening("reopen", { piece: work });
  const button = (text, onclick) => element("button", { ariaLabel: `${text} ${name}`, onclick }, text);
  if (isDeleted) {
    const bringBack = Object.assign(option(reopen, "Bring back"), { ariaLabel: `Bring back ${name}` });
    const erase = button("Erase…", () => confirmErasing(work, name));
    return element("div", { className: "row" }, element("div", {}, name, facts), bringBack, erase);
  }
  const choose = Object.assign(option(reopen, name, facts), { ariaCurrent: work === state.work });
  const remove = button("Delete", () => inTurn(() => send("delete", { piece: work }).finally(listWorks)));
  return element("div", { className: "row" }, choose, remove);
}

async function listWorks() {
  const works = await get("works");
  const [kept, deleted] = [false, true].map((wanted) => works.filter(({ isDeleted }) => isDeleted === wanted));
  $("work-list").replaceChildren(...kept.map(rowOf));
  $("deleted-list").replaceChildren(...deleted.map(rowOf));
  $("deleted-heading").hidden = $("deleted-list").hidden = !deleted.length;
  if (!works.length) $("works-dialog").close();
}

function confirmErasing(work, name) {
  $("erase-heading").textContent = `Erase ${name}?`;
  $("confirm-erase").onclick = () => {
    $("erase-dialog").close();
    inTurn(() => send("erase", { piece: work }).finally(listWorks));
  };
  $("erase-dialog").showModal();
}

async function download(suffix) {
  const response = await request(`versions/${shown().id}/download.${suffix}`);
  const remarks = response.headers.get("Walder-Remarks");
  if (remarks) say(decodeURIComponent(remarks));
  const header = response.headers.get("Content-Disposition");
  const encoded = header.match(/filename\*=UTF-8''(.+)/)?.[1];
  const name = encoded ? decodeURIComponent(encoded) : header.match(/filename="?([^"]+)/)[1];
  const link = element("a", { href: URL.createObjectURL(await response.blob()), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

export function start() {
  $("examples").append(...choices.examples.map((name) => option(opening("example", { name }), titled(name))));
  // A download waits for the edits before it, and those after it need not wait.
  for (const button of $("downloads").elements)
    button.onclick = () => inTurn(() => void download(button.value).catch((error) => say(error.message, true)));
  $("works").onclick = () => inTurn(() => listWorks().then(() => $("works-dialog").showModal()));
  $("open").onclick = () => $("file").click();
  $("file").onchange = () => {
    if ($("file").files[0]) upload($("file").files[0]);
    $("file").value = "";
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop" && event.dataTransfer.files[0]) upload(event.dataTransfer.files[0]);
    });
  }
}
