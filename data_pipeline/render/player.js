// Plays a card's WAV file where it has one, else the notes of its picture, whose x is in milliseconds.
"use strict";
const AHEAD_SECONDS = 1.5, RELEASE_SECONDS = 0.04;
let context, timbre, playing;

function notesOf(card) {
  const strokes = [...card.querySelectorAll(".notes")].map((path) => path.getAttribute("d")).join("");
  return [...strokes.matchAll(/M(\d+) (\d+)h(\d+)/g)]
    .map(([, x, y, width]) => ({ start: x / 1000, end: x / 1000 + width / 1000, pitch: 127 - y }))
    .sort((a, b) => a.start - b.start);
}

function strike(pitch, start, end, output) {
  const frequency = Math.min(440 * 2 ** ((pitch - 69) / 12), context.sampleRate / 2);
  const tone = new OscillatorNode(context, { frequency, periodicWave: timbre });
  const level = new GainNode(context, { gain: 0 });
  level.gain.setTargetAtTime(0.14, start, 0.003);
  level.gain.setTargetAtTime(0.01, start + 0.02, 0.9);
  level.gain.setTargetAtTime(0, Math.max(end, start + 0.03), RELEASE_SECONDS);
  tone.connect(level).connect(output);
  tone.start(start);
  tone.stop(end + 8 * RELEASE_SECONDS);
}

function showTime(card, seconds) {
  card.querySelector(".cursor").setAttribute("transform", `translate(${seconds * 1000})`);
  const roll = card.querySelector(".roll"), frame = roll.parentElement;
  const x = ((seconds * 1000) / roll.viewBox.baseVal.width) * frame.scrollWidth;
  if (x < frame.scrollLeft || x > frame.scrollLeft + frame.clientWidth) frame.scrollLeft = x - 20;
}

function stop() {
  playing?.stop();
  playing = undefined;
}

function synthesise(card, from) {
  stop();
  context ??= new AudioContext();
  timbre ??= new PeriodicWave(context, { imag: [0, 1, 0.4, 0.15, 0.08, 0.03] });
  context.resume();
  const output = new DynamicsCompressorNode(context), button = card.querySelector("button");
  const notes = notesOf(card).filter((note) => note.end > from);
  const last = notes.reduce((end, note) => Math.max(end, note.end), 0);
  const origin = context.currentTime + 0.1 - from;
  let next = 0;
  // Notes are scheduled a little ahead, so a long piece starts at once and never holds many oscillators.
  const timer = setInterval(() => {
    const now = context.currentTime - origin;
    for (; next < notes.length && notes[next].start < now + AHEAD_SECONDS; next++) {
      strike(notes[next].pitch, origin + Math.max(notes[next].start, from), origin + notes[next].end, output);
    }
    showTime(card, Math.max(now, from));
    if (now > last + 8 * RELEASE_SECONDS) stop();
  }, 40);
  output.connect(context.destination);
  button.textContent = "Stop";
  playing = {
    card,
    stop() {
      clearInterval(timer);
      output.disconnect();
      button.textContent = "Play";
    },
  };
}

for (const card of document.querySelectorAll("article")) {
  const audio = card.querySelector("audio"), roll = card.querySelector(".roll");
  card.querySelector("button")?.addEventListener("click", () => (playing?.card === card ? stop() : synthesise(card, 0)));
  audio?.addEventListener("timeupdate", () => showTime(card, audio.currentTime));
  audio?.addEventListener("play", () => {
    if (playing?.card !== card) stop();
    playing = { card, stop: () => audio.pause() };
  });
  roll.addEventListener("click", (event) => {
    const box = roll.getBoundingClientRect();
    const from = (((event.clientX - box.left) / box.width) * roll.viewBox.baseVal.width) / 1000;
    if (!audio) return synthesise(card, from);
    audio.currentTime = from;
    audio.play();
  });
}
