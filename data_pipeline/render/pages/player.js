// Plays the notes that a piano roll from inline_roll.py carries, on the instruments of player_sounds.py or else in a
// plain tone. The editor uses it too.
"use strict";

const player = (() => {
  const AHEAD_SECONDS = 1.5;
  const RELEASE_SECONDS = 0.04;
  const RING_SECONDS = 1;
  const DRUM_TRACK = -1;
  const INSTRUMENT_GAIN = 0.7;
  // The keys, hertz and seconds of the plain drums.
  const PLAIN_DRUMS = [
    [[35, 36], 55, 0.08],
    [[41, 43], 90, 0.12],
    [[45, 47], 125, 0.12],
    [[48, 50], 170, 0.12],
    [[37, 38, 39, 40], 600, 0.05],
    [[46, 51, 53, 59], 7000, 0.12],
    [[49, 52, 55, 57], 4000, 0.35],
  ];
  const LOWEST_NOISE = 300;
  // By program, and by sample number.
  const [zones, samples, buffers] = [{}, {}, {}];
  let context, timbre, playing, fetchInstrument;

  function notesOf(roll) {
    return JSON.parse(roll.dataset.notes).map(([track, program, pitch, start, end, level, pan]) => {
      return { track, program, pitch, start: start / 1000, end: end / 1000, level, pan };
    });
  }

  // Takes the function that gives a program's zones and samples.
  function useInstruments(fetcher) {
    fetchInstrument = fetcher;
  }

  // An instrument that cannot be had is played in the plain tone, and asked for again the next time.
  function loadInstruments(notes) {
    const load = async (program) => {
      const loaded = await fetchInstrument(program);
      Object.assign(zones, loaded?.zones);
      Object.assign(samples, loaded?.samples);
    };
    const programs = [...new Set(notes.map((note) => note.program))];
    return Promise.allSettled(programs.filter((program) => !zones[program]).map(load));
  }

  function wake() {
    context ??= new AudioContext();
    timbre ??= new PeriodicWave(context, { imag: [0, 1, 0.4, 0.15, 0.08, 0.03] });
    context.resume();
  }

  function bufferOf({ sample, rate }) {
    if (!buffers[sample]) {
      const numbers = new Int16Array(Uint8Array.from(atob(samples[sample]), (byte) => byte.charCodeAt(0)).buffer);
      buffers[sample] = new AudioBuffer({ length: numbers.length, sampleRate: rate });
      buffers[sample].getChannelData(0).set(Float32Array.from(numbers, (number) => number / 32768));
    }
    return buffers[sample];
  }

  // Makes a parameter rise to `peak` and fall, and returns when that is over. A volume falls evenly through 80 dB.
  function follow(parameter, [attack, hold, decay, release, sustainFall], peak, { start, end }, isVolume = false) {
    const top = peak * Math.min((end - start) / attack, 1);
    // An exponential ramp to 0 is an error.
    const valueAt = (fall) => (isVolume ? Math.max(top * 1e-4 ** fall, 1e-9) : top * (1 - fall));
    const ramp = isVolume ? "exponentialRampToValueAtTime" : "linearRampToValueAtTime";
    const decayStart = Math.min(start + attack + hold, end);
    const fall = Math.min((end - decayStart) / decay, sustainFall);
    const over = end + (1 - fall) * release;
    parameter.setValueAtTime(0, start).linearRampToValueAtTime(top, Math.min(start + attack, end));
    parameter.setValueAtTime(top, decayStart)[ramp](valueAt(fall), Math.min(decayStart + fall * decay, end));
    parameter.setValueAtTime(valueAt(fall), end)[ramp](valueAt(1), over);
    return over;
  }

  function strikeZone(zone, note, output) {
    const [loopStart, loopEnd] = zone.loop ?? [0, 0];
    const playbackRate = 2 ** (((note.pitch - zone.rootKey) * zone.centsPerKey + zone.tuning) / 1200);
    const sampled = { buffer: bufferOf(zone), playbackRate, loop: Boolean(zone.loop), loopStart, loopEnd };
    const source = new AudioBufferSourceNode(context, sampled);
    const frequency = Math.min(zone.cutoff, context.sampleRate / 2);
    // A SoundFont counts resonance from a flat response, which Web Audio has at -3 dB.
    const filter = new BiquadFilterNode(context, { frequency, Q: zone.resonance - 3 });
    const level = new GainNode(context, { gain: 0 });
    const panner = new StereoPannerNode(context, { pan: Math.min(Math.max(zone.pan + note.pan, -1), 1) });
    // Retuning the filter at every sample would cost several times as much.
    filter.detune.automationRate = "k-rate";
    if (zone.sweepCutoff) follow(filter.detune, zone.sweep, zone.sweepCutoff, note);
    if (zone.sweepPitch) follow(source.detune, zone.sweep, zone.sweepPitch, note);
    const peak = INSTRUMENT_GAIN * note.level * 10 ** (zone.decibels / 20);
    source.connect(filter).connect(level).connect(panner).connect(output);
    source.start(note.start);
    source.stop(follow(level.gain, zone.volume, peak, note, true));
    return source;
  }

  function strikePlainTone({ pitch, start, end }, output) {
    const frequency = Math.min(440 * 2 ** ((pitch - 69) / 12), context.sampleRate / 2);
    const tone = new OscillatorNode(context, { frequency, periodicWave: timbre });
    const level = new GainNode(context, { gain: 0 });
    // Stopping a little short keeps repeated notes apart.
    const release = Math.max(end - Math.min((end - start) / 8, 0.06), start + 0.03);
    level.gain.setTargetAtTime(0.14, start, 0.003);
    level.gain.setTargetAtTime(0.01, start + 0.02, 0.9);
    level.gain.setTargetAtTime(0, release, RELEASE_SECONDS);
    tone.connect(level).connect(output);
    tone.start(start);
    tone.stop(release + 8 * RELEASE_SECONDS);
  }

  // As in synth.py, a kick or a tom is a falling tone, and all else is noise.
  function strikePlainDrum({ pitch, start, level: peak }, output) {
    const [frequency, seconds] = PLAIN_DRUMS.find(([keys]) => keys.includes(pitch))?.slice(1) ?? [7000, 0.02];
    const level = new GainNode(context, { gain: 0 });
    let source;
    if (frequency < LOWEST_NOISE) {
      source = new OscillatorNode(context, { frequency: 2 * frequency });
      source.frequency.setTargetAtTime(frequency, start, 0.02);
      source.connect(level);
    } else {
      source = new AudioBufferSourceNode(context, { buffer: noise(), loop: true });
      source.connect(new BiquadFilterNode(context, { type: "highpass", frequency })).connect(level);
    }
    level.gain.setValueAtTime(0.5 * peak, start).setTargetAtTime(0, start, seconds);
    level.connect(output);
    source.start(start);
    source.stop(start + 7 * seconds);
  }

  function noise() {
    if (!buffers.noise) {
      buffers.noise = new AudioBuffer({ length: context.sampleRate, sampleRate: context.sampleRate });
      const values = Float32Array.from({ length: context.sampleRate }, () => Math.random() - 0.5);
      buffers.noise.copyToChannel(values, 0);
    }
    return buffers.noise;
  }

  // `ringing` has the latest note of each exclusive class, which the next one ends, as a closed hi-hat does an open one.
  function strike(note, output, ringing = {}) {
    const own = zones[note.program]?.filter(({ low, high }) => low <= note.pitch && note.pitch <= high) ?? [];
    if (note.track === DRUM_TRACK && !zones[note.program]) strikePlainDrum(note, output);
    if (note.track !== DRUM_TRACK && !own.length) strikePlainTone(note, output);
    const sources = own.map((zone) => strikeZone(zone, note, output));
    const exclusiveClass = own[0]?.exclusiveClass;
    if (!exclusiveClass) return;
    for (const source of ringing[exclusiveClass] ?? []) source.stop(note.start);
    ringing[exclusiveClass] = sources;
  }

  // Sounds one pitch for a moment, on the instrument that a track of the roll has at that time.
  async function audition(pitch, roll, track, seconds) {
    wake();
    const own = roll ? notesOf(roll).filter((note) => note.track === track) : [];
    const { program } = own.findLast((note) => note.start <= seconds) ?? own[0] ?? { program: 0 };
    await loadInstruments([{ program }]);
    const start = context.currentTime + 0.02;
    strike({ track, program, pitch, start, end: start + 0.3, level: 0.7, pan: 0 }, context.destination);
  }

  // Moves the cursor, and if it `follows`, scrolls to keep it in sight.
  function showTime(roll, seconds, follows = true) {
    const frame = roll.closest(".scroll");
    for (const cursor of frame.querySelectorAll(".cursor")) {
      cursor.setAttribute("transform", `translate(${seconds * 1000})`);
    }
    const x = ((seconds * 1000) / roll.viewBox.baseVal.width) * frame.scrollWidth;
    if (follows && (x < frame.scrollLeft || x > frame.scrollLeft + frame.clientWidth)) frame.scrollLeft = x - 20;
  }

  function stop() {
    const stopping = playing;
    playing = undefined;
    stopping?.();
  }

  // Stops whatever plays, and takes the function that stops what plays next.
  function takeOver(stopNext) {
    stop();
    playing = stopNext;
  }

  // `isAudible` is asked about each track all the time, so a part can be muted while it plays.
  function play(roll, from, { isAudible = () => true, onTime = () => {}, onStop = () => {} } = {}) {
    wake();
    const output = new DynamicsCompressorNode(context);
    const notes = notesOf(roll).filter((note) => note.end > from);
    const faders = new Map(
      [...new Set(notes.map((note) => note.track))].map((track) => [track, new GainNode(context)]),
    );
    const last = notes.reduce((end, note) => Math.max(end, note.end), 0);
    const ringing = {};
    let [origin, next] = [undefined, 0];
    loadInstruments(notes).then(() => {
      origin = context.currentTime + 0.1 - from;
    });
    // Notes are scheduled a little ahead, so a long piece starts at once and never holds many sources.
    const timer = setInterval(() => {
      if (origin === undefined) return;
      const now = context.currentTime - origin;
      for (const [track, fader] of faders) fader.gain.value = isAudible(track) ? 1 : 0;
      for (; next < notes.length && notes[next].start < now + AHEAD_SECONDS; next++) {
        const note = notes[next];
        const timed = { ...note, start: origin + Math.max(note.start, from), end: origin + note.end };
        strike(timed, faders.get(note.track), ringing);
      }
      // Drums and the last notes' ringing may outlast the picture.
      const shown = Math.min(Math.max(now, from), roll.viewBox.baseVal.width / 1000);
      showTime(roll, shown);
      onTime(shown);
      if (now > last + RING_SECONDS) stop();
    }, 40);
    for (const fader of faders.values()) fader.connect(output);
    output.connect(context.destination);
    takeOver(() => {
      clearInterval(timer);
      output.disconnect();
      onStop();
    });
  }

  return { play, stop, takeOver, showTime, audition, useInstruments };
})();

// A sample page holds its instruments.
player.useInstruments(() => JSON.parse(document.getElementById("instruments").textContent));

// Each card of a sample page plays its WAV file where it has one, and else the notes of its picture.
for (const card of document.querySelectorAll("article")) {
  const [audio, roll, button] = ["audio", ".roll", "button"].map((part) => card.querySelector(part));
  const synthesise = (from) => {
    player.play(roll, from, { onStop: () => button.replaceChildren("Play") });
    button.replaceChildren("Stop");
  };
  let hasTheFloor = false;
  button?.addEventListener("click", () => (button.textContent === "Stop" ? player.stop() : synthesise(0)));
  audio?.addEventListener("timeupdate", () => player.showTime(roll, audio.currentTime));
  audio?.addEventListener("play", () => {
    if (hasTheFloor) return;
    player.takeOver(() => {
      hasTheFloor = false;
      audio.pause();
    });
    hasTheFloor = true;
  });
  roll.parentElement.addEventListener("click", (event) => {
    const box = event.target.closest(".roll")?.getBoundingClientRect();
    if (!box) return;
    const from = (((event.clientX - box.left) / box.width) * roll.viewBox.baseVal.width) / 1000;
    if (!audio) return synthesise(from);
    audio.currentTime = from;
    audio.play();
  });
}
